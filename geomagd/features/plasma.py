"""How far the measured density can be trusted, and what the plasma is likely to be where it is not measured.

Real-time density runs from 0.15 to 1.6 times the truth for weeks, and the instruments that read lowest
are also the noisiest. Both faults show in a window, against the field and the speed.

The functions of arrays serve numpy and torch alike, so that a network can hold them in its graph.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from geomagd.features.gaps import mean_known
from geomagd.features.windows import BIN, BZ, DENSITY, SPEED, B, Windows
from geomagd.times import HOUR

JUDGED_HOURS = 72
SUSPECT = 0.4
"""The trust below which a forecast is about as poor as one with no density."""


@dataclass(frozen=True, eq=False)
class DensityVerdict:
    scale: np.ndarray
    """(N,) The factor by which the instrument is taken to be off."""
    trust: np.ndarray
    """(N,) The share of its departures from `usual_density` that is believed, from 0.25 to 1."""


def usual_density(speed: Any, b: Any) -> Any:
    """cm⁻³. Slow wind and compressed field are dense; fitted to the hourly training years."""
    return 4.8 * (speed / 430) ** -1.77 * (b / 5.5) ** 0.54


def usual_speed(b: Any) -> Any:
    """km/s. The mean speed of wind with this field in the training years, which rises beyond 10 nT."""
    return (330 + 9 * b).clip(420, 1200)


def mended_density(density: Any, usual: Any, scale: Any, trust: Any) -> Any:
    """The measured density under a verdict. The lowest readings of a poor instrument are its worst."""
    return usual * (density / (usual * scale)).clip(min=0.6 * (1 - trust)) ** trust


def is_live(windows: Windows) -> np.ndarray:
    """Which cycles have wind from L1 or finer than hourly. The rest come from a cleaned archive."""
    return (windows.span < HOUR) | (windows.travel > 0)


@lru_cache(maxsize=1)  # every model and its status ask about the same windows
def judge_density(windows: Windows) -> DensityVerdict:
    """From the density's level over three days, and its jitter from bin to bin over the last hours."""
    live = is_live(windows)
    if not live.any():
        return DensityVerdict(*np.ones((2, len(windows)), np.float32))
    hourly = windows.hourly[:, -JUDGED_HOURS:]
    usual = usual_density(np.maximum(hourly[..., SPEED], 100), np.maximum(hourly[..., B], 0.1))
    level = mean_known(np.log(np.maximum(hourly[..., DENSITY], 0.01) / usual), 3)
    logs = np.log(np.maximum(windows.earth.transpose(2, 0, 1)[[DENSITY, B]], 0.01))
    density_jitter, field_jitter = mean_known(np.minimum(np.abs(logs[..., 1:] - logs[..., :-1]), 0.3), 3)

    # In sound data the jitter stays below 0.07, and the level within ±0.45, nine times in ten.
    noisy = ((density_jitter - 0.5 * field_jitter - 0.06) / 0.09).clip(0, 1)
    far = ((np.abs(level) - 0.5) / 0.8).clip(0, 1)
    blame = np.maximum(level**2 / (level**2 + 0.3), noisy) * np.where(level < 0, 0.85, 0.6)
    scale, trust = np.exp(blame * level), 1 - 0.45 * noisy - 0.3 * far
    return DensityVerdict(*np.where(live, [scale, trust], 1).astype(np.float32))


def blind_shock(windows: Windows) -> np.ndarray:
    """(N,) From 0 to 1: the field has lately tripled to 22 nT or more, and no speed is being measured."""
    blind = np.isnan(windows.measured[:, -2:, SPEED]).all(axis=1)
    if not blind.any():
        return np.zeros(len(windows))
    lately = [windows.hourly[:, -2:, B], windows.coming[..., B], windows.measured[:, -1:, B]]
    peak = np.fmax.reduce(np.concatenate(lately, axis=1), axis=1)
    jump = peak / np.maximum(np.fmin.reduce(windows.hourly[:, -6:, B], axis=1), 0.1)
    return blind * np.nan_to_num(((peak - 18) / 4).clip(0, 1) * (jump - 2).clip(0, 1))


def blindness(windows: Windows) -> np.ndarray:
    """(N,) Above 0 while the field is measured with no speed. It reaches 1 in an hour, or behind a shock."""
    missing = np.isnan(windows.measured[:, -60 // BIN :])
    blind = missing[:, -2:, SPEED].all(axis=1) & ~missing[:, -2:, BZ].all(axis=1)
    if not blind.any():
        return np.zeros(len(windows), np.float32)
    return blind * np.maximum(missing[..., SPEED].mean(axis=1), blind_shock(windows), dtype=np.float32)
