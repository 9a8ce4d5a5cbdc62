"""Text from the ACE Science Center: a description, a row of names, `BEGIN DATA`, then rows."""

import re
from collections.abc import Iterator
from dataclasses import replace

from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import sniff, table

_NAMES = re.compile(r"(?m)^[# ]*((?:year|fp_year|fp_doy|ACEepoch)[ \t].*)\n\s*BEGIN DATA.*\n")


def recognises(document: Document) -> bool:
    return "BEGIN DATA" in document.head and bool(_NAMES.search(document.head))


def read(document: Document) -> Iterator[RawRows]:
    names = _NAMES.findall(document.head)[0].split()
    names = ["doy" if name == "day" else name for name in names]
    if not ({"doy", "fp_doy"} & set(names) and {"year", "fp_year"} & set(names)):
        names = ["time (seconds since 1996-01-01)" if name == "ACEepoch" else name for name in names]
    above, _, body = document.content.partition(b"BEGIN DATA")
    rows = sniff.Table(names, " ", "", body, above.count(b"\n") + 1)
    raw = table.listed(rows, document)
    yield replace(raw, layout="ACE Science Center text", frame="l1", stamps="start")
