"""Fitting the ring current to the storms' SYM-H and the hourly record's Dst at once."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from geomagd.models.symh.networks import joined
from geomagd.models.symh.ring import RingCurrent, fill, ring_inputs
from geomagd.models.symh.runs import FOLDS, TrainingStorm, WindRuns, hourly_runs, storm_runs
from geomagd.models.training.datasets import Storm
from geomagd.models.training.networks import optimise
from geomagd.observations.records import Observations

_BATCH = {"symh": 12, "dst": 18}
_CHANGE_LAGS = {"symh": (9, 24), "dst": (1, 3)}
"""Steps over which changes are scored: for SYM-H in bins, and for Dst in hours."""


@dataclass(frozen=True)
class RingSettings:
    steps: int = 2200
    width: int = 48
    rate: float = 1e-2
    decay: float = 0.12
    deep_steps: int = 400
    """Of each later pass, which weights deep storms up."""
    deep_rate: float = 3e-3
    copies: int = 6
    """Of the data, all but one with faults."""


class RingData:
    """Runs of wind as tensors, in several copies with different faults."""

    def __init__(self, index: str, runs: WindRuns, copies: int, rng: np.random.Generator) -> None:
        inputs = []
        for copy in range(copies):
            arrays = runs.steps(rng if copy else None).arrays()
            last, age, hours, calendar, verdict = map(torch.from_numpy, arrays.values())
            inputs.append(ring_inputs(fill(last, age, verdict), hours, calendar, verdict))
        self.context = torch.stack([context.transpose(1, 2) for context, _ in inputs])
        self.amplitudes = torch.stack([amplitudes for _, amplitudes in inputs])
        self.index, self.runs = index, runs

    def losses(self, ring: RingCurrent, fold: int, deep: bool) -> Iterator[Tensor]:
        """Of random batches outside `fold`.

        They score the level, and the change over an hour or two. `deep` weights rare levels up.
        """
        truth = torch.from_numpy(np.where(self.runs.fold == fold, np.nan, self.runs.truth))
        scored, truth = truth.isfinite(), truth.nan_to_num()
        odds = 20 + truth.abs().amax(dim=1)
        if deep:
            chances, emphasis, knee = odds**2, scored * rarity(truth) / odds[:, None] ** 1.5, 4
        else:
            chances, emphasis, knee = odds, scored / odds[:, None].sqrt(), 2
        chances = chances * scored.any(dim=1) + 1e-6
        first = 2 * (self.index == "dst")
        while True:
            rows = torch.multinomial(chances, _BATCH[self.index], replacement=True)
            copy = torch.randint(len(self.context), rows.shape)
            terms = ring(self.context[copy, rows].transpose(1, 2), self.amplitudes[copy, rows])
            error, weights = terms[:, first] + terms[:, first + 1] - truth[rows], emphasis[rows]
            total = (weights * soft_square(error / 10, knee)).sum()
            for lag in _CHANGE_LAGS[self.index]:
                both = weights[:, lag:] * scored[rows, :-lag]
                change = error[:, lag:] - error[:, :-lag]
                total = total + 1.5 * (both * soft_square(change / 10, knee)).sum()
            yield total / (weights.sum() + 1e-9) / 2


def rarity(values: Tensor) -> Tensor:
    """A weight that is 1 at 0 nT, and grows towards deep storms and strong compressions."""
    return 1 + values.clip(0, 60) / 15 + (values.clip(-400, 0) / 70) ** 2


def soft_square(error: Tensor, knee: float) -> Tensor:
    """The pseudo-Huber loss: squared error that turns linear beyond `knee`."""
    return knee**2 * (torch.sqrt(1 + (error / knee) ** 2) - 1)


def fit_rings(
    storms: Sequence[TrainingStorm], hourly: Observations, tests: list[Storm], settings: RingSettings
) -> tuple[list[RingCurrent], RingCurrent]:
    """A member for each fold that has never seen it, and the ensemble that is served.

    Great storms are too few to spare, so each served member gets a last pass that includes its own fold.
    """
    rng = np.random.default_rng(0)
    runs = {"symh": storm_runs(storms), "dst": hourly_runs(hourly, storms, tests)}
    data = [RingData(index, each, settings.copies, rng) for index, each in runs.items()]
    held_out, served = [], []
    for fold in sorted({storm.fold for storm in storms}):
        held_out.append(_fit_member(data, fold, settings))
        served.append(deepcopy(held_out[-1]).train())
        torch.manual_seed(fold)
        _fit(served[-1], data, FOLDS, settings, deep=True)
    return held_out, joined(RingCurrent(len(served), settings.width), served)


def _fit_member(data: Sequence[RingData], fold: int, settings: RingSettings) -> RingCurrent:
    torch.manual_seed(fold)
    ring = RingCurrent(1, settings.width)
    for deep in (False, True):
        _fit(ring, data, fold, settings, deep)
    return ring


def _fit(
    ring: RingCurrent, data: Sequence[RingData], without: int, settings: RingSettings, deep: bool
) -> None:
    steps, rate = (settings.deep_steps, settings.deep_rate) if deep else (settings.steps, settings.rate)
    losses = map(torch.add, *(each.losses(ring, without, deep) for each in data))
    optimise(ring, losses, steps, rate, settings.decay)
