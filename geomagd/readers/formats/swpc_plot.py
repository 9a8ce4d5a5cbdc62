"""The text that SWPC's real-time solar wind page saves: each quantity's median, minimum and maximum."""

import re
from collections.abc import Iterator
from dataclasses import replace

from geomagd.errors import InputError
from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import header, table

_NAMES = re.compile(
    r'(?m)^[# ",]*(?:Timestamp|Date|Time)\b.*\b(?:Bt|Bz|Dens|Speed|Temp)-med\b'
    r'|^[# ",]*Timestamp\b.*\bSource\b.*\bPhi\b'
)
_BARE_ROW = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d +[012](?: +-?\d+(?:\.\d\d)?){24}(?: +-?\d+){3}")
_QUANTITIES = ("Bt", "Bx", "By", "Bz", "Phi", "Theta", "Dens", "Speed", "Temp")
_USUAL = ["Timestamp", "Source", *(f"{name}-{of}" for name in _QUANTITIES for of in ("med", "min", "max"))]


def recognises(document: Document) -> bool:
    return _lacks_header(document) or (bool(_NAMES.search(document.head)) and table.recognises(document))


def _lacks_header(document: Document) -> bool:
    return not document.options.columns and bool(_BARE_ROW.fullmatch(document.first_line))


def read(document: Document) -> Iterator[RawRows]:
    rows = header.named_table(document.content, _USUAL) if _lacks_header(document) else table.find(document)
    assert rows
    if days := re.search(r"Resolution: *(\d+) days?", rows.title):
        raise InputError(f"the rows are {days[1]}-day medians: save a shorter period, which has finer rows")
    raw = table.listed(rows, document, coordinates="gsm")
    yield replace(raw, layout="SWPC plot data", frame="l1")
