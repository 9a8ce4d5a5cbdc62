"""Fitting the networks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from geomagd.models.symh import faults
from geomagd.models.symh.inputs import AHEAD
from geomagd.models.symh.networks import Corrector, RingCurrent
from geomagd.models.symh.samples import TrainingCycles, WindRuns
from geomagd.models.symh.wind import fill, ring_inputs
from geomagd.models.training.networks import optimise

_BATCH = 512
_CHANGE_LAGS = ((9, 24), (1, 3))
"""Steps over which changes are scored: for SYM-H in bins, and for Dst in hours."""


@dataclass(frozen=True)
class Hyperparameters:
    """The sizes and rates of a training run."""

    ring_steps: int = 2200
    ring_width: int = 48
    ring_rate: float = 8e-3
    ring_decay: float = 0.15
    deep_steps: int = 400
    """Of the second pass, which weights deep storms up."""
    deep_rate: float = 3e-3
    copies: int = 6
    """Of the ring current's data, all but one with faults."""
    density: float = 0.6
    """Draws of a moderately active cycle."""
    ridge: float = 0.025
    steps: int = 900
    width: int = 96
    rate: float = 4e-3
    decay: float = 0.3
    noise: float = 0.25
    hidden_share: float = 0.7
    most_trees: int = 40


class RingData:
    """Runs of wind as tensors, in several copies with different faults."""

    def __init__(self, runs: WindRuns, copies: int, rng: np.random.Generator) -> None:
        courses = [runs.course, *(faults.spoil_steps(runs.course, rng) for _ in range(copies - 1))]
        inputs = [ring_inputs(course, fill(course.wind, course.hours))[0] for course in courses]
        self.context = torch.from_numpy(np.stack([item["context"] for item in inputs]))
        self.amplitudes = torch.from_numpy(np.stack([item["amplitudes"] for item in inputs]))
        self.runs = runs

    def loss(self, fold: int, index: int, batch: int, deep: bool) -> Callable[[nn.Module], Tensor]:
        """The loss of a random batch outside `fold`, on SYM-H (`index` 0) or Dst (1).

        It scores the level, and the change over an hour or two. `deep` weights rare levels up.
        """
        truth = torch.from_numpy(np.where(self.runs.fold == fold, np.nan, self.runs.truth))
        scored, truth = truth.isfinite(), truth.nan_to_num()
        odds = 20 + truth.abs().amax(dim=1)
        if deep:
            rarity = 1 + truth.clip(0, 60) / 15 + (truth.clip(-400, 0) / 70) ** 2
            chances, emphasis, knee = odds**2, scored * rarity / odds[:, None] ** 1.5, 4
        else:
            chances, emphasis, knee = odds, scored / odds[:, None].sqrt(), 2
        chances = chances * scored.any(dim=1) + 1e-6

        def of(ring: nn.Module) -> Tensor:
            rows = torch.multinomial(chances, batch, replacement=True)
            copy = torch.randint(len(self.context), (batch,))
            terms = ring(self.context[copy, rows], self.amplitudes[copy, rows])
            error = terms[..., 2 * index] + terms[..., 2 * index + 1] - truth[rows]
            weights = emphasis[rows]
            total = (weights * _soft_square(error / 10, knee)).sum()
            for lag in _CHANGE_LAGS[index]:
                both = weights[:, lag:] * scored[rows, :-lag]
                change = error[:, lag:] - error[:, :-lag]
                total = total + 1.5 * (both * _soft_square(change / 10, knee)).sum()
            return total / (weights.sum() + 1e-9) / 2

        return of


def _soft_square(error: Tensor, knee: float) -> Tensor:
    """The pseudo-Huber loss: squared error that turns linear beyond `knee`."""
    return knee**2 * (torch.sqrt(1 + (error / knee) ** 2) - 1)


def fit_ring(data: Sequence[RingData], fold: int, recipe: Hyperparameters) -> RingCurrent:
    """Fit to the storms' SYM-H and the hourly record's Dst at once, both without `fold`."""
    torch.manual_seed(fold)
    ring = RingCurrent(recipe.ring_width)

    def losses(deep: bool) -> Iterator[Tensor]:
        symh, dst = data[0].loss(fold, 0, 12, deep), data[1].loss(fold, 1, 18, deep)
        return iter(lambda: symh(ring) + dst(ring), None)

    optimise(ring, losses(deep=False), recipe.ring_steps, recipe.ring_rate, recipe.ring_decay)
    torch.manual_seed(fold)
    optimise(ring, losses(deep=True), recipe.deep_steps, recipe.deep_rate, recipe.ring_decay)
    return ring


def fit_corrector(samples: TrainingCycles, seed: int, recipe: Hyperparameters) -> Corrector:
    """Ridge regression, then the hidden layers on what that leaves, from noisy inputs.

    There are few storms, so the hidden layers learn some by heart, and only part of their answer is kept.
    """
    torch.manual_seed(seed)
    corrector = Corrector(samples.features.shape[1], recipe.width)
    features, errors = torch.from_numpy(samples.features), torch.from_numpy(samples.error)
    gram = (features.T @ features).double() + recipe.ridge * len(errors) * torch.eye(features.shape[1])
    linear = torch.linalg.solve(gram, (features.T @ errors.clip(-5, 5)).double()).float()
    left = errors - features @ linear
    noise = recipe.noise * torch.randn(16 * _BATCH, features.shape[1])
    layers = nn.Sequential(corrector.hidden, corrector.head)

    def loss() -> Tensor:
        rows, first = torch.randint(len(errors), (_BATCH,)), int(torch.randint(15 * _BATCH, ()))
        correction, log_spread = layers(features[rows] + noise[first : first + _BATCH]).split(
            len(AHEAD), dim=1
        )
        miss = correction - left[rows]
        spread_loss = miss.detach().abs() * torch.exp(-log_spread) + log_spread
        return _soft_square(miss, 1.5).mean() + 0.15 * spread_loss.mean()

    optimise(layers, iter(loss, None), recipe.steps, recipe.rate, recipe.decay)
    corrector.direct.weight.data = torch.cat([linear.T, torch.zeros_like(linear.T)])
    for weights in corrector.head.parameters():
        weights.data[: len(AHEAD)] *= recipe.hidden_share
    return corrector
