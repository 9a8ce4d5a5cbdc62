"""What sets one recurrent model apart from another, and the inputs that all heads share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geomagd.features import BZ, DENSITY, SPEED
from geomagd.models.rnn.cycles import AHEAD, Cycles
from geomagd.models.rnn.drivers import WIND_FEATURES, Drivers, calendar, drivers
from geomagd.targets import INDICES
from geomagd.times import HOUR

Encoder = Callable[..., list[np.ndarray]]
"""(features, forcing) → [track, parts, state]."""


@dataclass(frozen=True, eq=False)
class Encoded:
    """What the solar wind alone says."""

    drivers: Drivers
    track: np.ndarray
    """(N, hours) The index, simulated for each finished hour."""
    parts: np.ndarray
    """(N, parts) Amplitudes at the last finished hour."""
    state: np.ndarray
    """(N, ·) The recurrent state there, or a summary of it."""


@dataclass(frozen=True, eq=False)
class HeadInputs:
    """The head's mean is `anchor` + Σ gate × `basis`, with bounded gates that it sets from `context`."""

    context: np.ndarray
    anchor: np.ndarray
    basis: np.ndarray
    scale: np.ndarray
    """(N, 1) The head's spread is a bounded multiple of this."""

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: np.ascontiguousarray(values, np.float32) for name, values in vars(self).items()}


@dataclass(frozen=True)
class Design:
    target: str
    hours: int
    leads: int
    indices: tuple[str, ...]
    """The past indices that the head reads."""
    head_inputs: Callable[[Cycles, Encoded], HeadInputs]
    first_start: Callable[[np.ndarray], np.ndarray]
    """Issue times → the start of the first interval that is forecast."""

    def valid_start(self, issue: np.ndarray) -> np.ndarray:
        return self.first_start(issue)[:, None] + INDICES[self.target].interval * np.arange(self.leads)

    def first_is_known(self, cycles: Cycles) -> np.ndarray:
        """Which cycles already hold an observation of their first interval."""
        ended = self.first_start(cycles.issue) + INDICES[self.target].interval <= cycles.issue
        return ended & np.isfinite(getattr(cycles, self.target)[:, -1])

    def groups(self, cycles: Cycles) -> np.ndarray:
        """(N, leads) Calibration groups: by past values (none, late, on time), wind, L1 and lead."""
        recent = np.isfinite(getattr(cycles, self.target)[:, -6 * HOUR // INDICES[self.target].interval :])
        past = np.where(recent[:, -1], 2, recent.any(axis=1))
        complete = np.isfinite(cycles.wind[:, -1, [BZ, SPEED, DENSITY]]).all(axis=1)
        kind = 4 * past + 2 * complete + (cycles.share[:, 0] > 0)
        return self.leads * kind[:, None] + np.arange(self.leads)


INPUT_SETS = 12
"""Calibration groups for each lead."""


def encode(cycles: Cycles, encoder: Encoder) -> Encoded:
    inputs = drivers(cycles.wind, cycles.first_hour)
    past = {name: np.ascontiguousarray(values[:, :-AHEAD]) for name, values in vars(inputs).items()}
    return Encoded(inputs, *encoder(**past))


def wind_context(cycles: Cycles, encoded: Encoded) -> list[np.ndarray]:
    """(N, k) pieces of context: the state, the last two hours, the wind on its way, and the calendar."""
    wind = encoded.drivers.features[:, -AHEAD - 2 :, :WIND_FEATURES]
    change = (wind[:, 2:] - wind[:, 1:2]) * reach(cycles)[..., None]
    return [
        encoded.state,
        wind[:, 1],
        wind[:, 1] - wind[:, 0],
        change[:, [0, 1, 3]].reshape(len(cycles), -1),
        reach(cycles),
        calendar(cycles.issue // HOUR),
    ]


def reach(cycles: Cycles) -> np.ndarray:
    """(N, AHEAD) The weight of each step after the last finished hour."""
    return np.column_stack([cycles.share, cycles.fine]).astype(np.float32)


def newest_known(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last value of each row (0 if it has none), and the steps since (the row's length if none)."""
    known = np.isfinite(values)
    age = np.where(known.any(axis=1), known[:, ::-1].argmax(axis=1), values.shape[1])
    newest = values[np.arange(len(values)), np.maximum(values.shape[1] - 1 - age, 0)]
    return np.nan_to_num(newest), age


def mean_known(values: np.ndarray, prior: float = 0.01) -> np.ndarray:
    """The mean over the last axis, as if `prior` zeros stood beside the known values."""
    known = np.isfinite(values)
    # A running sum adds in one order, whatever the batch's shape and layout.
    total = np.cumsum(np.where(known, values, 0), axis=-1)[..., -1]
    return total / (known.sum(axis=-1, dtype=np.float32) + prior)
