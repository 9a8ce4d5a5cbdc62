"""The faults of live data, laid over clean training data."""

import numpy as np

from geomagd.features import BX, BY, DENSITY, MEASURED_BINS, PAST_BINS, SPEED, TEMPERATURE, B, Windows
from geomagd.models.symh.wind import WindSteps
from geomagd.times import DAY, HOUR, MINUTE

_OUTAGES = (
    (0.08, [SPEED, DENSITY, TEMPERATURE]),
    (0.05, [DENSITY, TEMPERATURE]),
    (0.03, [TEMPERATURE]),
    (0.05, [B, BX, BY, TEMPERATURE]),
)
"""The chance of each lasting outage, and the channels that it takes."""
_BIASED_DENSITY = 0.2
_OFFSET_DST = 0.12


def _chance(rng: np.random.Generator, share: float, count: int) -> np.ndarray:
    return rng.random(count) < share


def _density_bias(rng: np.random.Generator, count: int) -> np.ndarray:
    """(N, 1, CHANNELS) Factors for the wind."""
    factors = np.ones((count, 1, TEMPERATURE + 1), np.float32)
    factors[:, 0, DENSITY] = np.exp(rng.normal(0, 0.4, count) * _chance(rng, _BIASED_DENSITY, count))
    return factors


def _outage_lengths(rng: np.random.Generator, count: int) -> np.ndarray:
    """(N, CHANNELS) Hours for which each channel has been missing; 0 for most."""
    lengths = np.zeros((count, TEMPERATURE + 1))
    for share, channels in _OUTAGES:
        hours = np.exp(rng.uniform(-1, 7, count)) * _chance(rng, share, count)
        lengths[:, channels] = np.maximum(lengths[:, channels], hours[:, None])
    return lengths


def _blank(wind: np.ndarray, age: np.ndarray, lengths: np.ndarray, history: np.ndarray) -> np.ndarray:
    """Take out what is younger than its channel's outage, or older than the history."""
    age = np.maximum(age, 0)[..., None]
    return np.where((age < lengths[:, None]) | (age > history[:, None, None]), np.nan, wind)


def _history(rng: np.random.Generator, count: int) -> np.ndarray:
    return np.where(_chance(rng, 0.04, count), np.exp(rng.uniform(-1, 4.5, count)), np.inf)


def spoil_steps(course: WindSteps, rng: np.random.Generator) -> WindSteps:
    """Outages, biased density and short blackouts, which also stand for wind that is yet to be measured."""
    count = len(course.end)
    age = np.cumsum(course.hours[:, ::-1], axis=1)[:, ::-1]
    wind = _blank(course.wind, age, _outage_lengths(rng, count), 24 + _history(rng, count))
    since = age - rng.uniform(0, 30, (count, 1))
    wind[(since > 0) & (since < rng.uniform(0, 2.5, (count, 1)))] = np.nan
    # Moving the date a little keeps the network from knowing a storm by its day of the year.
    end = course.end + DAY * rng.integers(-15, 16, count)
    return WindSteps(wind * _density_bias(rng, count), course.hours, end)


def spoil_windows(windows: Windows, rng: np.random.Generator) -> Windows:
    """Every fault, each in a few cycles. Dst is up to two hours late in all."""
    count = len(windows)
    at_earth = _chance(rng, 0.04, count)
    earth, measured = windows.earth.copy(), windows.measured.copy()
    earth[at_earth, PAST_BINS:] = np.nan
    measured[at_earth] = earth[at_earth, PAST_BINS - MEASURED_BINS : PAST_BINS]
    travel = np.where(at_earth, np.float32(0), windows.travel)

    blackout = np.exp(rng.uniform(-2, 3, count)) * _chance(rng, 0.02, count)
    lengths = np.maximum(_outage_lengths(rng, count), blackout[:, None])
    history, bias = _history(rng, count), _density_bias(rng, count)
    hour_ages = (windows.issue % HOUR / HOUR)[:, None] + np.arange(windows.dst.shape[1])[::-1]
    bin_ages = (PAST_BINS - 1 - np.arange(earth.shape[1])) / 12
    on_the_way = travel[:, None] / 60

    delay = np.where(_chance(rng, 0.5, count), 30, rng.uniform(0, 120, count)) * MINUTE / HOUR
    offset = rng.normal(0, 20, count) * _chance(rng, _OFFSET_DST, count)
    late = np.where(_chance(rng, 0.04, count), rng.integers(1, 3, count), 0) / 12
    past = bin_ages[:PAST_BINS]
    return windows.with_arrays(
        hourly=_blank(windows.hourly, hour_ages + on_the_way, lengths, history) * bias,
        earth=_blank(earth, bin_ages + on_the_way, lengths, history) * bias,
        measured=_blank(measured, past[None, -MEASURED_BINS:], lengths, history) * bias,
        travel=travel,
        dst=np.where(hour_ages < delay[:, None] - 1e-9, np.nan, windows.dst + np.float32(offset[:, None])),
        symh=np.where((past < late[:, None]) | (past > history[:, None]), np.nan, windows.symh),
    )
