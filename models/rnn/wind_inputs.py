"""From hourly solar wind with gaps to the networks' inputs.

Every network input saturates, so wind stronger than any in training looks like the strongest there.
The amplitude travels beside them, in `WindInputs.forcing`, which has no bound.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from geomagd.features import BX, BY, BZ, DENSITY, SPEED, TEMPERATURE, B
from geomagd.features.calendar import dipole_tilt, phases, waves
from geomagd.features.gaps import fill_gaps
from geomagd.features.physics import dynamic_pressure
from geomagd.features.propagation import TYPICAL_SPEED, raised_in_strong_field
from geomagd.times import HOUR

WIND_FEATURES = 17
FEATURES = WIND_FEATURES + 7
INJECTION, COMPRESSION = range(2)
_LEAP_CYCLE = 1461 * 24


@dataclass(frozen=True, eq=False)
class WindInputs:
    features: np.ndarray
    """(N, T, FEATURES) The wind, what of it was measured, and the clock."""
    forcing: np.ndarray
    """(N, T, 2) The field that feeds the ring current, in mV/m (see `_effective`), and √P."""


def squash(values: np.ndarray, scale: float) -> np.ndarray:
    """About `values / scale` while that is small, and never beyond ±4."""
    return values / (scale + 0.25 * np.abs(values))


def wind_inputs(wind: np.ndarray, first_hour: np.ndarray) -> WindInputs:
    """The inputs for (N, T, 7) wind whose first step is the hour `first_hour`. Each step looks back only."""
    channels = np.ascontiguousarray(np.moveaxis(wind, 2, 0), np.float32)
    known = np.isfinite(channels)
    bz, field_trust = _held(channels[BZ], 0, 3)
    by, bx = _held(channels[BY], 0, 3)[0], _held(channels[BX], 0, 3)[0]
    speed, speed_trust = _held(channels[SPEED], TYPICAL_SPEED, 48)
    density, density_trust = _held(channels[DENSITY], 5, 12)
    temperature = _held(channels[TEMPERATURE], 9e4, 12)[0]

    transverse = by**2 + bz**2
    resolved = transverse + bx**2
    b = np.where(known[B], channels[B], np.sqrt(1.1 * resolved + 9))
    speed = raised_in_strong_field(speed, ~known[SPEED], b)
    speed, density = np.maximum(speed, 100), np.maximum(density, 0.05)
    # The mean of |B| exceeds the length of the mean vector by the field's variance within the hour,
    # and a fluctuating field is southward part of the time even if its mean is not.
    variance = np.where(known[[B, BX, BY]].all(axis=0), np.maximum(b**2 - resolved, 0), 0.2 * b**2)
    southward = 0.5 * np.maximum(np.sqrt(bz**2 + 0.25 * variance + 0.1 * by**2) - bz, 0)
    compression = np.sqrt(dynamic_pressure(density, speed))
    log_speed = np.log(speed / 430)
    injection = 1e-3 * speed * southward * np.exp(np.log(compression / 2**0.5) / 3)

    columns = [
        squash(bz, 3),
        squash(by, 4),
        squash(bx, 4),
        squash(b - 6, 3),
        squash(np.sqrt(variance) - 2, 1.5),
        squash(np.sqrt(transverse) - 4, 3),
        squash(log_speed, 0.2),
        squash(np.log(density / 5), 0.6),
        squash(np.log(np.maximum(temperature, 1e3) / 9e4), 0.8),
        squash(compression - 1.3, 0.4),
        squash(injection - 0.6, 1.2),
        squash(np.sqrt(injection) - 0.7, 0.4),
        1 - field_trust,
        1 - speed_trust,
        1 - density_trust,
        ~known[BY],
        ~(known[B] & known[BX]),
    ]
    features = np.empty((*bz.shape, FEATURES), np.float32)
    features[..., :WIND_FEATURES] = np.moveaxis(np.stack(columns, dtype=np.float32), 0, 2)
    features[..., WIND_FEATURES:] = _clock()[(first_hour[:, None] + np.arange(bz.shape[1])) % _LEAP_CYCLE, :7]
    return WindInputs(
        features, np.stack([_effective(injection, compression, log_speed), compression], axis=2)
    )


def _effective(injection: np.ndarray, compression: np.ndarray, log_speed: np.ndarray) -> np.ndarray:
    """E = VBs (P / 2 nPa)^(1/6), bent to grow as E^0.55 beyond 8 mV/m, and leaning on density over speed.

    The magnetosphere takes in a falling share of a very strong field. With a linear E, held-out
    great storms came out far too deep.
    """
    bend = np.log(1 + (injection / 8) ** 2)
    return injection * np.exp(0.15 * np.log(compression / 1.5) - 0.3 * log_speed - 0.225 * bend)


def calendar(hour: np.ndarray) -> np.ndarray:
    """(N, 22) Harmonics of the time of day and of the season, for hours counted from 1970."""
    return _clock()[hour % _LEAP_CYCLE]


def _held(values: np.ndarray, typical: float, hours: float) -> tuple[np.ndarray, np.ndarray]:
    """`fill_gaps`, spared the rows that have none."""
    filled, trust, rows = values.copy(), np.ones_like(values), np.isnan(values).any(axis=1)
    filled[rows], trust[rows] = fill_gaps(values[rows], typical, hours, "slow")
    return filled, trust


@cache
def _clock() -> np.ndarray:
    """Functions of each hour in four years. The first seven are the encoder's."""
    year, day = phases(HOUR * (np.arange(_LEAP_CYCLE) + 0.5))
    tilt = dipole_tilt(year, day)
    columns = [*waves(day, year, 8 * day), (tilt / 18) ** 2 - 1, tilt / 18]
    columns += waves(2 * day, 3 * day, 4 * day, 2 * year, day + year, day - year, 2 * day + year)
    return np.stack(columns, axis=1).astype(np.float32)
