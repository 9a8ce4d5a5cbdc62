"""Fitting encoders and heads."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from geomagd.models.rnn.samples import HourlyGrid, with_wind_faults
from geomagd.models.rnn.wind_inputs import wind_inputs

Loss = Callable[[nn.Module, Tensor, Tensor, Mapping[str, Tensor]], Tensor]
"""(member, features, forcing, the indices in the same hours and `FUTURE` more) → loss. Time comes first."""
FUTURE = 6
_HEAD_BATCH = 512


def sequence_losses(
    member: nn.Module, loss: Loss, grid: HourlyGrid, ends: np.ndarray, shape: tuple[int, int], seed: int
) -> Iterator[Tensor]:
    """Endless losses on (count, hours) stretches of the grid, in each of which every hour is a sample."""
    rng = np.random.default_rng(seed)
    count, hours = shape
    while True:
        at = rng.choice(ends, 8 * count)[:, None] + np.arange(1 - hours, 1 + FUTURE)
        wind = with_wind_faults(grid.wind[at[:, :hours]], 0.25, rng)
        inputs = wind_inputs(wind, grid.first_hour + at[:, 0])
        for rows in np.split(np.arange(len(at)), 8):
            features, forcing, dst, kp = (
                torch.from_numpy(values[rows]).transpose(0, 1).contiguous()
                for values in (inputs.features, inputs.forcing, grid.dst[at], grid.kp[at])
            )
            yield loss(member, features, forcing, {"dst": dst, "kp": kp})


def mean_square(forecast: Tensor, observed: Tensor, weight: Tensor | float = 1.0) -> Tensor:
    """The weighted mean squared error, in which a missing observation counts as no error."""
    return (weight * observed.isfinite() * (forecast - observed.nan_to_num()) ** 2).mean()


def head_losses(
    head: nn.Module, samples: Mapping[str, np.ndarray], emphasis: Sequence[float], seed: int
) -> Iterator[Tensor]:
    """Endless losses on random batches of `HeadInputs` with their `observed` values and `weight`.

    The mean minimises the squared error over the spread, which lies between least squares (where a few
    storms decide everything) and the likelihood (where they count for nothing). The spread is fitted
    to the absolute error.
    """
    rng = np.random.default_rng(seed)
    while True:
        rows = rng.integers(len(samples["weight"]), size=_HEAD_BATCH)
        inputs = {name: torch.from_numpy(values[rows]) for name, values in samples.items()}
        observed, weight = inputs.pop("observed"), inputs.pop("weight")[:, None]
        weight = weight * observed.isfinite()
        mean, spread = head(**inputs)
        error, fixed = mean - observed.nan_to_num(), spread.detach()
        misfit = torch.tensor(emphasis) * error**2 / (fixed * fixed.mean(0))
        likelihood = 2**0.5 * error.detach().abs() / spread + spread.log()
        yield (weight * (misfit + 0.5 * likelihood)).mean()
