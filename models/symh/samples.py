"""Training data, cut from the storms and the hourly record by the product's own feature path."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import InputError
from geomagd.features import BIN, BZ, HOURS, PAST_BINS
from geomagd.forecasts.status import available
from geomagd.models.symh import faults
from geomagd.models.symh.inputs import ANCHORS, Ring, Simulation
from geomagd.models.symh.wind import FINE_HOURS, HOURLY_STEPS, WindSteps
from geomagd.models.training import datasets
from geomagd.observations.records import Observations
from geomagd.targets import SYMH, SYMH_TARGET
from geomagd.times import DAY, HOUR, MINUTE

FOLDS = 5
_SCORED_HOURS = HOURS // 2
"""Of each stretch of the hourly record, after as many of spin-up."""
_PIECES = 4
"""Runs of fine bins in each stretch of a storm."""


@dataclass(frozen=True)
class TrainingStorm:
    """A storm to learn from."""

    storm: datasets.Storm
    fold: int
    observations: Observations
    truth: pd.Series
    """Its SYM-H, less what lies in a test storm or in a storm before it."""


@dataclass(frozen=True)
class WindRuns:
    """Runs of wind for the ring current, with the index that it should give; NaN where not scored."""

    course: WindSteps
    truth: np.ndarray
    fold: np.ndarray
    """(N, T) The fold that holds out each step, or -1."""


@dataclass(frozen=True)
class TrainingCycles:
    """Cycles of one anchor. Storms are drawn more often than calm, and `weight` undoes that."""

    features: np.ndarray
    guess: np.ndarray
    scale: np.ndarray
    observed: np.ndarray
    weight: np.ndarray
    fold: np.ndarray

    @property
    def error(self) -> np.ndarray:
        """What the correction should be."""
        return (self.observed - self.guess) / self.scale[:, None]

    def __getitem__(self, rows: np.ndarray) -> "TrainingCycles":
        return TrainingCycles(*(values[rows] for values in vars(self).values()))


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


def _at(series: pd.Series, times: np.ndarray) -> np.ndarray:
    return series.reindex(times.ravel()).to_numpy(np.float32).reshape(times.shape)


def storm_runs(cases: Sequence[TrainingStorm]) -> WindRuns:
    """A day of fine bins at a time, each after the hours that lead up to it, as in a forecast."""
    winds, ends, truths, folds = [], [], [], []
    fine = _PIECES * PAST_BINS
    for case in cases:
        first = case.storm.start // HOUR * HOUR + FINE_HOURS * HOUR
        days = -(-(case.storm.end - case.storm.start) // DAY)
        windows = features.build(case.observations, first + FINE_HOURS * HOUR * np.arange(days * _PIECES))
        older = windows.hourly[::_PIECES, -FINE_HOURS - HOURLY_STEPS : -FINE_HOURS]
        winds.append(np.concatenate([older, windows.earth[:, :PAST_BINS].reshape(days, fine, -1)], axis=1))
        ends.append(windows.issue[_PIECES - 1 :: _PIECES])
        truths.append(_at(case.truth, ends[-1][:, None] + BIN * MINUTE * np.arange(-fine, 0)))
        folds.append(np.full(days, case.fold))
    truth = np.pad(np.concatenate(truths), ((0, 0), (HOURLY_STEPS, 0)), constant_values=np.nan)
    hours = np.array([1] * HOURLY_STEPS + [BIN / 60] * fine, np.float32)
    course = WindSteps(np.concatenate(winds), np.tile(hours, (len(truth), 1)), np.concatenate(ends))
    return WindRuns(course, truth, np.broadcast_to(np.concatenate(folds)[:, None], truth.shape))


def hourly_runs(
    hourly: Observations, cases: Sequence[TrainingStorm], tests: list[datasets.Storm]
) -> WindRuns:
    """The hourly record with its Dst, less the hours of the test storms."""
    times = hourly.wind.index.to_numpy()
    ends = np.arange(times[0] + _SCORED_HOURS * HOUR, times[-1] + _SCORED_HOURS * HOUR, _SCORED_HOURS * HOUR)
    ends = ends[times.searchsorted(ends) > times.searchsorted(ends - _SCORED_HOURS * HOUR)]
    wind = np.concatenate([windows.hourly for windows in features.batches(hourly, ends)])
    starts = ends[:, None] + HOUR * np.arange(-HOURS, 0)
    truth = _at(hourly.dst, starts)
    truth[:, :-_SCORED_HOURS] = np.nan
    in_test = datasets.inside(starts, tests) | datasets.inside(starts + HOUR - 1, tests)
    truth[in_test | np.isnan(wind[..., BZ])] = np.nan
    fold = np.full(truth.shape, -1)
    for case in cases:
        fold[datasets.inside(starts, [case.storm])] = case.fold
    return WindRuns(WindSteps(wind, np.ones(truth.shape, np.float32), ends), truth, fold)


def cycles(
    case: TrainingStorm, ring: Ring, density: float, rng: np.random.Generator
) -> Iterator[tuple[str, TrainingCycles]]:
    """Each anchor's cycles, from a `ring` that has not seen the storm. Active ones come several times."""
    issues = features.issue_times(case.observations)
    strength = case.observations.wind["b"].reindex(issues - SYMH.interval).fillna(6).to_numpy()
    depth = np.abs(np.nan_to_num(_at(case.observations.symh, issues - SYMH.interval)))
    rate = density * (0.1 + strength / 15 + depth / 100) ** 1.3
    drawn = np.repeat(issues, np.floor(rate + rng.random(len(rate))).astype(int))
    for clean in features.batches(case.observations, drawn, size=512):
        windows = faults.spoil_windows(clean, rng)
        observed = _at(case.truth, SYMH_TARGET.valid_starts(windows.issue))
        weight, fold = 1 / rate[issues.searchsorted(windows.issue)], np.full(len(windows), case.fold)
        simulation, has = Simulation(windows, ring), available(windows)
        for anchor in ANCHORS:
            first = simulation.forecast(anchor)
            found = TrainingCycles(first.features, first.value, first.scale, observed, weight, fold)
            yield anchor, found[np.isfinite(observed).all(axis=1) & has.get(anchor, True)]
