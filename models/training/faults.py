"""The faults of live data, laid over clean training data."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from geomagd.features import BIN, BX, BY, BZ, DENSITY, HOURS, PAST_BINS, SPEED, TEMPERATURE, B, Windows
from geomagd.features.plasma import is_live
from geomagd.times import HOUR

_PLASMA, _FIELD = {SPEED, DENSITY, TEMPERATURE}, {B, BX, BY, BZ}
_OUTAGES = (
    *[_PLASMA] * 4,
    *[_PLASMA | _FIELD] * 3,
    {DENSITY},
    {DENSITY, TEMPERATURE},
    {TEMPERATURE},
    {B, BX, BY, TEMPERATURE},
    {B, BX, BY, *_PLASMA},
    _FIELD,
)
_LOST = np.array([[channel in outage for channel in range(TEMPERATURE + 1)] for outage in _OUTAGES])
_KNOTS = 256
"""Hours after which an instrument's drift repeats."""


@dataclass(frozen=True)
class FaultRates:
    """The share of cycles that get each fault of the wind."""

    outage: float = 0.15
    cold_start: float = 0.08
    poor_plasma: float = 0.5
    """Of cycles with live wind."""
    blinded: float = 0.5
    """Of cycles behind the fastest shocks, whose particles blind the plasma instrument."""


def spoil_wind(windows: Windows, rng: np.random.Generator, rates: FaultRates) -> tuple[Windows, np.ndarray]:
    """The windows with the same faults in all their wind arrays, and which cycles got any."""
    newest, into_hour = windows.travel[:, None] / 60, (windows.issue % HOUR / HOUR)[:, None]
    ages = {
        "hourly": newest + into_hour + np.arange(HOURS, 0, -1) - 0.5,
        "coming": newest + into_hour - np.arange(windows.coming.shape[1]) - 0.5,
        "earth": newest + (PAST_BINS - 0.5 - np.arange(windows.earth.shape[1])) * BIN / 60,
        "measured": 0 * newest + (np.arange(windows.measured.shape[1], 0, -1) - 0.5) * BIN / 60,
    }
    edges = np.cumsum([age.shape[1] for age in ages.values()])
    wind = np.concatenate([getattr(windows, name) for name in ages], axis=1)
    age, fine = np.concatenate([*ages.values()], axis=1), np.arange(edges[-1]) >= edges[1]
    wind, spoiled = spoil_steps(wind, age, fine, is_live(windows), rng, rates)
    return windows.with_arrays(**dict(zip(ages, np.split(wind, edges[:-1], axis=1), strict=True))), spoiled


def spoil_steps(
    wind: np.ndarray,
    age: np.ndarray,
    fine: np.ndarray,
    live: np.ndarray | bool,
    rng: np.random.Generator,
    rates: FaultRates,
) -> tuple[np.ndarray, np.ndarray]:
    """A copy of (N, T, 7) wind with faults, and which rows got any.

    `age` (N, T) is the hours from each step to the newest wind, and `fine` (T,) marks 5-minute steps.
    """
    wind, age, count = wind.copy(), np.maximum(age, 0), len(wind)
    blinded_for = _since_shock(wind[..., SPEED], age, rng, rates.blinded)
    poor = live & (rng.random(count) < rates.poor_plasma)
    wind[poor] = _poorly_measured(wind[poor], age[poor], fine, rng)

    lost = _LOST[rng.integers(len(_LOST), size=count)] & (rng.random((count, 1)) < rates.outage)
    kind = rng.choice(["always", "lately", "earlier"], count, p=[0.4, 0.35, 0.25])
    length = np.where((kind == "always") & ~lost[:, BZ], np.inf, _hours(0.5, HOURS, count, rng))
    ended = np.where(kind == "earlier", _hours(0.5, HOURS, count, rng), 0)
    out = (age >= ended[:, None]) & (age < (ended + length)[:, None])
    history = np.where(rng.random(count) < rates.cold_start, HOURS * rng.random(count) ** 2 + 0.5, np.inf)
    wind[out[..., None] & lost[:, None]] = np.nan
    wind[age > history[:, None]] = np.nan
    wind[age < blinded_for[:, None], SPEED:] = np.nan
    return wind, poor | lost.any(axis=1) | np.isfinite(history) | (blinded_for > 0)


def _hours(least: float, most: float, count: int, rng: np.random.Generator) -> np.ndarray:
    return np.exp(rng.uniform(np.log(least), np.log(most), count))


def _since_shock(speed: np.ndarray, age: np.ndarray, rng: np.random.Generator, rate: float) -> np.ndarray:
    """Hours since a steep rise in speed that blinded the instrument, or 0. The greater, the likelier."""
    before = np.where((age > 12) & (age < 18) & np.isfinite(speed), speed, 0).max(axis=1, keepdims=True)
    rise = np.where((age <= 12) & (before > 0), np.nan_to_num(speed) - before, 0)
    highest = rise.max(axis=1)
    blinded = rng.random(len(speed)) < rate * np.clip((highest - 100) / 250, 0, 1)
    return blinded * (np.where(rise > 0.4 * highest[:, None], age, 0).max(axis=1) + 0.5)


def _poorly_measured(
    wind: np.ndarray, age: np.ndarray, fine: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Plasma as it comes in real time, after the real-time training stretches set beside OMNI.

    ACE reads low and noisy, and the lower the more erratically. DSCOVR reads high and flattens the range.
    """
    count = len(wind)

    def either(ace: tuple[float, float], dscovr: tuple[float, float]) -> np.ndarray:
        return np.where(like_ace, rng.uniform(*ace, (count, 1)), rng.uniform(*dscovr, (count, 1)))

    like_ace = rng.random((count, 1)) < 0.6
    level = np.where(like_ace, -0.1 - 1.8 * rng.random((count, 1)) ** 1.5, rng.normal(0.25, 0.3, (count, 1)))
    drift = lfilter([0.44], [1, -0.9], rng.normal(size=(count, _KNOTS + 20)))[:, 20:]
    hourly = level + drift * (0.1 + either((0.1, 0.4), (0, 0.4)) * (0.4 + np.abs(level)))
    hourly += rng.normal(size=drift.shape) * either((0.04, 0.15), (0.02, 0.1)) * (1 + np.abs(level))
    error = np.take_along_axis(hourly, age.astype(int) % _KNOTS, axis=1)
    error += fine * rng.normal(size=age.shape) * either((0.05, 0.14), (0, 0.04)) * (1 + 0.4 * np.abs(level))

    poor = wind.copy()
    poor[..., DENSITY] = 6 * (wind[..., DENSITY] / 6) ** either((0.85, 1.15), (0.55, 1)) * np.exp(error)
    poor[..., SPEED] *= np.exp(rng.normal(0, 0.03, (count, 1)))
    poor[..., TEMPERATURE] *= np.exp(rng.normal(0, 0.5, (count, 1)))
    # One time in five the feed changed spacecraft within the window.
    changed = np.where(rng.random((count, 1)) < 0.2, rng.uniform(0, HOURS, (count, 1)), np.inf)
    return np.where((age < changed)[..., None], poor, wind)


def late(
    values: np.ndarray, share: np.ndarray | float, absent: float, rng: np.random.Generator
) -> np.ndarray:
    """(N, T) values of an index: a `share` late by a step or more, some long stale, short or `absent`."""
    count, steps = values.shape
    delay = np.where(rng.random(count) < share, rng.geometric(0.75, count), 0)
    delay = np.where(rng.random(count) < 0.03, rng.integers(1, steps // 5, count), delay)
    delay = np.where(rng.random(count) < absent, steps, delay)
    length = np.where(rng.random(count) < 0.06, _hours(1, steps, count, rng), steps)
    age = np.arange(steps)[::-1]
    return np.where((delay[:, None] <= age) & (age < (delay + length)[:, None]), values, np.nan)


def offsets(count: int, share: float, size: float, rng: np.random.Generator) -> np.ndarray:
    """(N, 1) Lasting offsets of an index as it is first published, in a `share` of the cycles."""
    return (rng.normal(0, size, (count, 1)) * (rng.random((count, 1)) < share)).astype(np.float32)
