"""The outlook's predictors. Both horizons use one set, taken about the middle of the forecast interval.

Coronal holes come round with the Sun every 27 days, so Kp of one, two and three turns ago is the best
guide beyond the first day.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geomagd.features.outlook import AHEAD, PAST, PER_DAY, OutlookWindows
from geomagd.targets import KP
from geomagd.times import DAY

TURN = 27 * PER_DAY
USUAL_KP = 2.2
PEAK = 1
"""The place of the day's highest Kp among the `official_predictors`."""
_PRIOR_WINDOWS = 10 * PER_DAY
_LULL_KP = 1.5
_TURN_WEIGHTS = (0.5, 0.3, 0.2)
_SOLSTICE = 172 * DAY
_YEAR = 365.2425 * DAY
_MOST_ACTIVE = 88 * DAY
"""Activity peaks a week after each equinox."""


@dataclass(frozen=True)
class Horizon:
    """The intervals of one target, in windows from 00:00 UTC of the issue's day."""

    target: str
    firsts: range
    width: int

    def starts(self, issues: np.ndarray) -> np.ndarray:
        """(N, intervals) in seconds. Some windows lie before the issue time."""
        return (issues // DAY * DAY)[:, None] + KP.interval * np.array(self.firsts)

    def leads(self, issues: np.ndarray) -> np.ndarray:
        """(N, intervals) Windows from the issue time to each start."""
        return (self.starts(issues) - issues[:, None]) / KP.interval


WINDOWS = Horizon("kp_outlook", range(AHEAD), 1)
DAYS = Horizon("kp_day", range(PER_DAY, AHEAD, PER_DAY), PER_DAY)
HORIZONS = (WINDOWS, DAYS)


def staleness(kp: np.ndarray) -> np.ndarray:
    """(N,) How many of the newest windows are missing, up to a day's."""
    return np.isnan(kp[:, : -PER_DAY - 1 : -1]).cumprod(axis=1).sum(axis=1)


class RunningMean:
    """Means of (N, PAST) values over `length` windows from the positions `first`."""

    def __init__(self, values: np.ndarray) -> None:
        self._sums = np.pad(values.cumsum(axis=1), [(0, 0), (1, 0)])

    def __call__(self, first: np.ndarray, length: int) -> np.ndarray:
        before, after = (np.take_along_axis(self._sums, at, 1) for at in (first, first + length))
        return (after - before) / length


def predictors(windows: OutlookWindows, horizon: Horizon) -> dict[str, np.ndarray]:
    """`driver.name` → (N, intervals). None is missing, and the first is the lead.

    Time is counted from the newest known window. A gap is filled with the mean of the known windows,
    drawn towards the usual Kp if they are few.
    """
    known = np.isfinite(windows.kp)
    kp = np.where(known, windows.kp, 0).astype(np.float64)
    level = (kp.sum(axis=1) + USUAL_KP * _PRIOR_WINDOWS) / (known.sum(axis=1) + _PRIOR_WINDOWS)
    kp = np.where(known, kp, level[:, None])
    # Storms are mostly eruptions, which pass quickly and do not recur, so their part is also given apart.
    mean, storms = RunningMean(kp), RunningMean(np.maximum(kp - KP.levels["g1"], 0))
    lulls = RunningMean(np.maximum(_LULL_KP - kp, 0))

    now, starts = PAST - staleness(windows.kp)[:, None], horizon.starts(windows.issue)
    lead = np.maximum(PAST + starts // KP.interval - (windows.issue // KP.interval)[:, None] - now, 0)
    found = {"recent_kp.lead": lead}
    for back, length in ((1, 1), (2, 1), (3, 1), (4, 4), (8, 8), (16, 8), (24, 8)):
        found[f"recent_kp.{back}_{length}"] = mean(now - back, length)
    for length in (2, 8, 24):
        found[f"recent_kp.storms_{length}"] = storms(now - length, length)
        found[f"recent_kp.lulls_{length}"] = lulls(now - length, length)
    for days in (7, 27, 81):
        found[f"activity_level.{days}"] = mean(now - days * PER_DAY, days * PER_DAY)
        found[f"activity_level.storms_{days}"] = storms(now - days * PER_DAY, days * PER_DAY)
    found |= _recurrence(mean, storms, now, now + lead + horizon.width // 2) | _season(starts)
    found["season.strength"] = found["season.equinox"] * (found["recurrence.pattern"] - USUAL_KP)
    return {name: np.broadcast_to(values, lead.shape).astype(np.float32) for name, values in found.items()}


def _recurrence(
    mean: RunningMean, storms: RunningMean, now: np.ndarray, middle: np.ndarray
) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    turned = []
    for turns, shifts in enumerate(((-2, -1, 0, 1, 2), (-1, 0, 1), (-1, 0, 1)), 1):
        then, half = middle - turns * TURN, 4 + 2 * turns  # older turns are timed less sharply
        found |= {f"{turns}_{days}": mean(then + days * PER_DAY - 4, PER_DAY) for days in shifts}
        found[f"storms_{turns}"] = storms(then - half, 2 * half)
        turned.append(mean(then - half, 2 * half))
    found["narrow"], found["opposite"] = mean(middle - TURN - 2, 4), mean(middle - TURN // 2 - 8, 16)
    found["least"], found["median"] = np.minimum(*turned[:2]), np.median(turned, axis=0)
    found["pattern"] = np.average(turned, 0, _TURN_WEIGHTS)
    found["excess"] = found["pattern"] - mean(now - 3 * TURN, 3 * TURN)
    today = [mean(now - turns * TURN - PER_DAY, PER_DAY) for turns in range(4)]
    found["surprise"] = today[0] - np.average(today[1:], 0, _TURN_WEIGHTS)
    daily, turn = mean(now - PER_DAY - np.arange(0, 3 * TURN - PER_DAY, 4), PER_DAY), TURN // 4
    found["strength_1"] = _correlation(daily[:, :turn], daily[:, turn : 2 * turn])
    found["strength_2"] = _correlation(daily[:, :-turn], daily[:, turn:])
    found["trusted"] = found["excess"] * np.clip(found["strength_2"] + 0.3, 0, 1)
    return {f"recurrence.{name}": values for name, values in found.items()}


def _season(starts: np.ndarray) -> dict[str, np.ndarray]:
    summer, hour = np.cos(2 * np.pi * (starts - _SOLSTICE) / _YEAR), 2 * np.pi * (starts % DAY) / DAY
    return {
        "season.equinox": np.cos(4 * np.pi * (starts - _MOST_ACTIVE) / _YEAR),
        "season.summer": summer,
        "season.midnight": np.cos(hour),
        "season.morning": np.sin(hour),
        "season.summer_midnight": summer * np.cos(hour),
        "season.summer_morning": summer * np.sin(hour),
    }


def faded(columns: np.ndarray, lead: np.ndarray, scales: tuple[float, ...]) -> np.ndarray:
    """(..., F + 1, 1 + scales) `columns` and a constant, as they are and fading over each scale of lead."""
    fading = np.exp(-np.maximum(lead, 0)[..., None] / np.array([np.inf, *scales]))
    return (
        np.concatenate([columns, np.ones_like(columns[..., :1])], axis=-1)[..., None] * fading[..., None, :]
    )


def official_predictors(windows: OutlookWindows, horizon: Horizon) -> np.ndarray:
    """(N, intervals, 3) SWPC's Kp near the interval, its day's highest, and its mean over the days ahead.

    SWPC is surer of a storm's size than of its hour, so its single values say little. All three are NaN
    for an interval that it does not cover.
    """
    official = windows.official.astype(np.float64)
    days = official.reshape(len(official), -1, PER_DAY)
    highest = np.fmax.reduce(days, axis=2).repeat(PER_DAY, axis=1)
    coming = np.where(WINDOWS.leads(windows.issue) > -1, official, np.nan)
    overall = np.broadcast_to(_mean(coming)[:, None], official.shape)
    if horizon.width == 1:
        near = _mean(
            sliding_window_view(np.pad(official, [(0, 0), (2, 2)], constant_values=np.nan), 5, axis=1)
        )
        covered = np.isfinite(official)
    else:
        near = _mean(days).repeat(PER_DAY, axis=1)
        covered = (np.isfinite(days).sum(axis=2) > PER_DAY // 2).repeat(PER_DAY, axis=1)
    columns = np.where(covered[..., None], np.stack([near, highest, overall], axis=-1), np.nan)
    return columns[:, horizon.firsts]


def _mean(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.nansum(values, axis=-1) / np.isfinite(values).sum(axis=-1)


def _correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    first, second = (each - each.mean(axis=1, keepdims=True) for each in (first, second))
    scale = np.sqrt((first**2).sum(axis=1) * (second**2).sum(axis=1))
    return ((first * second).sum(axis=1) / np.maximum(scale, 1e-3))[:, None]
