"""SWPC's text files of ACE real-time data, both the last two hours and the daily archive."""

import re
from collections.abc import Iterator

import numpy as np

from geomagd.readers.document import Samples, Source
from geomagd.readers.formats.fixed import read_words
from geomagd.readers.tables.stamps import from_calendar
from geomagd.times import HOUR, MINUTE

_TITLE = re.compile(r"Source: ACE Satellite - (Magnetometer|Solar Wind Electron)")
_STATUS = 7
_FIELD = {"bx": 8, "by_gsm": 9, "bz_gsm": 10, "b": 11}
_PLASMA = {"density": 8, "speed": 9, "temperature": 10}


def recognises(source: Source) -> bool:
    return source.head.startswith((":", "#")) and bool(_TITLE.search(source.head))


def read(source: Source) -> Iterator[Samples]:
    # Files that were joined into one may be of both kinds.
    for part in filter(bytes.strip, re.split(rb"(?m)^(?=:Data_list|:Product)", source.content)):
        yield _read_one(Source(part, source.options, source.note))


def _read_one(source: Source) -> Samples:
    places, width = (_FIELD, 13) if "Satellite - Magnetometer" in source.head else (_PLASMA, 10)
    words = read_words(source, "ACE text", [1, 2, 3, 4, _STATUS, *places.values()], width)
    values = {name: np.where(words[_STATUS] == 0, words[word], np.nan) for name, word in places.items()}
    times = from_calendar(words[1], words[2], words[3], *np.divmod(words[4].clip(-1, 9999), 100))
    span = HOUR if re.search(r"Hourly Averaged|_1h\.txt", source.head, re.IGNORECASE) else MINUTE
    return Samples("ACE text", times, values, span, "l1", "start")
