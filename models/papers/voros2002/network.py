"""The paper's inputs (section 3) and its network of six tanh units (Eq. 4)."""

import copy
from dataclasses import dataclass

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor, nn

from geomagd.features.gaps import hold_last
from geomagd.models.papers.omni import Hours
from geomagd.models.papers.voros2002.forecaster import Components, exponents, quantities

UNITS = 6
_EXPONENTS = {1: 0, 2: 2, 3: 3}
"""The paper's case → how many of Pc1, Pc2 and Dst bring their exponents."""
_PATIENCE = 5


@dataclass(frozen=True)
class InputChoice:
    number: int
    window: int
    """Hours, both of history T and of the exponents' window W."""
    touching: bool = False
    """Whether the exponents' windows end in the predicted hour. That is hindsight, not a forecast."""


def held_quantities(hours: Hours) -> np.ndarray:
    """(hours, 16) with the last measured wind in the gaps."""
    return quantities(hold_last(hours.wind[None]))[0]


def fit_components(hours: Hours, rows: np.ndarray) -> tuple[Components, float]:
    """PCA of the standardised quantities in `rows`, and the share of their variance in the first two."""
    values = held_quantities(hours)[rows]
    mean, deviation = values.mean(axis=0), np.maximum(values.std(axis=0), 1e-9)
    _, singular, axes = np.linalg.svd((values - mean) / deviation, full_matrices=False)
    return Components(mean, axes[:2] / deviation), float(np.sum(singular[:2] ** 2) / np.sum(singular**2))


def input_rows(hours: Hours, components: Components, choice: InputChoice) -> np.ndarray:
    """Row t is the input for predicting Dst in hour t. It is NaN until there is enough history."""
    series = np.concatenate([components(held_quantities(hours)), hold_last(hours.dst[None])])
    alpha = exponents(series[: _EXPONENTS[choice.number]], choice.window)
    blocks = [_history(series, choice.window, 1), _history(alpha, choice.window, 0 if choice.touching else 1)]
    return np.concatenate(blocks, axis=1, dtype=np.float32)


def _history(series: np.ndarray, window: int, lag: int) -> np.ndarray:
    """For each hour, the `window` + 1 values of each series that end `lag` hours before it."""
    count, length = series.shape
    padded = np.pad(series, [(0, 0), (window + lag, 0)], constant_values=np.nan)
    recent = sliding_window_view(padded, window + 1, axis=1)[:, :length]
    return recent.swapaxes(0, 1).reshape(length, count * (window + 1))


class Perceptron(nn.Module):
    """Standardises with the hours that it is made for, and gives Dst in nT."""

    def __init__(self, inputs: Tensor, dst: Tensor) -> None:
        super().__init__()
        self.hidden, self.output = nn.Linear(inputs.shape[1], UNITS), nn.Linear(UNITS, 1)
        self.centre, self.scale = inputs.mean(0), inputs.std(0).clamp(min=1e-6)
        self.dst_centre, self.dst_scale = dst.mean(), dst.std()
        # Small weights start the units in their linear range, where a storm does not saturate them.
        self.hidden.weight.data *= 0.1

    def forward(self, inputs: Tensor) -> Tensor:
        hidden = torch.tanh(self.hidden((inputs - self.centre) / self.scale))
        return self.output(hidden) * self.dst_scale + self.dst_centre

    @torch.no_grad()
    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return self(torch.from_numpy(inputs))[:, 0].numpy()


def fit(
    inputs: np.ndarray, dst: np.ndarray, train: np.ndarray, stop: np.ndarray, seed: int, rounds: int
) -> Perceptron:
    """L-BFGS on the hours `train`, in rounds of ten steps; the weights that did best on the hours `stop`."""
    usable = np.isfinite(inputs).all(axis=1) & np.isfinite(dst)
    x, y, held_x, held_y = (
        torch.from_numpy(values[rows & usable]) for rows in (train, stop) for values in (inputs, dst[:, None])
    )
    torch.manual_seed(seed)
    network = Perceptron(x, y)
    optimiser = torch.optim.LBFGS(
        network.parameters(), max_iter=10, history_size=20, line_search_fn="strong_wolfe"
    )

    def loss() -> Tensor:
        optimiser.zero_grad()
        error = nn.functional.mse_loss(network(x), y)
        error.backward()
        return error.detach()

    best, lowest, best_round = network, np.inf, 0
    for done in range(rounds):
        optimiser.step(loss)
        error = nn.functional.mse_loss(network(held_x), held_y).item()
        if error < lowest:
            best, lowest, best_round = copy.deepcopy(network), error, done
        elif done - best_round >= max(_PATIENCE, best_round // 4):
            break
    return best
