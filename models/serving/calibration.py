"""From a mean and a raw spread to calibrated quantiles and threshold probabilities.

The errors of held-out forecasts, in units of their raw spread, give the shape of the distribution.
It is measured separately for each group (a lead and an input set) and at a few forecast levels,
between which it is interpolated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from geomagd.forecasts.table import QUANTILES
from geomagd.targets import TARGETS

LEVELS = np.array([0.005, 0.02, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.98, 0.995])
_LOGITS = np.log(LEVELS / (1 - LEVELS))
_PUBLISHED = {name: int(np.flatnonzero(level == LEVELS)[0]) for name, level in QUANTILES.items()}


@dataclass(frozen=True)
class Calibration:
    knots: np.ndarray
    """Rising forecast levels."""
    table: np.ndarray
    """(groups, knots, LEVELS) Quantiles of (observed - mean) / spread."""

    def quantiles(self, group: np.ndarray | int, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
        """Quantiles at `LEVELS` along a new last axis. They cannot cross."""
        position = np.interp(np.fmax(mean, self.knots[0]), self.knots, np.arange(len(self.knots)))
        low = position.astype(int)
        high = np.minimum(low + 1, len(self.knots) - 1)
        share = (position - low)[..., None]
        shape = (1 - share) * self.table[group, low] + share * self.table[group, high]
        return mean[..., None] + spread[..., None] * shape

    def to_json(self) -> dict[str, Any]:
        return {"knots": self.knots.tolist(), "table": self.table.round(3).tolist()}

    @staticmethod
    def from_json(content: dict[str, Any]) -> "Calibration":
        return Calibration(np.array(content["knots"], float), np.array(content["table"], float))


def fit(
    groups: Sequence[tuple[np.ndarray, np.ndarray, np.ndarray]], knots: Sequence[float], prior: float = 100
) -> Calibration:
    """Calibrate on the held-out (mean, spread, observed) of each group.

    A knot with few cases leans on its whole group, which weighs as much as `prior` cases.
    """
    table = np.empty((len(groups), len(knots), len(LEVELS)))
    for group, (mean, spread, observed) in enumerate(groups):
        errors = (observed - mean) / spread
        position = np.interp(mean, knots, np.arange(len(knots)))
        for knot in range(len(knots)):
            weights = np.maximum(1 - np.abs(position - knot), 0) + prior / len(errors)
            table[group, knot] = np.quantile(errors, LEVELS, weights=weights, method="inverted_cdf")
    return Calibration(np.asarray(knots, float), table)


def probability_below(quantiles: np.ndarray, threshold: np.ndarray | float) -> np.ndarray:
    """Linear in log-odds between the quantiles and beyond them, which makes the tails exponential.

    `threshold` may have further leading axes, which the answer then has too.
    """
    upper = 1 + (quantiles[..., 1:-1] < np.asarray(threshold)[..., None]).sum(axis=-1)
    place = upper + np.arange(0, quantiles.size, len(LEVELS)).reshape(quantiles.shape[:-1])
    low, high = quantiles.take(place - 1), quantiles.take(place)
    share = (threshold - low) / np.maximum(high - low, 1e-6)
    logit = _LOGITS[upper - 1] + share * (_LOGITS[upper] - _LOGITS[upper - 1])
    return 1 / (1 + np.exp(np.minimum(-logit, 30)))


def published(
    target: str, mean: np.ndarray, quantiles: np.ndarray, offset: np.ndarray | float = 0.0
) -> dict[str, np.ndarray]:
    """The `numbers` of a forecast table. The probabilities are those of the index less its `offset`."""
    index = TARGETS[target].index
    limited = quantiles.clip(*index.limits)
    numbers = {"value": mean.clip(*index.limits)} | {
        name: limited[..., at] for name, at in _PUBLISHED.items()
    }
    below = probability_below(
        quantiles, np.reshape([*index.levels.values()], (-1, *[1] * mean.ndim)) + offset
    )
    reached = below if index.stormier == "lower" else 1 - below
    return numbers | {f"p_{name}": values for name, values in zip(index.levels, reached, strict=True)}
