"""Scoring an exported Dst model on hourly data, through the path that workers take."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.models.serving import catalog
from geomagd.models.serving.hindcast import hindcast
from geomagd.observations.records import Observations
from geomagd.targets import STORM_LEVELS
from geomagd.times import to_datetimes

SCORED_YEARS = (2003, 2006, 2010, 2015)


def cycles_in(observations: Observations, years: Sequence[int], every: int = 1) -> np.ndarray:
    issues = features.issue_times(observations)
    issues = issues[to_datetimes(issues - 1).year.isin(years)][::every]
    if not len(issues):
        raise InputError(f"the hourly files hold no solar wind from any of {', '.join(map(str, years))}")
    return issues


def with_observed(forecasts: pd.DataFrame, observations: Observations) -> pd.DataFrame:
    """The forecasts of hours that have Dst, Bz, speed and density, with that Dst as `observed`."""
    complete = observations.wind[["bz_gsm", "speed", "density"]].dropna().index
    observed = observations.dst[observations.dst.index.isin(complete)]
    return forecasts.assign(observed=forecasts["valid_start"].map(observed)).dropna(subset="observed")


def worker_scores(
    folder: Path, observations: Observations, every: int = 1, dst_delay: int = 0
) -> pd.DataFrame:
    """By lead, on the test years, beside persistence on the same rows. A cycle runs `every` so many hours."""
    model, persistence = catalog.load("dst", folder), catalog.load("dst", "persistence")
    issues = cycles_in(observations, SCORED_YEARS, every)
    both = hindcast([model, persistence], observations, issues, {"dst": dst_delay})
    key = ["issue_time", "valid_start"]
    held = both[both["model"] == persistence.name].set_index(key)["value"].rename("persistence")
    table = with_observed(both[both["model"] == model.name].join(held, on=key, how="inner"), observations)
    rows = []
    for lead, part in table.groupby("lead_minutes"):
        storm = part[part["observed"] <= STORM_LEVELS["intense"]]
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
