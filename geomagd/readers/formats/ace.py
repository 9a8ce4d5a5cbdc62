"""SWPC's text files of ACE real-time data, both the last two hours and the daily archive."""

import re
from collections.abc import Iterator

import numpy as np

from geomagd.readers.document import Document, RawRows
from geomagd.readers.formats.craft import ACE
from geomagd.readers.formats.fixed import read_words
from geomagd.readers.tables.stamps import from_calendar
from geomagd.times import HOUR, MINUTE

_TITLE = re.compile(r"Source: ACE Satellite - (Magnetometer|Solar Wind Electron)")
_STATUS = 7
_FIELD = {"bx": 8, "by_gsm": 9, "bz_gsm": 10, "b": 11}
_PLASMA = {"density": 8, "speed": 9, "temperature": 10}


def recognises(document: Document) -> bool:
    return document.head.startswith((":", "#")) and bool(_TITLE.search(document.head))


def read(document: Document) -> Iterator[RawRows]:
    # Files that were joined into one may be of both kinds.
    for part in filter(bytes.strip, re.split(rb"(?m)^(?=:Data_list|:Product)", document.content)):
        yield _read_one(Document(part, document.options, document.note))


def _read_one(document: Document) -> RawRows:
    places, width = (_FIELD, 13) if "Satellite - Magnetometer" in document.head else (_PLASMA, 10)
    words = read_words(document, "ACE text", [1, 2, 3, 4, _STATUS, *places.values()], width)
    values = {name: np.where(words[_STATUS] == 0, words[word], np.nan) for name, word in places.items()}
    times = from_calendar(words[1], words[2], words[3], *np.divmod(words[4].clip(-1, 9999), 100))
    span = HOUR if re.search(r"Hourly Averaged|_1h\.txt", document.head, re.IGNORECASE) else MINUTE
    return RawRows("ACE text", times, values, span, "l1", "start", craft=np.full(len(times), ACE))
