"""The forecasts that a model has to beat: persistence, and the equation of O'Brien and McPherron (2000)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd import physics, status
from geomagd.errors import ModelError
from geomagd.features import BIN, BZ, DENSITY, HOURS, PAST_BINS, SPEED, Windows
from geomagd.forecasts import forecast_table
from geomagd.models.calibration import LEVELS, published
from geomagd.models.dst.inputs import DESIGN as DST
from geomagd.models.kp.inputs import DESIGN as KP
from geomagd.models.rnn.design import newest_known
from geomagd.models.symh.inputs import LEADS as SYMH_LEADS
from geomagd.propagation import TYPICAL_SPEED
from geomagd.records import INTERVAL
from geomagd.times import HOUR, MINUTE

_FINE_HOURS = PAST_BINS * BIN // 60
_LOGISTIC = np.log(LEVELS / (1 - LEVELS)) / np.log(19)
"""Logistic quantiles, scaled so that the 90 % interval is ±1."""


@dataclass(frozen=True)
class Baseline:
    name: str
    target: str

    def means(self, windows: Windows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """(N, leads) each: `valid_start`, the forecast, and its hours after the newest observation."""
        start = _valid_start(self.target, windows.issue)
        middle = start + INTERVAL[self.target] / 2
        value, measured = _newest(self.target, windows)
        if self.name == "persistence":
            mean = np.broadcast_to(value[:, None], start.shape)
        else:
            mean = _obrien(windows, value, measured, middle)
        return start, mean, np.where(np.isnan(value)[:, None], np.inf, (middle - measured[:, None]) / HOUR)

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        start, mean, hours = self.means(windows)
        quantiles = mean[..., None] + _half_width(self.target, mean, hours)[..., None] * _LOGISTIC
        inputs, faults = status.describe(
            windows, ("symh", "dst") if self.target == "symh" else (self.target,)
        )
        numbers = published(self.target, mean, quantiles)
        return forecast_table(self.target, self.name, windows.issue, start, inputs, faults, numbers)


def load(target: str, name: str) -> Baseline:
    if (target, name) == ("kp", "obrien"):
        raise ModelError("the O'Brien-McPherron equation forecasts dst and symh, not kp")
    return Baseline(name, target)


def _valid_start(target: str, issue: np.ndarray) -> np.ndarray:
    if target == "symh":
        return issue[:, None] + SYMH_LEADS * MINUTE - INTERVAL["symh"]
    return {"dst": DST, "kp": KP}[target].valid_start(issue)


def _newest(target: str, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """The newest value (NaN if none), and the middle of its interval. SYM-H falls back to Dst."""
    past, interval = getattr(windows, target), INTERVAL[target]
    value, age = newest_known(past)
    end = windows.issue if target == "symh" else windows.issue // interval * interval
    value, middle = np.where(age < past.shape[1], value, np.nan), end - (age + 0.5) * interval
    if target != "symh":
        return value, middle
    dst, dst_middle = _newest("dst", windows)
    fall_back = np.isfinite(dst) & (np.isnan(value) | (dst_middle > middle + HOUR))
    return np.where(fall_back, dst, value), np.where(fall_back, dst_middle, middle)


def _half_width(target: str, mean: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Half the 90 % interval, `hours` after the last observation; fitted to persistence in training years."""
    hours = np.clip(hours, 0, 12)
    if target == "kp":
        return (0.74 + 0.134 * mean) * hours**0.3 + 0.01
    return (4.5 + 0.115 * np.abs(mean)) * hours**0.49 + 0.01


def _obrien(windows: Windows, value: np.ndarray, measured: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Integrate from the newest observation, or else from a quiet start a week ago, to each of `times`.

    The wind at Earth is hourly, then in bins; beyond what has been measured, the last wind persists.
    """
    channels = [BZ, SPEED, DENSITY]
    wind = np.concatenate([windows.hourly[:, : 1 - _FINE_HOURS, channels], windows.earth[..., channels]], 1)
    wind = physics.hold_last(wind)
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
