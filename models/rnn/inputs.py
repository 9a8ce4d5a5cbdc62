"""From windows to the arrays that a recurrent model's graph takes. All arithmetic is left to the graph."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from geomagd.features import BIN, COMING_HOURS, PAST_BINS, Windows
from geomagd.features.calendar import harmonics
from geomagd.features.gaps import last_known
from geomagd.features.plasma import blindness, is_live, judge_density
from geomagd.targets import HP30, KP, Target
from geomagd.times import HOUR, MINUTE

AHEAD = COMING_HOURS + 1
"""Steps after the last finished hour: the coming hours, and then the newest ten minutes."""
FINE_HOURS = range(-3, 2)
"""The UTC hours, counted from the running one, whose wind is also read in bins."""
FINE_BINS = len(FINE_HOURS) * 60 // BIN
CLOCK = 7
"""The harmonics of the calendar that an encoder reads."""
HP30_SLOTS = 8
STRIDE = 12
"""A simulation starts at the window's first 00 or 12 UTC, so that twelve hourly cycles can share it."""
INPUT_SETS = 12
"""Calibration groups for each lead: by past values (none, late, on time), complete wind, and wind at L1."""

_FLOORS = np.array([0.1, -500, -500, -500, 100, 0.01, 1e3], np.float32)[:, None]


@dataclass(frozen=True)
class RnnLayout:
    """What sets one recurrent model's inputs apart from another's."""

    target: Target
    hours: int
    indices: tuple[str, ...]
    """The past indices that it reads."""

    def first_is_known(self, windows: Windows) -> np.ndarray:
        """Which cycles already hold an observation of their first interval."""
        ended = self.target.origin(windows.issue) + self.target.leads[0] <= windows.issue
        return ended & np.isfinite(windows.indices[self.target.name][:, -1])

    def skipped(self, issue: np.ndarray) -> np.ndarray:
        """(N,) The hours of each window that lie before the start of its simulation, and are not read."""
        return (self.hours - issue // HOUR) % STRIDE

    def arrays(self, windows: Windows) -> dict[str, np.ndarray]:
        return self.wind_arrays(windows) | self.cycle_arrays(windows)

    def wind_arrays(self, windows: Windows) -> dict[str, np.ndarray]:
        """What the encoder reads.

        `last` and `age` are (N, 7, hours + AHEAD + FINE_BINS): the last value of each channel, and the
        hours since it was measured. `verdict` is the density's scale and trust, and whether it is live.
        The rest is described in `_runs`.
        """
        count, issue, skipped = len(windows), windows.issue, self.skipped(windows.issue)
        hourly = np.concatenate(
            [windows.hourly[:, -self.hours :], windows.coming, newest_wind(windows)], axis=1
        )
        hourly[:, :STRIDE][np.arange(STRIDE) < skipped[:, None]] = np.nan
        last = np.zeros((count, len(_FLOORS), self.hours + AHEAD + FINE_BINS), np.float32)
        age = np.full_like(last, np.inf)
        last[..., :-FINE_BINS], age[..., :-FINE_BINS] = _held(hourly)
        if len(fine := np.flatnonzero(windows.span < HOUR)):
            first = PAST_BINS - (issue[fine] % HOUR // MINUTE + BIN // 2 - 60 * FINE_HOURS[0]) // BIN
            values, bins = _held(windows.earth[fine[:, None], first[:, None] + np.arange(FINE_BINS)])
            last[fine, :, -FINE_BINS:], age[fine, :, -FINE_BINS:] = values, bins * (BIN / 60)
        judged = judge_density(windows)
        verdict = np.array([judged.scale, judged.trust, is_live(windows)], np.float32).T.copy()
        arrays = {"last": np.fmax(last, _FLOORS), "age": age, "verdict": verdict}
        return arrays | self._runs(windows, verdict, skipped)

    def _runs(self, windows: Windows, verdict: np.ndarray, skipped: np.ndarray) -> dict[str, np.ndarray]:
        """The M simulations that serve the cycles. A cycle shares that of the next if it only adds an hour.

        `owners` (M,) is the cycle whose wind drives each. `steps` (M, hours) finds each simulated hour among
        the owners' hours, laid end to end, and `places` (N, hours) each cycle's hours among the simulated.
        """
        hour, span, shares = windows.issue // HOUR, np.arange(self.hours), np.zeros(len(windows), bool)
        if len(windows) > 1:
            bits = windows.hourly[:, -self.hours :].view(np.int32)
            same = (bits[:-1, 1:] == bits[1:, :-1]).all(axis=(1, 2)) & (verdict[:-1] == verdict[1:]).all(1)
            shares[:-1] = same & (np.diff(hour) == 1) & (skipped[:-1] > 0)
        owners = np.flatnonzero(~shares)
        first, simulated = self.hours * np.arange(len(owners))[:, None], skipped[owners, None] + span
        return {
            "owners": owners,
            "steps": first + np.minimum(simulated, self.hours - 1),
            "clock": harmonics(hour[owners, None] - self.hours + simulated, CLOCK),
            "places": first[np.cumsum(~shares) - ~shares] + np.maximum(span - skipped[:, None], 0),
        }

    def cycle_arrays(self, windows: Windows) -> dict[str, np.ndarray]:
        """What the head reads besides.

        `past` (N, hours) has each value of the target in the last hour of its interval. `reach` is the
        weight of each step AHEAD. `timing` is the hour of the day, the hours since the target's origin,
        whether the first interval is known, and the `blindness`. `recent` is the newest Kp windows, then
        the Hp30 slots.
        """
        issue, step = windows.issue, self.target.interval // HOUR
        past = windows.indices[self.target.name][:, -(self.hours // step) :]
        if step > 1:
            ends = self.hours - 1 - (issue // HOUR % step)[:, None] + step * np.arange(1 - past.shape[1], 1)
            values, past = past, np.full((len(issue), self.hours), np.nan, np.float32)
            past[np.arange(len(issue))[:, None], ends] = values
        timing = [
            issue // HOUR % 24,
            (issue - self.target.origin(issue)) / HOUR,
            self.first_is_known(windows),
            blindness(windows),
        ]
        reach = np.concatenate([windows.coming_share, windows.span[:, None] < HOUR], 1, dtype=np.float32)
        unread = np.arange(self.hours) < self.skipped(issue)[:, None]
        arrays = {
            "past": np.where(unread, np.nan, past).astype(np.float32, copy=False),
            "reach": reach,
            "timing": np.array(timing, np.float32).T.copy(),
            "calendar": harmonics(issue // HOUR),
        }
        if HP30.name in self.indices:
            recent = [windows.kp[:, -KP.fresh :], windows.indices[HP30.name][:, -HP30_SLOTS:]]
            arrays["recent"] = np.concatenate(recent, axis=1, dtype=np.float32)
        return arrays


def newest_wind(windows: Windows) -> np.ndarray:
    """(N, 1, 7) The mean of the last ten minutes at the spacecraft."""
    before, last = windows.measured[:, -2:-1], windows.measured[:, -1:]
    return (np.fmin(before, last) + np.fmax(before, last)) / 2


def squash(values: Any, scale: Any) -> Any:
    """About `values / scale` while that is small, and never beyond ±4. For numpy and torch alike."""
    return values / (scale + 0.25 * abs(values))


def _held(wind: np.ndarray) -> list[np.ndarray]:
    """`last_known` of (N, T, 7) wind, as (N, 7, T)."""
    rows = wind.transpose(0, 2, 1).reshape(-1, wind.shape[1])
    return [values.reshape(len(wind), -1, wind.shape[1]) for values in last_known(rows)]
