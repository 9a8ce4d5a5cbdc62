"""Scoring an exported Dst model on hourly data, through the path that workers take."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.forecasts.pairing import pair
from geomagd.models.serving import catalog
from geomagd.models.serving.hindcast import hindcast
from geomagd.observations.records import Observations
from geomagd.targets import DST
from geomagd.times import to_datetimes

SCORED_YEARS = (2003, 2006, 2010, 2015)


def cycles_in(observations: Observations, years: Sequence[int], every: int = 1) -> np.ndarray:
    issues = features.issue_times(observations)
    issues = issues[to_datetimes(issues - 1).year.isin(years)][::every]
    if not len(issues):
        raise InputError(f"the hourly files hold no solar wind from any of {', '.join(map(str, years))}")
    return issues


def pair_complete_hours(forecasts: pd.DataFrame, observations: Observations) -> pd.DataFrame:
    """`pair`, for the hours that have Bz, speed and density."""
    complete = observations.wind[["bz_gsm", "speed", "density"]].dropna().index
    return pair(forecasts[forecasts["valid_start"].isin(complete)], observations)


def worker_scores(
    folder: Path, observations: Observations, every: int = 1, dst_delay: int = 0
) -> pd.DataFrame:
    """By lead, on the test years, beside persistence on the same rows. A cycle runs `every` so many hours."""
    model, persistence = catalog.load(DST.name, folder), catalog.load(DST.name, "persistence")
    issues = cycles_in(observations, SCORED_YEARS, every)
    both = hindcast([model, persistence], observations, issues, {DST.name: dst_delay})
    key = ["issue_time", "valid_start"]
    held = both[both["model"] == persistence.name].set_index(key)["value"].rename("persistence")
    ours = both[both["model"] == model.name].join(held, on=key, how="inner")
    rows = []
    for lead, part in pair_complete_hours(ours, observations).groupby("lead_minutes"):
        storm = part[DST.reaches(part["observed"], "intense")]
        rows.append(
            {
                "Lead (h)": lead // 60,
                "Hours": len(part),
                "RMSE": scores.rmse(part["value"], part["observed"]),
                "Persistence": scores.rmse(part["persistence"], part["observed"]),
                "Hours ≤ -100 nT": len(storm),
                "RMSE there": scores.rmse(storm["value"], storm["observed"]),
                "In 90 % interval (%)": 100 * scores.coverage(part["q05"], part["q95"], part["observed"]),
            }
        )
    return pd.DataFrame(rows)
