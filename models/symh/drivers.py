"""What drives the ring current, step by step: solar wind at Earth with its gaps filled from the past."""

from dataclasses import dataclass

import numpy as np

from geomagd.features import AHEAD_BINS, BIN, PAST_BINS, Windows, physics
from geomagd.times import DAY, HOUR, MINUTE

HOURLY_STEPS = 112
FINE_STEPS = PAST_BINS + AHEAD_BINS
FINE_HOURS = PAST_BINS * BIN // 60
STEPS = HOURLY_STEPS + FINE_STEPS
NOW = HOURLY_STEPS + PAST_BINS - 1
"""The step that ends at the issue time."""

_YEAR = 365.2422 * DAY
_ONE = np.ones((), np.float32)
_NEVER = 1000.0
"""The age in hours of a value that has not been measured yet."""
_MEMORIES = np.array([0.25, 1, 4, 20, 0.15, 2, 10, 3, 40], np.float32)
"""Hours, for the running means of: coupling (4), √pressure (2), density, Bz, and data coverage."""
CONTEXT = 19 + len(_MEMORIES)
AMPLITUDES = 4


@dataclass(frozen=True)
class Course:
    """Solar wind at Earth over T steps of any length."""

    wind: np.ndarray
    """(N, T, CHANNELS)"""
    hours: np.ndarray
    """(N, T) The length of each step."""
    end: np.ndarray
    """(N,) The time at which the last step ends."""


@dataclass(frozen=True)
class Filled:
    """Wind with no gaps, each array (N, T). The `fresh_` arrays fall from 1 to 0 as a gap goes on."""

    b: np.ndarray
    bx: np.ndarray
    by: np.ndarray
    bz: np.ndarray
    speed: np.ndarray
    density: np.ndarray
    heat: np.ndarray
    """The logarithm of the temperature over that of ordinary wind of the same speed."""
    coupling: np.ndarray
    """V Bt sin⁴(θ/2) in mV/m (Wygant et al. 1983): VBs for due southward field."""
    root_pressure: np.ndarray
    fresh_field: np.ndarray
    fresh_by: np.ndarray
    fresh_speed: np.ndarray
    fresh_density: np.ndarray


def course(windows: Windows) -> Course:
    """Hourly steps up to the start of the fine bins, then the bins, the wind on its way included."""
    older = windows.hourly[:, 1 - FINE_HOURS - HOURLY_STEPS : 1 - FINE_HOURS]
    hours = np.ones((len(windows), STEPS), np.float32)
    hours[:, HOURLY_STEPS - 1] = windows.issue % HOUR / HOUR
    hours[:, HOURLY_STEPS:] = BIN / 60
    wind = np.concatenate([older, windows.earth], axis=1)
    return Course(wind, hours, windows.issue + AHEAD_BINS * BIN * MINUTE)


def fill(wind: np.ndarray, hours: np.ndarray) -> Filled:
    """In a gap each quantity relaxes from its last value to a typical one."""
    clock = np.cumsum(hours, axis=1)
    positions = np.arange(clock.size, dtype=np.int32).reshape(clock.shape)

    def held(values: np.ndarray, typical: np.ndarray | float, memory: float) -> tuple[np.ndarray, np.ndarray]:
        newest = np.maximum.accumulate(np.where(np.isnan(values), positions[:, :1], positions), axis=1)
        last = values.take(newest)
        never = np.isnan(last)
        kept = np.exp(np.maximum(np.where(never, -_NEVER, clock.take(newest) - clock) / memory, -30))
        return typical + np.where(never, 0, last - typical) * kept, kept

    b, bx, by, bz, speed, density, temperature = np.ascontiguousarray(np.moveaxis(wind, -1, 0))
    bz, fresh_field = held(bz, 0.0, 3)
    bx, _ = held(bx, 0.0, 3)
    by, fresh_by = held(by, 0.0, 3)
    sideways = by**2 + (1 - fresh_by**2) * (9 + 0.2 * bz**2)
    transverse = np.sqrt(sideways + bz**2) + 1e-3
    b, _ = held(b, 1.2 * transverse, 6)
    speed, fresh_speed = held(np.clip(speed, 150, 3000), 400 + 7 * np.minimum(b, 60), 6)
    log_density, fresh_density = held(np.log(np.clip(density, 0.05, 300)), 1.6, 3)
    heat, _ = held(np.log(np.maximum(temperature, 1e3) / (0.5 * speed**2)), 0.0, 3)
    density = np.exp(log_density)
    coupling = 1e-3 * speed * (transverse - bz) ** 2 / (4 * transverse)
    root_pressure = np.sqrt(physics.dynamic_pressure(density, speed))
    freshness = fresh_field**4, fresh_by**4, fresh_speed**4, fresh_density**4
    return Filled(np.maximum(b, 0.1), bx, by, bz, speed, density, heat, coupling, root_pressure, *freshness)


def calendar(times: np.ndarray) -> list[np.ndarray]:
    """Season and time of day as sines and cosines, and the dipole's tilt to the Sun, at most 1."""
    year = (2 * np.pi / _YEAR * (times % _YEAR)).astype(np.float32)
    day = (2 * np.pi / DAY * (times % DAY)).astype(np.float32)
    tilt = 0.7 * np.cos(year - 2.96) + 0.3 * np.cos(day - 4.4)
    return [np.sin(year), np.cos(year), np.sin(day), np.cos(day), tilt]


def ring_inputs(steps: Course, wind: Filled) -> dict[str, np.ndarray]:
    """The inputs of the ring current network.

    `context` is bounded and sets the multipliers. `amplitudes` is not, and is what they multiply.
    """
    log_density = np.log(wind.density) - 1.6
    sources = [*[wind.coupling] * 4, *[wind.root_pressure] * 2, log_density, wind.bz, wind.fresh_field]
    means = _running_means(np.stack(sources), steps.hours)
    to_go = np.cumsum(steps.hours[:, ::-1], axis=1, dtype=np.float64)[:, ::-1] - steps.hours / 2
    *cycles, tilt = calendar(steps.end[:, None] - HOUR * to_go)
    unresolved = np.sqrt(np.maximum(1 - (wind.bx**2 + wind.by**2 + wind.bz**2) / wind.b**2, 0))
    context = [
        *(np.log(wind.b / 7), wind.by / wind.b, wind.bz / wind.b, 2 * unresolved * wind.fresh_by),
        *(3 * np.log(wind.speed / 450), log_density, wind.heat / 2, np.log(wind.coupling + 0.5)),
        *(wind.fresh_field, wind.fresh_by, wind.fresh_speed, wind.fresh_density),
        *(*(cycle / 2 for cycle in cycles), tilt, 2 * tilt**2, np.float32(steps.hours > 0.1)),
        *np.log(means[:4] + 0.5),
        *1.5 * np.log(means[4:6] / 1.5 + 0.05),
        *(means[6], np.clip(means[7] / 8, -3, 3), means[8]),
    ]
    return {
        "context": np.clip(np.stack(context), -3, 3.3).transpose(1, 2, 0).copy(),
        "amplitudes": np.stack([means[0], means[1], wind.root_pressure, steps.hours], axis=-1),
    }


def _running_means(sources: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Exponential means of (K, N, T) `sources` with the `_MEMORIES`, averaged over each step."""
    elapsed = np.maximum(hours, 1e-3).T.copy()[:, None] / _MEMORIES[:, None]
    kept = np.exp(-elapsed)
    values = sources.transpose(2, 0, 1).copy()
    behind = np.zeros_like(values)
    behind[1:] = values[:-1] - values[1:]
    behind[0, -1] = -values[0, -1]  # nothing is covered before the first step
    for before, share, now in zip(behind, kept, behind[1:], strict=False):
        # Adding and taking away 1 flushes tiny remainders, whose arithmetic is slow.
        now += before * share + _ONE - _ONE
    return (values + behind * (1 - kept) / elapsed).transpose(1, 2, 0).copy()
