"""The forecasts that a model has to beat: persistence, and the equation of O'Brien and McPherron (2000)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd.errors import ModelError
from geomagd.features import BIN, BZ, DENSITY, HOURS, PAST_BINS, SPEED, Windows, physics
from geomagd.features.gaps import hold_last, newest_known
from geomagd.features.propagation import TYPICAL_SPEED
from geomagd.forecasts import status
from geomagd.forecasts.table import forecast_table
from geomagd.models.serving.calibration import LEVELS, published
from geomagd.targets import INDICES, TARGETS, Index
from geomagd.times import HOUR, MINUTE

_FINE_HOURS = PAST_BINS * BIN // 60
_LOGISTIC = np.log(LEVELS / (1 - LEVELS)) / np.log(19)
"""Logistic quantiles, scaled so that the 90 % interval is ±1."""


@dataclass(frozen=True)
class Baseline:
    name: str
    target: str

    def values(self, windows: Windows) -> np.ndarray:
        """(N, leads) The forecast alone."""
        return self._means(windows)[1]

    def _means(self, windows: Windows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(N, leads) each: `valid_start`, the forecast, and its hours after the newest observation."""
        start = TARGETS[self.target].valid_starts(windows.issue)
        middle = start + TARGETS[self.target].interval / 2
        value, measured = _newest(TARGETS[self.target].index, windows)
        if self.name == "persistence":
            mean = np.broadcast_to(value[:, None], start.shape)
        else:
            mean = _obrien(windows, value, measured, middle)
        return start, mean, np.where(np.isnan(value)[:, None], np.inf, (middle - measured[:, None]) / HOUR)

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        index = TARGETS[self.target].index
        start, mean, hours = self._means(windows)
        quantiles = mean[..., None] + _half_width(index, mean, hours)[..., None] * _LOGISTIC
        inputs, faults = status.describe(windows, [name for name in (index.name, index.stand_in) if name])
        numbers = published(self.target, mean, quantiles)
        return forecast_table(self.target, self.name, windows.issue, start, inputs, faults, numbers)


def load(target: str, name: str) -> Baseline:
    if name not in TARGETS[target].baselines:
        served = " and ".join(each.name for each in TARGETS.values() if name in each.baselines)
        raise ModelError(f"the baseline {name} forecasts {served}, not {target}")
    return Baseline(name, target)


def _newest(index: Index, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """The newest value (NaN if none) and the middle of its interval, or those of a much newer stand-in."""
    value, age = newest_known(windows.indices[index.name])
    end = windows.issue // index.interval * index.interval if index.on_grid else windows.issue
    value, middle = np.where(age < index.history, value, np.nan), end - (age + 0.5) * index.interval
    if index.stand_in is None:
        return value, middle
    other, other_middle = _newest(INDICES[index.stand_in], windows)
    fall_back = np.isfinite(other) & (np.isnan(value) | (other_middle > middle + HOUR))
    return np.where(fall_back, other, value), np.where(fall_back, other_middle, middle)


def _half_width(index: Index, mean: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Half the 90 % interval, `hours` after the last observation; fitted to persistence in training years."""
    quiet, growth, exponent = index.variability
    return (quiet + growth * np.abs(mean)) * np.clip(hours, 0, 12) ** exponent + 0.01


def _obrien(windows: Windows, value: np.ndarray, measured: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Integrate from the newest observation, or else from a quiet start a week ago, to each of `times`.

    The wind at Earth is hourly, then in bins; beyond what has been measured, the last wind persists.
    """
    channels = [BZ, SPEED, DENSITY]
    wind = np.concatenate([windows.hourly[:, : 1 - _FINE_HOURS, channels], windows.earth[..., channels]], 1)
    wind = hold_last(wind)
    bz, speed, density = np.moveaxis(np.where(np.isnan(wind), [0, TYPICAL_SPEED, 5], wind), 2, 0)
    vbs = physics.rectified_field(speed, bz)
    compression = physics.pressure_term(physics.dynamic_pressure(density, speed))

    issue = windows.issue[:, None]
    fine = issue + BIN * MINUTE * np.arange(-PAST_BINS, windows.earth.shape[1] - PAST_BINS)
    coarse = np.minimum(issue // HOUR * HOUR + HOUR * np.arange(-HOURS, 1 - _FINE_HOURS), fine[:, :1])
    starts = np.concatenate([coarse, fine], axis=1)
    ends = np.concatenate([starts[:, 1:], np.full(issue.shape, np.inf)], axis=1)

    def compression_at(moments: np.ndarray) -> np.ndarray:
        return np.take_along_axis(compression, (ends[:, None] <= moments[..., None]).sum(axis=2), axis=1)

    origin = np.where(np.isnan(value), starts[:, 0], measured)[:, None]
    corrected = np.nan_to_num(value[:, None] - compression_at(origin)) * np.ones(times.shape)
    steps = (ends > origin).any(axis=0)
    seconds = np.minimum(ends.T[steps, :, None], times) - np.maximum(starts.T[steps, :, None], origin)
    kept, added = physics.ring_current_terms(vbs.T[steps, :, None], np.maximum(seconds, 0) / HOUR)
    for share, amount in zip(kept, added, strict=True):
        corrected = corrected * share + amount
    return corrected + compression_at(times)
