"""Solar wind at Earth, step by step, with its gaps filled from the past."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from geomagd.features import physics
from geomagd.features.calendar import dipole_tilt, phases, waves
from geomagd.features.gaps import fill_gaps
from geomagd.models.symh.steps import WindSteps
from geomagd.times import HOUR

_ONE = np.ones((), np.float32)
_MEMORIES = {
    "coupling": (0.25, 1, 4, 20),
    "root_pressure": (0.15, 2),
    "density": (10,),
    "bz": (3,),
    "coverage": (40,),
}
"""The hours over which each quantity has running means."""


@dataclass(frozen=True)
class FilledWind:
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


def fill(wind: np.ndarray, hours: np.ndarray) -> FilledWind:
    """In a gap each quantity relaxes from its last value to a typical one."""
    held = partial(fill_gaps, clock=np.cumsum(hours, axis=1))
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
    return FilledWind(
        np.maximum(b, 0.1), bx, by, bz, speed, density, heat, coupling, root_pressure, *freshness
    )


def calendar(times: np.ndarray) -> list[np.ndarray]:
    """Season and time of day as sines and cosines, and the dipole's tilt to the Sun, at most 1."""
    angles = [angle.astype(np.float32) for angle in phases(times, 365.2422)]
    return [*waves(*angles), dipole_tilt(angles[0], angles[1], (0.7, 2.96, 0.3, 4.4))]


def ring_inputs(steps: WindSteps, wind: FilledWind) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """The inputs of the ring current network, and each quantity's scaled running means.

    `context` is bounded and sets the multipliers. `amplitudes` is not, and is what they multiply.
    """
    log_density = np.log(wind.density) - 1.6
    means = _running_means(vars(wind) | {"density": log_density, "coverage": wind.fresh_field}, steps.hours)
    scaled = means | {
        "coupling": np.log(means["coupling"] + 0.5),
        "root_pressure": 1.5 * np.log(means["root_pressure"] / 1.5 + 0.05),
        "bz": np.clip(means["bz"] / 8, -3, 3),
    }
    to_go = np.cumsum(steps.hours[:, ::-1], axis=1, dtype=np.float64)[:, ::-1] - steps.hours / 2
    *cycles, tilt = calendar(steps.end[:, None] - HOUR * to_go)
    unresolved = np.sqrt(np.maximum(1 - (wind.bx**2 + wind.by**2 + wind.bz**2) / wind.b**2, 0))
    context = [
        *(np.log(wind.b / 7), wind.by / wind.b, wind.bz / wind.b, 2 * unresolved * wind.fresh_by),
        *(3 * np.log(wind.speed / 450), log_density, wind.heat / 2, np.log(wind.coupling + 0.5)),
        *(wind.fresh_field, wind.fresh_by, wind.fresh_speed, wind.fresh_density),
        *(*(cycle / 2 for cycle in cycles), tilt, 2 * tilt**2, np.float32(steps.hours > 0.1)),
        *np.concatenate(list(scaled.values())),
    ]
    prompt, delayed, *_ = means["coupling"]
    return {
        "context": np.clip(np.stack(context), -3, 3.3).transpose(1, 2, 0).copy(),
        "amplitudes": np.stack([prompt, delayed, wind.root_pressure, steps.hours], axis=-1),
    }, scaled


def _running_means(quantities: dict[str, np.ndarray], hours: np.ndarray) -> dict[str, np.ndarray]:
    """(K, N, T) Exponential means of each quantity with its K `_MEMORIES`, averaged over each step."""
    names = np.array([name for name, memories in _MEMORIES.items() for _ in memories])
    sources, memories = np.stack([quantities[name] for name in names]), sum(_MEMORIES.values(), ())
    elapsed = np.maximum(hours, 1e-3).T.copy()[:, None] / np.array(memories, np.float32)[:, None]
    kept = np.exp(-elapsed)
    values = sources.transpose(2, 0, 1).copy()
    behind = np.zeros_like(values)
    behind[1:] = values[:-1] - values[1:]
    behind[0, -1] = -values[0, -1]  # nothing is covered before the first step
    for before, share, now in zip(behind, kept, behind[1:], strict=False):
        # Adding and taking away 1 flushes tiny remainders, whose arithmetic is slow.
        now += before * share + _ONE - _ONE
    means = (values + behind * (1 - kept) / elapsed).transpose(1, 2, 0).copy()
    return {name: means[names == name] for name in _MEMORIES}
