"""Fitting the networks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from geomagd.models.symh import drivers, faults
from geomagd.models.symh.inputs import LEADS
from geomagd.models.symh.networks import Corrector, RingCurrent
from geomagd.models.symh.samples import Samples, Stretches


@dataclass(frozen=True)
class Recipe:
    """The sizes and rates of a training run."""

    ring_steps: int = 1500
    ring_width: int = 32
    ring_rate: float = 8e-3
    ring_decay: float = 0.05
    copies: int = 5
    """Of the ring current's data, all but one with faults."""
    density: float = 0.7
    """Draws of a moderately active cycle."""
    steps: int = 1500
    width: int = 96
    rate: float = 3e-3
    decay: float = 0.3
    dropout: float = 0.1


class RingData:
    """Stretches as tensors, in several copies with different faults."""

    def __init__(self, stretches: Stretches, copies: int, rng: np.random.Generator) -> None:
        courses = [stretches.course, *(faults.spoil_course(stretches.course, rng) for _ in range(copies - 1))]
        inputs = [drivers.ring_inputs(course, drivers.fill(course.wind, course.hours)) for course in courses]
        self.context = torch.from_numpy(np.stack([item["context"] for item in inputs]))
        self.amplitudes = torch.from_numpy(np.stack([item["amplitudes"] for item in inputs]))
        self.stretches = stretches

    def loss(self, fold: int, index: int, batch: int) -> Callable[[nn.Module], Tensor]:
        """The loss of a random batch outside `fold`, on SYM-H (`index` 0) or Dst (1)."""
        truth = torch.from_numpy(np.where(self.stretches.fold == fold, np.nan, self.stretches.truth))
        scored, truth = truth.isfinite(), truth.nan_to_num()
        odds = 20 + truth.abs().amax(dim=1)
        chances = odds * scored.any(dim=1) + 1e-6

        def of(ring: nn.Module) -> Tensor:
            rows = torch.multinomial(chances, batch, replacement=True)
            copy = torch.randint(len(self.context), (batch,))
            terms = ring(self.context[copy, rows], self.amplitudes[copy, rows])
            error = terms[..., 2 * index] + terms[..., 2 * index + 1] - truth[rows]
            weights = scored[rows] / odds[rows, None].sqrt()
            return (weights * _soft_square(error / 10, 3)).sum() / (weights.sum() + 1e-6)

        return of


def _soft_square(error: Tensor, knee: float) -> Tensor:
    """The pseudo-Huber loss: squared error that turns linear beyond `knee`."""
    return knee**2 * (torch.sqrt(1 + (error / knee) ** 2) - 1)


def _descend(module: nn.Module, loss: Callable[[], Tensor], steps: int, rate: float, decay: float) -> None:
    matrices = [weights for name, weights in module.named_parameters() if name.endswith("weight")]
    others = [weights for name, weights in module.named_parameters() if not name.endswith("weight")]
    groups = [{"params": matrices, "weight_decay": decay}, {"params": others, "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps, pct_start=0.15)
    for _ in range(steps):
        optimiser.zero_grad()
        loss().backward()
        nn.utils.clip_grad_norm_(module.parameters(), 2.0, foreach=True)
        optimiser.step()
        schedule.step()
    module.eval()


def fit_ring(data: Sequence[RingData], fold: int, recipe: Recipe) -> RingCurrent:
    """Fit to the storms' SYM-H and the hourly record's Dst at once, both without `fold`."""
    torch.manual_seed(fold)
    ring = RingCurrent(recipe.ring_width)
    symh, dst = data[0].loss(fold, 0, 12), data[1].loss(fold, 1, 24)
    _descend(ring, lambda: symh(ring) + dst(ring), recipe.ring_steps, recipe.ring_rate, recipe.ring_decay)
    return ring


def fit_corrector(samples: Samples, seed: int, recipe: Recipe) -> Corrector:
    torch.manual_seed(seed)
    corrector = Corrector(samples.features.shape[1], recipe.width, recipe.dropout)
    features, errors = torch.from_numpy(samples.features), torch.from_numpy(samples.error)

    def loss() -> Tensor:
        rows = torch.randint(len(errors), (384,))
        correction, log_spread = corrector(features[rows]).split(len(LEADS), dim=1)
        miss = correction - errors[rows]
        spread_loss = miss.detach().abs() * torch.exp(-log_spread) + log_spread
        return _soft_square(miss, 3).mean() + 0.15 * spread_loss.mean()

    _descend(corrector, loss, recipe.steps, recipe.rate, recipe.decay)
    return corrector
