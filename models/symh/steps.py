"""The steps through which the ring current equation runs, and the arrays that its graph reads."""

from dataclasses import dataclass

import numpy as np

from geomagd.features import AHEAD_BINS, BIN, PAST_BINS, Windows
from geomagd.features.calendar import dipole_tilt, phases, waves
from geomagd.features.gaps import last_known
from geomagd.features.plasma import DensityVerdict, judge_density
from geomagd.targets import SYMH, SYMH_TARGET
from geomagd.times import HOUR, MINUTE

HOURLY_STEPS = 112
FINE_HOURS = PAST_BINS * BIN // 60
STEPS = HOURLY_STEPS + PAST_BINS + AHEAD_BINS
NOW = HOURLY_STEPS + PAST_BINS - 1
"""The step that ends at the issue time."""
NEWEST_BINS = 32
"""Bins of the newest wind at the spacecraft, which hints at what is not measured yet.

This and STEPS are multiples of 16, so that vector instructions treat every cycle of a batch alike.
"""
AHEAD = np.array(SYMH_TARGET.leads) // SYMH.interval
"""The leads, in bins."""

_HOURS = np.array([[1] * HOURLY_STEPS + [BIN / 60] * (STEPS - HOURLY_STEPS)], np.float32)


@dataclass(frozen=True)
class WindSteps:
    """Solar wind at Earth over T steps of any length."""

    wind: np.ndarray
    """(N, T or more, CHANNELS) Any bins after the T steps are only filled, for the correction to read."""
    hours: np.ndarray
    """(N, T) The length of each step."""
    end: np.ndarray
    """(N,) The time at which the last step ends."""
    density: DensityVerdict

    def arrays(self) -> dict[str, np.ndarray]:
        """The inputs of `ring.Simulation`."""
        clock = self.hours.cumsum(axis=1)
        after = clock[:, -1:] + np.arange(1, 1 + self.wind.shape[1] - clock.shape[1], dtype="f") * (BIN / 60)
        last, age = last_known(self.wind, np.hstack([clock, after])[..., None].repeat(self.wind.shape[2], 2))
        middles = self.end[:, None] + (HOUR * (clock - clock[:, -1:] - self.hours / 2)).astype(np.int64)
        angles = [angle.astype(np.float32) for angle in phases(middles)]
        return {
            "last": last,
            "age": age,
            "hours": self.hours,
            "calendar": np.stack(
                [*waves(*angles), dipole_tilt(angles[0], angles[1]) / 33], axis=1, dtype=np.float32
            ),
            "verdict": np.stack([self.density.scale, self.density.trust], axis=1),
        }


def wind_steps(windows: Windows) -> WindSteps:
    """Hourly steps up to the start of the fine bins, then the bins, the wind on its way included."""
    older = windows.hourly[:, 1 - FINE_HOURS - HOURLY_STEPS : 1 - FINE_HOURS]
    hours = _HOURS.repeat(len(windows), axis=0)
    hours[:, HOURLY_STEPS - 1] = windows.issue % HOUR / HOUR
    wind = np.concatenate([older, windows.earth, windows.measured[:, -NEWEST_BINS:]], axis=1)
    return WindSteps(wind, hours, windows.issue + AHEAD_BINS * BIN * MINUTE, judge_density(windows))


def correction_inputs(windows: Windows, anchor: str, simulated: list[np.ndarray]) -> dict[str, np.ndarray]:
    """The inputs of `networks.Correction`, from the outputs of `ring.Simulation`."""
    arrays = dict(zip(("terms", "wind", "context"), simulated, strict=True))
    arrays["timing"] = np.stack([windows.travel, windows.issue % HOUR / MINUTE], axis=1, dtype=np.float32)
    return arrays if anchor == "wind" else arrays | {"past": windows.indices[anchor]}
