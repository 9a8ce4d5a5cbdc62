"""The part of a window that the recurrent models read."""

from dataclasses import dataclass

import numpy as np

from geomagd.features import COMING_HOURS, Windows
from geomagd.times import HOUR

AHEAD = COMING_HOURS + 1
"""Steps of `RnnWindows.wind` after the last finished hour."""
NEWEST_BINS = 2


@dataclass(frozen=True, eq=False)
class RnnWindows:
    issue: np.ndarray
    wind: np.ndarray
    """(N, hours + AHEAD, 7) The finished hours, the coming hours, and last the newest ten minutes."""
    share: np.ndarray
    """(N, COMING_HOURS) How much of each coming hour has been measured."""
    fine: np.ndarray
    """(N,) Whether the wind is resolved more finely than by the hour."""
    dst: np.ndarray
    kp: np.ndarray

    @staticmethod
    def of(windows: Windows, hours: int) -> "RnnWindows":
        recent = windows.measured[:, -NEWEST_BINS:]
        with np.errstate(invalid="ignore"):
            newest = np.nansum(recent, axis=1) / np.isfinite(recent).sum(axis=1, dtype=np.float32)
        wind = np.concatenate([windows.hourly[:, -hours:], windows.coming, newest[:, None]], axis=1)
        return RnnWindows(
            windows.issue, wind, windows.coming_share, windows.span < HOUR, windows.dst, windows.kp
        )

    def __len__(self) -> int:
        return len(self.issue)

    @property
    def first_hour(self) -> np.ndarray:
        """The hour of the first step of `wind`, counted from 1970."""
        return self.issue // HOUR - (self.wind.shape[1] - AHEAD)
