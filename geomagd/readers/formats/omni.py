"""NASA's OMNI files: hourly OMNI2, and the 1-minute and 5-minute sets. All are shifted to the bow shock."""

import re
from collections.abc import Iterator

import numpy as np

from geomagd.readers.document import Document, RawRows
from geomagd.readers.formats.fixed import read_words
from geomagd.readers.tables.kp_scale import from_tenths
from geomagd.readers.tables.stamps import from_calendar
from geomagd.times import HOUR, MINUTE

# Word numbers, from 1. Every fill value lies outside the quantity's range or is known to `ranges`.
_HOURLY = {"b": 9, "bx": 13, "by_gsm": 16, "bz_gsm": 17, "temperature": 23, "density": 24, "speed": 25}
_HOURLY |= {"kp": 39, "dst": 41}
_FINE = {"b": 14, "bx": 15, "by_gsm": 18, "bz_gsm": 19, "speed": 22, "vx": 23, "density": 26}
_FINE |= {"temperature": 27, "symh": 42}
_SPANS = {46: MINUTE, 49: 5 * MINUTE, 55: HOUR, 56: HOUR, 57: HOUR}
"""By the number of words in a row."""


def recognises(document: Document) -> bool:
    shape = re.fullmatch(r"(?:19|20)\d\d(?:\s+\d{1,3}){2}\s[-\d.\s]+", document.first_line)
    return bool(shape) and len(document.first_line.split()) in _SPANS


def read(document: Document) -> Iterator[RawRows]:
    width = len(document.first_line.split())
    span = _SPANS[width]
    layout, places = ("OMNI2", _HOURLY) if span == HOUR else ("high-resolution OMNI", _FINE)
    words = read_words(document, layout, [1, 2, 3, 4, *places.values()], width)
    values = {name: words[word] for name, word in places.items()}
    if span == HOUR:
        values["kp"] = from_tenths(values["kp"])
    minute = np.zeros(1) if span == HOUR else words[4]
    times = from_calendar(words[1], day_of_year=words[2], hour=words[3], minute=minute)
    yield RawRows(layout, times, values, span, "earth", "start")
