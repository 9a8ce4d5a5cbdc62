"""Hindcasts set beside what was observed, on a data folder's held-out periods or on any observations."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.forecasts.table import QUANTILES
from geomagd.models.serving import baselines
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.training import datasets
from geomagd.models.training.datasets import Split
from geomagd.observations.records import PLASMA, WIND, Observations
from geomagd.progress import track
from geomagd.targets import INDICES, Delays, live_delays
from geomagd.times import DAY, HOUR, MINUTE, parse_time

HIDEABLE = (*INDICES, "plasma", "by")
_LONGEST_LEAD = 6 * HOUR
_LAGS = {"dst": np.arange(-2, 9), "kp": np.arange(-1, 4), "symh": np.arange(-6, 31)}
"""The shifts among which the timing lag is sought, in intervals of the index."""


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

    def applied(self, observations: Observations) -> Observations:
        groups = {"plasma": PLASMA, "by": ("b", "bx", "by_gsm", "temperature")}
        hidden = {name: np.nan for group in self.without for name in groups.get(group, ())}
        seen = replace(observations, wind=observations.wind.assign(**hidden)).with_indices(
            dst=observations.dst + self.dst_offset
        )
        return seen.without(*(name for name in self.without if name in INDICES))


def held_out(
    data: Path, target: str, split: Split, years: Sequence[int] = (), storms: bool = False
) -> Iterator[Period]:
    """The split's periods: whole years of hourly data, or the 5-minute storms at L1.

    SYM-H follows the storms' own split. Dst and Kp are split by years, so their storms are those that
    lie in the split's years.
    """
    hourly = datasets.read_hourly(data)
    if target == "symh":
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
                yield Period(_backfilled(storm.read(hourly), hourly, storm.start), start, end)


def _backfilled(storm: Observations, hourly: Observations, start: int) -> Observations:
    """The storm after a week of hourly history, such as the daemon fetches when it starts."""
    before = hourly.between(start - features.HISTORY, start // HOUR * HOUR)
    indices = hourly.between(start - features.HISTORY, storm.wind.index[-1])
    return replace(storm, wind=pd.concat([before.wind, storm.wind])).with_indices(
        dst=indices.dst, kp=indices.kp
    )


def verify(forecaster: Forecaster, periods: Iterable[Period], conditions: Conditions) -> pd.DataFrame:
    """The forecasts that have an observation, with these columns added:

    `observed`; `persistence`, which sees the index whatever is hidden; `lead`, in minutes, which for Dst
    and Kp is rounded up to the hour; `complete`, whether the predicted hours have Bz, speed and density;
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
    target, truth = forecaster.target, period.observations
    seen = conditions.applied(truth)
    issues = features.issue_times(seen)
    if len(issues):
        spans = seen.wind["span"]
        finest = spans.index[spans == spans.min()][0]
        issues = issues[(issues > finest) & (issues >= period.start - _LONGEST_LEAD)][:: conditions.every]
    # Persistence sees the true index, except that with no SYM-H it has to make do with Dst, as it would live.
    indices = truth.without("symh") if "symh" in conditions.without and not truth.dst.empty else truth
    altered = conditions.dst_offset or {target, "dst"} & set(conditions.without)
    reference, tables = baselines.load(target, "persistence"), []
    for windows in features.batches(seen, issues, conditions.delays):
        past = features.build(indices, windows.issue, conditions.delays) if altered else windows
        persisted = reference.forecast(past)[["issue_time", "valid_start", "value"]]
        table = forecaster.forecast(windows)
        tables.append(table.merge(persisted.rename(columns={"value": "persistence"}), how="left"))
    if not tables:
        return pd.DataFrame()
    table = pd.concat(tables, ignore_index=True)
    start, lead = table["valid_start"].to_numpy(), table["lead_minutes"].to_numpy()
    shifted = {
        f"before_{shift // MINUTE}": observed(truth, target, start - shift)
        for shift in INDICES[target].interval * _LAGS[target]
    }
    added = {
        "observed": shifted["before_0"],
        "lead": lead if target == "symh" else -(-lead // 60) * 60,
        "complete": _complete(truth, start, INDICES[target].interval),
    }
    table = pd.concat([table, pd.DataFrame(added | shifted)], axis=1)
    return table[table["observed"].notna() & (period.start <= start) & (start < period.end)]


def observed(observations: Observations, target: str, starts: np.ndarray) -> np.ndarray:
    """The mean of the target's values in each of its intervals from `starts`; NaN where there is none."""
    index = observations.indices[target]
    first, last = (
        index.index.searchsorted(starts),
        index.index.searchsorted(starts + INDICES[target].interval),
    )
    running = np.concatenate([[0], np.cumsum(index.to_numpy())])
    means = (running[last] - running[first]) / np.maximum(last - first, 1)
    return np.where(last > first, means.round(4), np.nan)


def _complete(observations: Observations, starts: np.ndarray, interval: int) -> np.ndarray:
    known = observations.wind[list(WIND)].notna()
    known["speed"] |= known["vx"]
    by_hour = known[["bz_gsm", "speed", "density"]].groupby(known.index // HOUR).any().all(axis=1)
    hours = starts[:, None] // HOUR + np.arange(max(interval // HOUR, 1))
    return np.asarray(np.isin(hours, by_hour.index[by_hour]).all(axis=1))


def quantile_score(table: pd.DataFrame) -> float:
    quantiles = table[list(QUANTILES)].to_numpy()
    return scores.quantile_score(quantiles, list(QUANTILES.values()), table["observed"].to_numpy())


def validation_error(forecaster: Forecaster, data: Path) -> float:
    """The quantile score over all leads on the validation split, with the inputs of live running.

    Live, there is no SYM-H and Dst comes late. Lower is better.
    """
    conditions = Conditions(without=("symh",), delays=live_delays(), every=5)
    return quantile_score(verify(forecaster, held_out(data, forecaster.target, "validation"), conditions))
