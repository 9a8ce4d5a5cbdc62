"""Whether a column holds Kp, or Kp × 10 as OMNI and CelesTrak write it: 3 is 0+, 7 is 1-, 33 is 3+."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.document import Note

_THIRDS = (0, 3, 7)
_AP = {3: {2: 10, 15: 1}, 7: {3: 10, 132: 1}}
"""For a Kp that is written 3 or 7, the scale that each value of ap means."""
_STORMY = {"dst": -100, "symh": -100, "bz_gsm": -8}
"""In 47,000 hours of OMNI with a Kp of 0+ or 1-, Dst never fell below -91 nT, nor Bz below -6.3 nT."""
_ADVICE = "give --kp-scale 10 if it is Kp × 10, or --kp-scale 1 if it is Kp"


def from_tenths(tenths: np.ndarray) -> np.ndarray:
    return np.round(np.rint(np.where(np.abs(tenths) <= 90, tenths, np.nan) * 0.3) / 3, 2)


def stated(label: str, title: str, names: Sequence[str]) -> int | None:
    """The scale that the column's label, the title or the table's layout gives."""
    tenfold = r"(?i)\bkp\b[\w ]{0,20}?\(?(?:[*×x]|times|multiplied by) ?10\b|\b10 ?(?:[*×x]|times) ?kp\b"
    if re.search(tenfold, title) or {"kp_sum", "bsrn"} <= {name.lower() for name in names}:  # CelesTrak's
        return 10
    return 1 if re.search(r"\b0 ?(?:-|–|to|\.\.) ?9\b", label) else None


def by_company(kp: np.ndarray, others: Mapping[str, np.ndarray]) -> int | None:
    """The scale of a Kp that holds only 0, 3 and 7, where the `others` on its rows leave no doubt."""
    known = kp[(kp >= 0) & (kp <= 90)]
    if not known.any() or not np.isin(known, _THIRDS).all():
        return None
    top = known.max()
    beside = {name: column[(kp == top) & (np.abs(column) < 999)] for name, column in others.items()}
    usual = {name: np.median(column) for name, column in beside.items() if len(column)}
    if usual.get("ap") in _AP[top]:
        return _AP[top][usual["ap"]]
    return 1 if any(usual.get(name, 0) <= limit for name, limit in _STORMY.items()) else None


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
