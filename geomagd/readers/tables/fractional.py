"""Times that are given as a number with a fraction: of a year, a day or an hour."""

import numpy as np

from geomagd.errors import InputError
from geomagd.times import HOUR, MINUTE

_GRIDS = (HOUR, 30 * MINUTE, 5 * MINUTE, MINUTE)


def precision(counts: np.ndarray) -> float:
    """The last decimal place that `counts` use: 0.001 for 113.042, and 1 for whole numbers."""
    known = counts[np.abs(counts) < 1e9]
    for decimals in range(10):
        if np.allclose(known, known.round(decimals), rtol=1e-14, atol=1e-12):
            return 10.0**-decimals
    return 1e-10


def snapped(times: np.ndarray, blur: float, cadence: int | None, name: str) -> np.ndarray:
    """`times`, which were rounded or cut to `blur` seconds, put back on the clock's grid that they fit."""
    known = np.unique(times[np.isfinite(times)])
    slack = 1e-3
    for grid in (*_GRIDS, *([cadence, cadence / 2] if cadence else [])):
        early = np.round(known / grid) * grid - known
        if np.all(np.abs(early) < slack) or (grid > blur and np.all(np.abs(early) <= blur / 2 + slack)):
            return np.round(times / grid) * grid
        cut = np.ceil((known - slack) / grid) * grid - known
        if grid > blur and np.all(cut < blur):
            return np.ceil((times - slack) / grid) * grid
    if blur > 10 and np.ptp(np.append(np.diff(known), np.diff(known)[:1]) if len(known) > 1 else 0) > slack:
        raise InputError(
            f"the column {name!r} is rounded to {blur:.0f} s, too coarsely to give each row's time: "
            "write more decimals, or give --cadence if the rows are further apart than that"
        )
    return times
