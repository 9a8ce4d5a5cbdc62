"""Setting forecasts beside what was observed: the one step behind every score."""

import numpy as np
import pandas as pd

from geomagd.observations.records import Observations
from geomagd.targets import TARGETS, Target
from geomagd.times import MINUTE


def observed(observations: Observations, target: Target, starts: np.ndarray) -> np.ndarray:
    """What `target` turned out to be in each of its intervals from `starts`.

    An interval that the index's values do not fill gives NaN.
    """
    series = observations.indices[target.index.name]
    first, last = series.index.searchsorted(starts), series.index.searchsorted(starts + target.interval)
    values = series.to_numpy()
    if target.statistic == "max":
        bounds = np.column_stack([first, last]).ravel()
        found = np.maximum.reduceat(np.append(values, np.nan), bounds)[::2]
    else:
        running = np.concatenate([[0], np.cumsum(values)])
        found = ((running[last] - running[first]) / np.maximum(last - first, 1)).round(4)
    return np.where((last - first) * observations.spans[target.index.name] >= target.interval, found, np.nan)


def pair(table: pd.DataFrame, observations: Observations, lead_step: int | None = None) -> pd.DataFrame:
    """The rows of a forecast table that have an observation, with two more columns.

    `observed` is the observation. `lead` is `lead_minutes` rounded up to the target's `lead_step`, or to
    `lead_step` seconds if that is shorter.
    """
    values, leads = np.full(len(table), np.nan), table["lead_minutes"].to_numpy(np.int64, copy=True)
    for name, rows in table.groupby("target").indices.items():
        target = TARGETS[name]
        values[rows] = observed(observations, target, table["valid_start"].to_numpy(np.int64)[rows])
        step = min(target.lead_step, lead_step or target.lead_step) // MINUTE
        leads[rows] = -(-leads[rows] // step) * step
    return table.assign(observed=values, lead=leads)[np.isfinite(values)]
