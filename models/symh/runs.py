"""Training data for the ring current: long runs of wind, cut by the product's own feature path."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import InputError
from geomagd.features import BIN, BZ, HOURS, PAST_BINS, Windows
from geomagd.features.plasma import judge_density
from geomagd.models.symh.steps import FINE_HOURS, HOURLY_STEPS, WindSteps
from geomagd.models.training import datasets, faults
from geomagd.observations.records import Observations
from geomagd.times import DAY, HOUR, MINUTE

FOLDS = 5
_SCORED_HOURS = HOURS // 2
"""Of each run of the hourly record, after as many of spin-up."""
_PIECES = 4
"""Windows whose fine bins make up each run of a storm."""
_FAULTS = faults.FaultRates(outage=0.3, cold_start=0.0, poor_plasma=0.25, blinded=0.3)


@dataclass(frozen=True)
class TrainingStorm:
    storm: datasets.Storm
    fold: int
    observations: Observations
    truth: pd.Series
    """Its SYM-H, less what lies in a test storm or in a storm before it."""


@dataclass(frozen=True)
class WindRuns:
    """Runs of wind, with the index that the ring current should give."""

    windows: Windows
    """The cycle at the end of each run."""
    wind: np.ndarray
    """(N, T, CHANNELS)"""
    hours: np.ndarray
    """(T,) The length of each step."""
    truth: np.ndarray
    """(N, T) NaN where it is not scored."""
    fold: np.ndarray
    """(N, T) The fold that holds out each step, or -1."""

    def steps(self, rng: np.random.Generator | None = None) -> WindSteps:
        """With `rng`, the runs get faults, and short blackouts that stand for wind yet to be measured."""
        wind, end, fine, count = self.wind, self.windows.issue, self.hours < 1, len(self.wind)
        if rng:
            age = np.tile(self.hours[::-1].cumsum()[::-1], (count, 1))
            wind, _ = faults.spoil_steps(wind, age, fine, True, rng, _FAULTS)
            since = age - rng.uniform(0, 30, (count, 1))
            wind[(since > 0) & (since < rng.uniform(0, 2.5, (count, 1)))] = np.nan
            # Moving the date a little keeps the network from knowing a storm by its day of the year.
            end = end + DAY * rng.integers(-15, 16, count)
        bins = np.where(fine[:, None], wind, np.nan)
        live = self.windows.with_arrays(hourly=wind[:, ~fine], earth=bins, span=np.full(count, MINUTE))
        return WindSteps(wind, np.tile(self.hours, (count, 1)), end, judge_density(live))


def read_storms(data: Path, hourly: Observations, most: int | None = None) -> list[TrainingStorm]:
    """The training and validation storms, dealt into folds by depth so that each has deep ones."""
    storms = datasets.list_storms(data)
    taken = [storm for storm in storms if storm.split == "test"]
    found = []
    for storm in [storm for storm in storms if storm.split != "test"][:most]:
        observations = storm.read(hourly)
        truth = observations.symh[~datasets.inside(observations.symh.index.to_numpy(), taken)]
        taken.append(storm)
        if len(truth) and len(observations.wind):
            found.append((storm, observations, truth))
    if len(found) < 2:
        raise InputError(f"{data} needs at least two training or validation storms with wind and SYM-H")
    found.sort(key=lambda item: item[2].min())
    return [TrainingStorm(storm, rank % FOLDS, *rest) for rank, (storm, *rest) in enumerate(found)]


def values_at(series: pd.Series, times: np.ndarray) -> np.ndarray:
    return series.reindex(times.ravel()).to_numpy(np.float32).reshape(times.shape)


def storm_runs(storms: Sequence[TrainingStorm]) -> WindRuns:
    """A day of fine bins at a time, each after the hours that lead up to it, as in a forecast."""
    winds, ends, truths, folds = [], [], [], []
    fine = _PIECES * PAST_BINS
    for each in storms:
        first = each.storm.start // HOUR * HOUR + FINE_HOURS * HOUR
        days = -(-(each.storm.end - each.storm.start) // DAY)
        windows = features.build(each.observations, first + FINE_HOURS * HOUR * np.arange(days * _PIECES))
        older = windows.hourly[::_PIECES, -FINE_HOURS - HOURLY_STEPS : -FINE_HOURS]
        winds.append(np.concatenate([older, windows.earth[:, :PAST_BINS].reshape(days, fine, -1)], axis=1))
        ends.append(windows[_PIECES - 1 :: _PIECES])
        truths.append(values_at(each.truth, ends[-1].issue[:, None] + BIN * MINUTE * np.arange(-fine, 0)))
        folds.append(np.full(days, each.fold))
    truth = np.pad(np.concatenate(truths), ((0, 0), (HOURLY_STEPS, 0)), constant_values=np.nan)
    hours = np.array([1] * HOURLY_STEPS + [BIN / 60] * fine, np.float32)
    fold = np.broadcast_to(np.concatenate(folds)[:, None], truth.shape)
    return WindRuns(Windows.join(ends), np.concatenate(winds), hours, truth, fold)


def hourly_runs(
    hourly: Observations, storms: Sequence[TrainingStorm], tests: list[datasets.Storm]
) -> WindRuns:
    """The hourly record with its Dst, less the hours of the test storms."""
    times, length = hourly.wind.index.to_numpy(), _SCORED_HOURS * HOUR
    ends = np.arange(times[0] + length, times[-1] + length, length)
    ends = ends[times.searchsorted(ends) > times.searchsorted(ends - length)]
    windows = Windows.join(list(features.batches(hourly, ends)))
    starts = ends[:, None] + HOUR * np.arange(-HOURS, 0)
    truth = values_at(hourly.dst, starts)
    truth[:, :-_SCORED_HOURS] = np.nan
    in_test = datasets.inside(starts, tests) | datasets.inside(starts + HOUR - 1, tests)
    truth[in_test | np.isnan(windows.hourly[..., BZ])] = np.nan
    fold = np.full(truth.shape, -1)
    for each in storms:
        fold[datasets.inside(starts, [each.storm])] = each.fold
    return WindRuns(windows, windows.hourly, np.ones(HOURS, np.float32), truth, fold)
