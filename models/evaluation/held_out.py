"""Hindcasts set beside what was observed, on a data folder's held-out periods or on any observations."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.forecasts.pairing import observed, pair
from geomagd.forecasts.table import QUANTILES
from geomagd.models.serving import baselines
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.serving.request import names, parse_delays, parse_step, thinned
from geomagd.models.training import datasets
from geomagd.models.training.datasets import Split
from geomagd.observations.records import PLASMA, WIND, Observations
from geomagd.progress import track
from geomagd.targets import INDICES, SYMH, TARGETS, Delays, live_delays
from geomagd.times import DAY, HOUR, MINUTE, parse_time

WIND_GROUPS = {"plasma": PLASMA, "by": ("b", "bx", "by_gsm", "temperature")}
"""The parts of the solar wind that can be hidden, like the indices."""
_LAG_MARGIN = HOUR
"""The timing lag is sought from this much early, to this much later than persistence at the longest lead."""


@dataclass(frozen=True)
class Period:
    """Forecasts whose interval starts in [start, end) are scored. Earlier observations are history."""

    observations: Observations
    start: float = -np.inf
    end: float = np.inf


@dataclass(frozen=True)
class Conditions:
    """What the forecaster is allowed to see. The truth is never touched."""

    without: Sequence[str] = ()
    delays: Delays = field(default_factory=dict)
    dst_offset: float = 0.0
    every: int = 1
    """One cycle in so many is run."""
    step: int = MINUTE
    """At most one cycle in each period of so many seconds is run."""

    @staticmethod
    def parse(
        without: str | Sequence[str], dst_delay: str, hp30_delay: str, every: str, dst_offset: float = 0.0
    ) -> "Conditions":
        """From the options as a user writes them."""
        if not abs(dst_offset) <= 1000:
            raise InputError("--dst-offset must lie between -1000 and 1000 nT")
        hidden = names(without, [*INDICES, *WIND_GROUPS], "--without")
        return Conditions(hidden, parse_delays(dst_delay, hp30_delay), dst_offset, step=parse_step(every))

    def applied(self, observations: Observations) -> Observations:
        hidden = {name: np.nan for group in self.without for name in WIND_GROUPS.get(group, ())}
        seen = replace(observations, wind=observations.wind.assign(**hidden)).with_indices(
            dst=observations.dst + self.dst_offset
        )
        return seen.without(*(name for name in self.without if name in INDICES))


def held_out(
    data: Path, target: str, split: Split, years: Sequence[int] = (), storms: bool = False
) -> Iterator[Period]:
    """The split's periods: whole years of hourly data, or the 5-minute storms at L1.

    A target that needs finer wind than hourly follows the storms' own split. The others are split by
    years, so their storms are those that lie in the split's years.
    """
    hourly = datasets.read_hourly(data)
    if TARGETS[target].max_span < HOUR:
        for storm in datasets.list_storms(data, split):
            yield Period(storm.read(hourly))
        return
    listed = datasets.list_storms(data) if storms else []
    for year in years or {"test": datasets.TEST_YEARS, "validation": datasets.VALIDATION_YEARS}[split]:
        start, end = (parse_time(f"{number:04d}-01-01") for number in (year, year + 1))
        if datasets.hourly_split(np.array([start]))[0] != split:
            raise InputError(f"{year} is not a {split} year")
        if not storms:
            yield Period(hourly.between(start - features.HISTORY - DAY, end), start, end)
        for storm in listed:
            if storm.start < end and start < storm.end:
                yield Period(storm.backfilled(hourly), start, end)


def verify(forecaster: Forecaster, periods: Iterable[Period], conditions: Conditions) -> pd.DataFrame:
    """The forecasts that have an observation, with these columns added:

    `observed`; `persistence`, which sees the index whatever is hidden; `lead`, in minutes, rounded up
    to at most an hour; `complete`, whether the predicted hours have Bz, speed and density;
    and `before_N`, the observation N minutes before the valid time.
    """
    target = forecaster.target
    tables = [
        table
        for period in track(list(periods), f"Scoring {forecaster.name}")
        if len(table := _verified(forecaster, period, conditions))
    ]
    if not tables:
        raise InputError(f"nothing to score: no {target} forecast has an observed {target} to go with it")
    return pd.concat(tables, ignore_index=True)


def _verified(forecaster: Forecaster, period: Period, conditions: Conditions) -> pd.DataFrame:
    target, truth = TARGETS[forecaster.target], period.observations
    seen, index = conditions.applied(truth), target.index
    issues = features.issue_times(seen)
    if len(issues):
        spans = seen.wind["span"]
        finest = spans.index[spans == spans.min()][0]
        issues = issues[(issues > finest) & (issues >= period.start - target.leads[-1])]
        issues = thinned(issues, conditions.step)[:: conditions.every]
    # Persistence sees the true index, unless it can make do with a stand-in, as it would have to live.
    stands_in = index.name in conditions.without and index.stand_in and len(truth.indices[index.stand_in])
    known = truth.without(index.name) if stands_in else truth
    reference, tables = baselines.load(target.name, "persistence"), []
    for windows in features.batches(seen, issues, conditions.delays):
        past = {name: features.past_values(known, name, windows.issue, conditions.delays) for name in INDICES}
        persisted = reference.forecast(windows.with_arrays(**past))[["issue_time", "valid_start", "value"]]
        table = forecaster.forecast(windows)
        tables.append(table.merge(persisted.rename(columns={"value": "persistence"}), how="left"))
    if not tables:
        return pd.DataFrame()
    table = pair(pd.concat(tables, ignore_index=True), truth, HOUR)
    table = table[(period.start <= table["valid_start"]) & (table["valid_start"] < period.end)]
    start, margin = table["valid_start"].to_numpy(), max(_LAG_MARGIN, target.interval)
    shifts = range(-margin, target.leads[-1] + margin + 1, target.interval)
    added = {f"before_{shift // MINUTE}": observed(truth, target, start - shift) for shift in shifts}
    added["complete"] = _complete(truth, start, target.interval)
    return pd.concat([table, pd.DataFrame(added, table.index)], axis=1)


def _complete(observations: Observations, starts: np.ndarray, interval: int) -> np.ndarray:
    known = observations.wind[list(WIND)].notna()
    known["speed"] |= known["vx"]
    by_hour = known[["bz_gsm", "speed", "density"]].groupby(known.index // HOUR).any().all(axis=1)
    hours = starts[:, None] // HOUR + np.arange(max(interval // HOUR, 1))
    return np.asarray(np.isin(hours, by_hour.index[by_hour]).all(axis=1))


def quantile_score(table: pd.DataFrame) -> float:
    quantiles = table[list(QUANTILES)].to_numpy()
    return scores.quantile_score(quantiles, list(QUANTILES.values()), table["observed"].to_numpy())


def validation_rows(forecaster: Forecaster, data: Path) -> pd.DataFrame:
    """`verify` on the validation split, with the inputs of live running: no SYM-H, and Dst comes late."""
    conditions = Conditions(without=(SYMH.name,), delays=live_delays(), every=5)
    return verify(forecaster, held_out(data, forecaster.target, "validation"), conditions)


def validation_error(forecaster: Forecaster, data: Path) -> float:
    return quantile_score(validation_rows(forecaster, data))
