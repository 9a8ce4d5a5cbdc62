"""Whether a column holds Kp, or Kp × 10 as OMNI and CelesTrak write it: 3 is 0+, 7 is 1-, 33 is 3+."""

import re

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.document import Note

_THIRDS = (0, 3, 7)
_ADVICE = "give --kp-scale 10 if it is Kp × 10, or --kp-scale 1 if it is Kp"


def from_tenths(tenths: np.ndarray) -> np.ndarray:
    return np.round(np.rint(np.where(np.abs(tenths) <= 90, tenths, np.nan) * 0.3) / 3, 2)


def in_title(title: str) -> int | None:
    tenfold = r"(?i)\bkp\b[\w ]{0,20}?\(?(?:[*×x]|times|multiplied by) ?10\b|\b10 ?(?:[*×x]|times) ?kp\b"
    return 10 if re.search(tenfold, title) else None


def to_kp(
    values: np.ndarray, name: str, scale: int | None, note: Note, like_omni: bool = False
) -> np.ndarray:
    """`values` as Kp. Unless `scale` says which they are they must show it. `like_omni` tips a doubt."""
    if (scale or _scale(values[(values >= 0) & (values <= 90)], name, like_omni, note)) == 1:
        return values
    note(f"{name!r} is taken to be Kp × 10 (--kp-scale changes this)")
    return from_tenths(values)


def is_doubtful(kp: np.ndarray, name: str) -> bool:
    """Whether `kp` moves among 0, 3 and 7 alone, as Kp hardly does and Kp × 10 does on a quiet day."""
    if not len(kp) or not np.isin(kp, _THIRDS).all():
        return False
    distinct, changes = set(kp.tolist()), int(np.count_nonzero(np.diff(kp)))
    if name == "kp":  # canonical CSV states the unit by this name
        return len(distinct) == 3 or changes > 2
    return changes > 0


def _scale(known: np.ndarray, name: str, like_omni: bool, note: Note) -> int:
    high = known > 9
    if high.any():
        on_thirds = np.isin(known % 10, _THIRDS)
        if on_thirds.mean() >= 0.6 and (high.all() or on_thirds[~high].mean() >= 0.9):
            return 10
        if high.mean() > 0.4:
            raise InputError(f"many values of {name!r} are above 9, so it is not in units of Kp: {_ADVICE}")
    elif known.any() and np.isin(known, _THIRDS).all():
        if like_omni and len(set(known.tolist())) > 1:
            return 10
        if like_omni or is_doubtful(known, name):
            raise InputError(f"every value of {name!r} is 0, 3 or 7, so it may be Kp × 10: {_ADVICE}")
        if name != "kp":
            note(f"{name!r} is taken to be Kp, not Kp × 10 (--kp-scale changes this)")
    return 1
