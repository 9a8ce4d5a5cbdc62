"""GFZ's text files of Kp, with a row a day or a row a window. Its JSON needs no reader of its own."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.document import Document, RawRows
from geomagd.readers.formats.fixed import read_words
from geomagd.readers.tables.stamps import from_calendar
from geomagd.targets import KP

_NAMES = re.compile(r"(?m)^#YYY MM DD .*\bdays_m\b.*")


def recognises(document: Document) -> bool:
    return document.head.startswith("#") and bool(_NAMES.search(document.head))


def read(document: Document) -> Iterator[RawRows]:
    names = _NAMES.findall(document.head)[0].split()
    refuse_hpo(names)
    places = [word for word, name in enumerate(names, 1) if re.fullmatch(r"Kp[1-8]?", name)]
    if len(places) not in (1, 8):
        raise InputError("a GFZ file that holds no Kp")
    words = read_words(document, "GFZ's Kp file", [1, 2, 3, 4, *places], len(names))
    days = from_calendar(words[1], words[2], words[3], words[4] if len(places) == 1 else 0)
    times = days[:, None] + KP.interval * np.arange(len(places))
    kp = np.stack([words[word] for word in places], axis=1)
    yield RawRows("GFZ Kp", times.ravel(), {"kp": kp.ravel()}, KP.interval, stamps="start")


def refuse_hpo(names: Sequence[str]) -> None:
    """Name the cause if the columns offer Hp30 or Hp60 in place of Kp."""
    found = [name for name in names if re.fullmatch(r"[Hh]p[36]0", name)]
    if found and not any(name.lower().startswith("kp") for name in names):
        raise InputError(f"{found[0]} is not Kp: it has shorter windows and no upper limit. Use GFZ's Kp")
