"""The text that SWPC's real-time solar wind page saves: each quantity's median, minimum and maximum."""

import re
from collections.abc import Iterator
from dataclasses import replace

from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import table

_NAMES = re.compile(r'(?m)^[# ",]*Timestamp\b.*(?:\b(?:Bt|Bz|Dens|Speed|Temp)-med\b|\bSource\b.*\bPhi\b)')


def recognises(document: Document) -> bool:
    return bool(_NAMES.search(document.head)) and table.recognises(document)


def read(document: Document) -> Iterator[RawRows]:
    rows = table.find(document)
    assert rows
    options = replace(document.options, coordinates="gsm", zone=None)
    raw = table.to_rows(replace(rows, title=""), replace(document, options=options))
    yield replace(raw, layout="SWPC plot data", frame="l1")
