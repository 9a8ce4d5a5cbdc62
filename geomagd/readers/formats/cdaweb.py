"""CDAWeb's exports: CSV with the units in the names, and listings with a row of units below them."""

import re
from collections.abc import Iterator
from dataclasses import replace

from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import table, titles

_TIME_FORMAT = re.compile(r"_yyyy-mm-ddThh:mm:ss|(?m:^)dd-mm-yyyy hh:mm:ss\S* ")


def recognises(document: Document) -> bool:
    return bool(_TIME_FORMAT.search(document.head)) and table.recognises(document)


def read(document: Document) -> Iterator[RawRows]:
    rows = table.find(document)
    assert rows
    description = f"{rows.title} {' '.join(rows.names)}"
    if rows.body.startswith(
        b"dd-mm-yyyy"
    ):  # the units are not aligned with the names, and are the usual ones
        below = rows.body.partition(b"\n")[2]
        rows = replace(rows, body=below, first_line=rows.first_line + 1, units=("dd-mm-yyyy UTC",))
    system = document.options.coordinates or titles.field_system(rows.title, rows.labels)
    options = replace(document.options, coordinates=system, date_order="dmy")
    raw = table.to_rows(replace(rows, title=""), replace(document, options=options))
    yield replace(raw, layout="CDAWeb export", frame=titles.frame_of(description))
