"""The periods on which the alerts are measured, and what live running would have forecast in them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.features.outlook import outlook_issue_times
from geomagd.models.outlook.forecaster import OutlookForecaster
from geomagd.models.outlook.hindcast import outlook_batches
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.serving.hindcast import BATCH, forecast_windows
from geomagd.models.training import datasets
from geomagd.models.training.stretches import list_stretches
from geomagd.observations.official import Official
from geomagd.observations.records import Observations, index_series
from geomagd.streams.messages import SHOCK_BINS, ForecastBatch, newest_observed
from geomagd.targets import KP, SYMH, live_delays
from geomagd.times import MINUTE, parse_time

EVERY = 5 * MINUTE
"""Of finer solar wind, one cycle in this time is judged."""


@dataclass(frozen=True, eq=False)
class ScoredPeriod:
    """A year, storm or stretch. What begins outside [start, end), or in a `left_out` storm, is not scored."""

    groups: tuple[str, ...]
    observations: Observations
    start: int
    end: int
    left_out: list[datasets.Storm] = field(default_factory=list)
    earlier_kp: pd.Series = field(default_factory=index_series)
    """History for the outlook."""

    def scored(self, times: np.ndarray) -> np.ndarray:
        return (self.start <= times) & (times < self.end) & ~datasets.inside(times, self.left_out)


def scored_periods(data: Path, split: datasets.Split) -> list[ScoredPeriod]:
    """The split's years, storms and real-time stretches. Validation leaves out every test period.

    The stretches have no validation split, so their training split takes its place.
    """
    hourly, testing = datasets.read_hourly(data), split == "test"
    left_out = [] if testing else datasets.list_storms(data, "test")
    found = []
    for year in datasets.TEST_YEARS if testing else datasets.VALIDATION_YEARS:
        start, end = parse_time(f"{year}-01-01"), parse_time(f"{year + 1}-01-01")
        observations = hourly.between(start - features.HISTORY, end)
        if len(observations.between(start).wind):
            found.append(ScoredPeriod(("years",), observations, start, end, left_out, hourly.kp))
    covered = 0
    for storm in sorted(datasets.list_storms(data, split), key=lambda storm: storm.start):
        in_test_years = datasets.hourly_split(np.array([storm.start, storm.end - 1])) == "test"
        if testing or not in_test_years.any():
            groups = ("storms", "storms in test years") if in_test_years.all() else ("storms",)
            start = max(storm.start, covered)
            found.append(ScoredPeriod(groups, storm.read(hourly), start, storm.end, left_out, hourly.kp))
            covered = storm.end
    for each in list_stretches(data, "test" if testing else "train", required=False):
        if testing or "test" not in datasets.hourly_split(np.array([each.start, each.end - 1])):
            found.append(ScoredPeriod(("real-time stretches",), each.read(), each.start, each.end, left_out))
    return found


def live_batches(forecasters: Sequence[Forecaster], observations: Observations) -> Iterator[ForecastBatch]:
    """The forecasts that live running would have given: from wind, Kp and delayed Dst, with no SYM-H."""
    seen = observations.without(SYMH.name)
    issues = features.issue_times(seen)
    issues = issues[np.unique(issues // EVERY, return_index=True)[1]]
    for windows in features.batches(seen, issues, live_delays(), BATCH):
        table, wind = forecast_windows(forecasters, windows), windows.measured[:, -SHOCK_BINS:]
        known = newest_observed(windows)
        yield ForecastBatch("hindcast", 0.0, table, windows.issue, wind, windows.travel, known)


def outlooks(forecaster: OutlookForecaster, period: ScoredPeriod) -> pd.DataFrame:
    """The period's outlooks from Kp alone: SWPC's past watches are not in the data folder."""
    kp = Observations(indices={KP.name: index_series(pd.concat([period.earlier_kp, period.observations.kp]))})
    issues = outlook_issue_times(kp.between(period.start, period.end), Official())
    tables = list(outlook_batches(forecaster, kp, Official(), issues))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["issue_time"])
