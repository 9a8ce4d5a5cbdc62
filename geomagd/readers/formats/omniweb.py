"""OMNIWeb's listings, as text or as its HTML answer. They number their columns and name them above."""

import re
from collections.abc import Iterator
from dataclasses import replace

from geomagd.errors import InputError
from geomagd.readers.document import Document, NoData, RawRows
from geomagd.readers.tables import sniff, table

_START = re.compile(r"Selected parameters:|FORMAT OF THE SUBSETTED FILE")
_ITEM = re.compile(r"(?m)^[# ]*(\d{1,2}) +(.*?[A-Za-z].*?)(?: +[IFE]\d+(?:\.\d+)?)? *$")
_NUMBERED = re.compile(r"(?mi)^[# ]*((?:YEAR|YYYY)(?:\s+[A-Z]+)+)(?:[ \t]+\d+)+[ \t]*$")
_ROW = re.compile(rb"(?m)^[ \t]*(?:19|20)\d\d[ \t]+\d")


def recognises(document: Document) -> bool:
    start = _START.search(document.head)
    return bool(start and (start[0].isupper() or _NUMBERED.search(document.head)))


def read(document: Document) -> Iterator[RawRows]:
    first = _ROW.search(document.content)
    if not first:
        raise NoData("OMNIWeb's description of a listing, with no data: it is read with the .lst beside it")
    above = document.content[: first.start()].decode()
    items = [re.sub(r"(?i)^kp_", "", name) for _, name in _ITEM.findall(_START.split(above)[-1])]
    numbered = _NUMBERED.search(above)
    names = [*(numbered[1].split() if numbered else ()), *items]
    names = ["doy" if name == "Day" else name for name in names]
    rows = re.split(rb"(?i)</pre>|<hr>", document.content[first.start() :])[0]
    rows = re.sub(rb"(?m)^[ \t]*(?!\d{4}[ \t])\S.*", b"", rows)  # the headers of listings that were joined
    if len({each.split(b"\n\n")[0] for each in document.content.split(b"Selected parameters:")[1:]}) > 1:
        raise InputError("listings of different parameters are joined in one file: name each as a file")
    listing = sniff.Table(names, " ", "", rows, above.count("\n") + 1)
    raw = table.listed(listing, document, kp_scale=10)
    is_omni = not re.search(r"Listing for (?!omni)", above)
    yield replace(raw, layout="OMNIWeb listing", frame="earth" if is_omni else None, stamps="start")
