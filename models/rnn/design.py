"""What sets one recurrent model apart from another, and the inputs that all heads share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geomagd.features import BZ, DENSITY, SPEED
from geomagd.features.gaps import newest_known as newest_known
from geomagd.models.rnn.cycles import AHEAD, RnnWindows
from geomagd.models.rnn.wind_inputs import WIND_FEATURES, WindInputs, calendar, wind_inputs
from geomagd.targets import Target
from geomagd.times import HOUR

Encoder = Callable[..., list[np.ndarray]]
"""(features, forcing) → [track, parts, state]."""


@dataclass(frozen=True, eq=False)
class Encoded:
    """What the solar wind alone says."""

    wind_inputs: WindInputs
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
class RnnLayout:
    target: Target
    hours: int
    indices: tuple[str, ...]
    """The past indices that the head reads."""
    head_inputs: Callable[[RnnWindows, Encoded], HeadInputs]

    def first_is_known(self, cycles: RnnWindows) -> np.ndarray:
        """Which cycles already hold an observation of their first interval."""
        ended = self.target.valid_starts(cycles.issue)[:, 0] + self.target.interval <= cycles.issue
        return ended & np.isfinite(getattr(cycles, self.target.name)[:, -1])

    def groups(self, cycles: RnnWindows) -> np.ndarray:
        """(N, leads) Calibration groups: by past values (none, late, on time), wind, L1 and lead."""
        recent = np.isfinite(getattr(cycles, self.target.name)[:, -6 * HOUR // self.target.interval :])
        past = np.where(recent[:, -1], 2, recent.any(axis=1))
        complete = np.isfinite(cycles.wind[:, -1, [BZ, SPEED, DENSITY]]).all(axis=1)
        kind = 4 * past + 2 * complete + (cycles.share[:, 0] > 0)
        return len(self.target.leads) * kind[:, None] + np.arange(len(self.target.leads))


INPUT_SETS = 12
"""Calibration groups for each lead."""


def encode(cycles: RnnWindows, encoder: Encoder) -> Encoded:
    inputs = wind_inputs(cycles.wind, cycles.first_hour)
    past = {name: np.ascontiguousarray(values[:, :-AHEAD]) for name, values in vars(inputs).items()}
    return Encoded(inputs, *encoder(**past))


def wind_context(cycles: RnnWindows, encoded: Encoded) -> list[np.ndarray]:
    """(N, k) pieces of context: the state, the last two hours, the wind on its way, and the calendar."""
    wind = encoded.wind_inputs.features[:, -AHEAD - 2 :, :WIND_FEATURES]
    change = (wind[:, 2:] - wind[:, 1:2]) * reach(cycles)[..., None]
    return [
        encoded.state,
        wind[:, 1],
        wind[:, 1] - wind[:, 0],
        change[:, [0, 1, 3]].reshape(len(cycles), -1),
        reach(cycles),
        calendar(cycles.issue // HOUR),
    ]


def reach(cycles: RnnWindows) -> np.ndarray:
    """(N, AHEAD) The weight of each step after the last finished hour."""
    return np.column_stack([cycles.share, cycles.fine]).astype(np.float32)
