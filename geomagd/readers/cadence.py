"""The interval that each row of a table stands for, worked out from the stamps.

The first `HEAD` rows set the cadence, and after them a row's interval depends on earlier rows alone,
so a file that grows or is cut short reads the same. Only a change of cadence needs later rows to show.
"""

import numpy as np
import pandas as pd

from geomagd.observations.records import WIND
from geomagd.targets import INDICES
from geomagd.times import HOUR, MINUTE

HEAD = 13
RUN = 6
"""Equal steps that prove a change to a coarser cadence, rather than gaps."""
USUAL = (HOUR, 5 * MINUTE, MINUTE)


def first_step(times: np.ndarray) -> int:
    """The seconds between rows at the start of the sorted, distinct `times`."""
    head = times[:HEAD]
    steps = np.diff(head)
    if not len(steps) or (steps.min() > HOUR and (steps == steps.min()).sum() < 3):
        # Too few rows to tell. The longest interval that fits cannot bring a value in early.
        return next((step for step in USUAL if not (head % step).any()), MINUTE)
    if not (steps % MINUTE).any():
        return int(np.gcd.reduce(steps))
    typical = int(np.sort(steps)[(len(steps) - 1) // 2])
    nearest = round(typical / MINUTE) * MINUTE
    return nearest if nearest and abs(typical - nearest) <= 3 else typical


def row_span(times: np.ndarray) -> int:
    """A minute, as in SWPC's feeds however sparse they are, unless the rows are plainly longer averages."""
    distinct = np.unique(times[np.isfinite(times)]).astype(np.int64)
    step = first_step(distinct)
    return step if len(distinct) > RUN and step in USUAL and not (distinct[:HEAD] % step).any() else MINUTE


def spans(times: np.ndarray) -> np.ndarray:
    """The seconds that each row covers, for `times` on whole minutes. Rows never overlap."""
    if not len(times):
        return times
    first = first_step(times)
    steps = np.diff(times, append=np.iinfo(np.int64).max // 2)
    if first <= steps.min() and not np.isin(steps[steps > first], USUAL).any():
        return np.full(len(times), first)
    starts = np.flatnonzero(np.diff(steps, prepend=0))
    step, length = steps[starts], np.diff(starts, append=len(steps))
    regular = (step == first) | (np.isin(step, USUAL) & (times[starts] % step == 0))
    restart = np.zeros(len(times), bool)
    restart[starts[regular & (length >= RUN)]] = True
    if not restart[0]:
        steps[0] = min(steps[0], first)
    return pd.Series(steps).groupby(restart.cumsum()).cummin().to_numpy()


def firm_rows(rows: pd.DataFrame) -> np.ndarray:
    """The rows that cannot be there for an index's sake."""
    known = np.isfinite(rows.to_numpy(np.float64))
    return known[:, rows.columns.isin(WIND)].any(axis=1) | ~known[:, rows.columns.isin(INDICES)].any(axis=1)


def wind_rows(times: np.ndarray, firm: np.ndarray, span: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Which rows of a table are solar wind rows, and the span of each of those.

    `firm` rows are, and they set the cadence. The others hold only an index: they are empty wind
    rows where they keep that cadence up, and otherwise are there for the index's sake.
    """
    firm = firm if firm.sum() > 1 else np.ones_like(firm)
    anchors = times[firm]
    lengths = np.minimum(span, np.diff(anchors, append=anchors[-1] + span)) if span else spans(anchors)
    if firm.all():
        return firm, lengths
    before = np.maximum(np.cumsum(firm) - 1, 0)
    length = lengths[before]
    following = np.append(anchors, np.iinfo(np.int64).max)[np.cumsum(firm)]
    fits = ((times - anchors[before]) % length == 0) & (times + length <= following)
    grid = times[firm | fits]
    kept = firm | (fits & (_among(times - length, grid) | _among(times + length, grid)))
    return kept, length[kept]


def _among(times: np.ndarray, grid: np.ndarray) -> np.ndarray:
    return grid[np.minimum(np.searchsorted(grid, times), len(grid) - 1)] == times
