"""CelesTrak's space weather text: a row a day with eight values of Kp × 10. Its CSV is read as a table."""

import re
from collections.abc import Iterator
from dataclasses import replace

from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import sniff, table
from geomagd.readers.text import whole_lines

_BEGIN = b"BEGIN OBSERVED"
_NAMES = ["year", "month", "day", "", "", *(f"kp{window}" for window in range(1, 9))]


def recognises(document: Document) -> bool:
    return _BEGIN.decode() in document.head


def read(document: Document) -> Iterator[RawRows]:
    above, _, rest = document.content.partition(_BEGIN)
    observed, end, later = rest.partition(b"END OBSERVED")
    if not end:
        observed = whole_lines(observed, lambda line: len(line.split()) > len(_NAMES), document.note)
    if re.search(rb"(?m)^\d{4} ", later):
        document.note("the days of predicted Kp are left out")
    rows = b"\n".join(b" ".join(line.split()[: len(_NAMES)]) for line in observed.split(b"\n"))
    days = sniff.Table(_NAMES, " ", "", rows + b"\n", above.count(b"\n") + 1)
    yield replace(table.listed(days, document, kp_scale=10), layout="CelesTrak Kp")
