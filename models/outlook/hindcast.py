"""Outlooks from files, as the daemon would have issued them."""

from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.features.outlook import build_outlook, outlook_issue_times
from geomagd.models.outlook.forecaster import OutlookForecaster, load_outlook
from geomagd.models.serving import catalog, promotions
from geomagd.observations.official import Official
from geomagd.observations.records import Observations
from geomagd.settings import load_settings
from geomagd.targets import KP, live_delays
from geomagd.times import iso, parse_time

BATCH = 256
NO_OFFICIAL = "without SWPC's forecast the outlook knows nothing of eruptions that are on their way"

Time = str | datetime | None


def plan_outlooks(
    observations: Observations, official: Official, start: Time = None, end: Time = None
) -> np.ndarray:
    """The issue times from `start` to `end`, both inclusive. Earlier rows still serve as history."""
    if observations.kp.empty:
        raise InputError("the input holds no Kp, which the outlook needs")
    issues = every = outlook_issue_times(observations, official)
    if start is not None:
        issues = issues[issues >= parse_time(start)]
    if end is not None:
        issues = issues[issues <= parse_time(end)]
    if not len(issues):
        covered = f"{iso(every[0])} to {iso(every[-1])}"
        raise InputError(f"no outlook is issued between --start and --end: the input covers {covered}")
    return issues


def outlook_batches(
    forecaster: OutlookForecaster,
    observations: Observations,
    official: Official,
    issues: np.ndarray,
    explain: bool = False,
    short_range: catalog.Forecaster | None = None,
) -> Iterator[pd.DataFrame]:
    for first in range(0, len(issues), BATCH):
        windows = build_outlook(observations, official, issues[first : first + BATCH], live_delays())
        yield forecaster.forecast(windows, explain, short_range)


def in_service(
    home: Path, observations: Observations, model: str | Path | None = None
) -> tuple[OutlookForecaster, catalog.Forecaster | None]:
    """The outlook model of `home`, unless `model` names another, and its Kp model if there is solar wind."""
    configured = load_settings(home).models
    forecaster = load_outlook(model or promotions.chosen(home, "outlook", configured))
    if observations.wind.empty:
        return forecaster, None
    return forecaster, catalog.load(KP.name, promotions.chosen(home, KP.name, configured))


def outlook_table(
    observations: Observations,
    official: Official,
    home: Path,
    start: Time = None,
    end: Time = None,
    explain: bool = False,
    note: Callable[[str], None] = lambda _: None,
    model: str | Path | None = None,
) -> pd.DataFrame:
    """Every outlook from `start` to `end` as one forecast table."""
    issues = plan_outlooks(observations, official, start, end)
    forecaster, short_range = in_service(home, observations, model)
    if official.forecasts.empty:
        note(NO_OFFICIAL)
    batches = outlook_batches(forecaster, observations, official, issues, explain, short_range)
    return pd.concat(batches, ignore_index=True)
