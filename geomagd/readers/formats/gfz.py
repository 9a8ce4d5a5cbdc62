"""GFZ's text files of Kp and Hp30, with a row a day or a row an interval."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.document import Document, RawRows
from geomagd.readers.formats.fixed import read_words
from geomagd.readers.tables.stamps import from_calendar
from geomagd.targets import HP30, KP

_NAMES = re.compile(r"(?m)^#YYY MM DD .*\bdays_m\b.*")


def recognises(document: Document) -> bool:
    return document.head.startswith("#") and bool(_NAMES.search(document.head))


def read(document: Document) -> Iterator[RawRows]:
    names = _NAMES.findall(document.head)[0].split()
    refuse_hp60(names)
    index = HP30 if "Hp30" in names else KP
    places = [word for word, name in enumerate(names, 1) if re.fullmatch(r"Kp[1-8]?|Hp30", name)]
    if len(places) not in (1, 8):
        raise InputError("a GFZ file that holds neither Kp nor Hp30")
    words = read_words(document, f"GFZ's {index.label} file", [1, 2, 3, 4, *places], len(names))
    days = from_calendar(words[1], words[2], words[3], words[4] if len(places) == 1 else 0)
    times = days[:, None] + index.interval * np.arange(len(places))
    values = {index.name: np.stack([words[word] for word in places], axis=1).ravel()}
    yield RawRows(f"GFZ {index.label}", times.ravel(), values, index.interval, stamps="start")


def refuse_hp60(names: Sequence[str]) -> None:
    """Name the cause if the columns offer Hp60 in place of Kp or Hp30."""
    if "hp60" in map(str.lower, names) and not any(name.lower().startswith(("kp", "hp30")) for name in names):
        raise InputError("Hp60 is neither Kp nor Hp30: its intervals are an hour long. Use GFZ's Hp30 or Kp")
