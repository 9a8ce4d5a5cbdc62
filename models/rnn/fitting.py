"""Fitting a recurrent model's encoders and heads."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from geomagd.models.rnn import samples
from geomagd.models.rnn.inputs import AHEAD, RnnLayout
from geomagd.models.rnn.networks import CycleInputs, Encoded, HeadInputs, Heads, Lean, member_inputs
from geomagd.models.rnn.wind_inputs import wind_inputs
from geomagd.models.training import faults
from geomagd.models.training.networks import Gates, optimise
from geomagd.times import HOUR

FUTURE = 6
CHUNK = 256
HeadSamples = dict[str, Tensor]
"""`HeadInputs` with their `observed` values and `weight`."""
_HEAD_BATCH = 512
_ENCODER_FAULTS = faults.FaultRates(outage=0.17, cold_start=0.03, poor_plasma=0.6, blinded=0.2)


@dataclass(frozen=True)
class RnnSize:
    encoders: int
    units: int
    encoder_steps: int
    sequences: int
    """Windows in one step of an encoder's training."""
    heads: int
    width: int
    head_steps: int
    pool: int = 16384
    """Windows, each with its own faults, that the encoders learn from."""
    most_hours: int = 1_000_000
    """Of each split, for the heads and the calibration."""


@dataclass(frozen=True)
class RnnRecipe:
    layout: RnnLayout
    family: str
    leads: str
    member: Callable[[int], nn.Module]
    loss: Callable[..., Tensor]
    """(member, its three inputs, where Bz was measured, the target with FUTURE more hours). Time is first."""
    head_inputs: Callable[[Encoded, CycleInputs], HeadInputs]
    gates: Gates
    head_decay: float
    emphasis: Sequence[float]
    """The weight of each lead's error in a head's training."""
    knots: Mapping[float, float]
    """The calibration's forecast levels → the factor that widens it there when no past value is known."""
    size: RnnSize
    withheld: samples.Periods = ()
    blur: Callable[[Encoded], Encoded] | None = None
    """Makes the encoder as wrong in its training years as in others, so that the head learns to doubt it."""
    live_widening: float = 1.0
    """The factor that widens the calibration for wind from L1."""
    head_dropout: float = 0.0
    """The share of its context that a head does without in each step of training."""
    lean: Lean | None = None
    update: Callable[[], nn.Module] | None = None
    """The step that brings in Hp30."""


def tensors(arrays: Mapping[str, np.ndarray]) -> dict[str, Tensor]:
    return {name: torch.from_numpy(values) for name, values in arrays.items()}


def sequence_pool(recipe: RnnRecipe, grid: samples.HourlyGrid) -> list[Tensor]:
    """The arguments of `RnnRecipe.loss` for many windows, which run along the first axis."""
    layout, rng, pieces = recipe.layout, np.random.default_rng(0), []
    for issues in rng.choice(grid.issues(layout.target.name), (recipe.size.pool // CHUNK, CHUNK)):
        issues += HOUR * layout.skipped(issues)  # so that the simulation spans the whole window
        windows = samples.hourly_windows(grid, issues, (rng.random(CHUNK) < 0.25).astype(int), rng)
        spoiled = faults.spoil_wind(windows, rng, _ENCODER_FAULTS)[0]
        last, age, verdict, owners, steps, clock, _ = tensors(layout.wind_arrays(spoiled)).values()
        wind = wind_inputs(last, age, verdict)
        truth = grid.observed(layout.target.name, issues[:, None] + HOUR * np.arange(-layout.hours, FUTURE))
        inputs = [values.transpose(0, 1) for values in member_inputs(wind, owners, steps, clock)]
        pieces.append([*inputs, wind.measured[:, :-AHEAD], torch.from_numpy(truth)])
    return [torch.cat(values) for values in zip(*pieces, strict=True)]


def fit_encoder(recipe: RnnRecipe, pool: Sequence[Tensor], seed: int) -> nn.Module:
    torch.manual_seed(seed)
    member = recipe.member(recipe.size.units)

    def losses() -> Iterator[Tensor]:
        while True:
            rows = torch.randint(len(pool[0]), (recipe.size.sequences,))
            yield recipe.loss(member, *(values[rows].transpose(0, 1).contiguous() for values in pool))

    optimise(member, losses(), recipe.size.encoder_steps, 1e-2, 0.1)
    return member


def mean_square(forecast: Tensor, observed: Tensor, weight: Tensor | float = 1.0) -> Tensor:
    """The weighted mean squared error, in which a missing observation counts as no error."""
    return (weight * observed.isfinite() * (forecast - observed.nan_to_num()) ** 2).mean()


def new_heads(recipe: RnnRecipe, context: int) -> Heads:
    return Heads(recipe.size.heads, context, recipe.size.width, len(recipe.layout.target.leads), recipe.gates)


def fit_heads(recipe: RnnRecipe, fitted: HeadSamples) -> Heads:
    """The mean minimises the squared error over the spread, and the spread is fitted to the absolute error.

    That lies between least squares, where a few storms decide everything, and the likelihood, where
    they count for nothing.
    """
    torch.manual_seed(0)
    heads, emphasis = new_heads(recipe, fitted["context"].shape[1]), torch.tensor(recipe.emphasis)
    odds = fitted["weight"].sqrt()
    draws = torch.multinomial(odds, recipe.size.head_steps * _HEAD_BATCH, replacement=True)

    def losses() -> Iterator[Tensor]:
        for rows in draws.split(_HEAD_BATCH):
            batch = {name: values[rows] for name, values in fitted.items()}
            batch["context"] = nn.functional.dropout(batch["context"], recipe.head_dropout)
            mean, spread = heads.each(*(batch[name] for name in HeadInputs._fields[:-1]))
            error, fixed = mean - batch["observed"].nan_to_num(), spread.detach()
            misfit = emphasis * error**2 / (fixed * fixed.mean(1, keepdim=True))
            likelihood = 2**0.5 * error.detach().abs() / spread + spread.log()
            yield (odds[rows, None] * batch["observed"].isfinite() * (misfit + 0.5 * likelihood)).mean()

    optimise(heads, losses(), recipe.size.head_steps, 3e-3, recipe.head_decay)
    return heads
