"""Kp with a row a day and a column for each window, as in CelesTrak's CSV and GFZ's daily rows."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.readers.document import Note
from geomagd.readers.tables.header import spaced
from geomagd.readers.tables.sniff import Column, as_text
from geomagd.targets import KP
from geomagd.times import DAY

_NUMBERINGS = (range(1, 9), range(8), range(0, 24, 3), range(3, 25, 3), range(0, 2400, 300))


def windows(names: Sequence[str]) -> list[Column]:
    """The eight columns in order, named like KP1, Kp_00, Kp 00-03 or just Kp; none if they are not there."""
    found = [
        (place, int(match[1]) if match[1] else None)
        for place, name in enumerate(names)
        if (
            match := re.fullmatch(
                r"kp(?: index)?\W*(\d{1,4})?(?:(?::00)?h?(?:\W+\d\d?(?::00)?)?\W*(?:h|utc?)?\W*)",
                spaced(name),
            )
        )
    ]
    if len(found) == 9:  # the day's mean stands beside them
        found = [pair for pair in found if pair[1] is not None]
    if len(found) != 8:
        return []
    numbers = [number for _, number in found]
    if numbers != [None] * 8 and numbers != [None, *range(1, 8)]:  # pandas numbers repeated names
        found.sort(key=lambda pair: pair[1] or 0)
        if not any([number for _, number in found] == list(each) for each in _NUMBERINGS):
            return []
    return [Column(place, names[place], KP.name) for place, _ in found]


def observed(cells: pd.DataFrame, names: Sequence[str], note: Note) -> pd.DataFrame:
    """`cells` without the days that CelesTrak marks as predicted."""
    for place, name in enumerate(names):
        if name.upper().endswith("DATA_TYPE"):
            predicted = as_text(cells[place]).str.upper().str.startswith("PR").to_numpy(bool)
            if predicted.any():
                note(f"{predicted.sum()} days of predicted Kp are left out")
            return cells[~predicted]
    return cells


def window_starts(days: np.ndarray) -> np.ndarray:
    if (days % DAY).any():
        raise InputError(
            "eight columns of Kp need a row for each UTC day, and these rows do not begin at 00 UTC"
        )
    return (days[:, None] + KP.interval * np.arange(8)).ravel()
