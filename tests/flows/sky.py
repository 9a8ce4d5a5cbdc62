"""What the stand-in feeds measure: synthetic conditions, or a stretch of real-time data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd.times import DAY, HOUR, MINUTE


@dataclass(frozen=True)
class Sky:
    """Gently varying quiet conditions, as functions of time alone. A storm starts at `storm`, if given."""

    storm: float = np.inf
    tidy: bool = False
    """The active spacecraft never misses a minute, and no other runs ahead of it."""
    ace_active: range = range(0)
    """The times at which SWPC has chosen ACE."""

    def wind(self, times):
        wave, hit = np.sin(times / 7000), times >= self.storm
        by, bz = 3 * np.cos(times / 7000), np.where(hit, -25, 0) + 2 * wave
        speed = np.where(hit, 750, 420) + 15 * wave
        columns = {"b": np.sqrt(4 + by**2 + bz**2), "bx": 2.0, "by": by, "bz": bz, "speed": speed}
        columns |= {"density": np.where(hit, 18, 5) + wave, "temperature": np.where(hit, 4e5, 8e4)}
        return pd.DataFrame(columns, index=times).round(2)

    def dst(self, times):
        return np.rint(-10 + 5 * np.sin(times / 40000) - 35 * np.clip((times - self.storm) / HOUR - 1, 0, 6))

    def published_dst(self, times, now):
        return self.dst(times)

    def kp(self, times):
        return np.where(times >= self.storm, 8.0, np.round(1 + times // (3 * HOUR) % 4 / 3, 2))

    def hp30(self, times):
        return self.kp(times)


class RecordedSky:
    """A stretch of real-time data, with its holes and faults. What it lacks is NaN."""

    tidy = False

    def __init__(self, stretch, ace_active=range(0)):
        self.ace_active = ace_active
        self.observations = stretch.read()
        self._first_dst = stretch.first_published_dst()
        columns = ["b", "bx", "by_gsm", "bz_gsm", "speed", "density", "temperature"]
        self._wind = self.observations.wind[columns].rename(columns={"by_gsm": "by", "bz_gsm": "bz"})

    def wind(self, times):
        return self._wind.reindex(times)

    def dst(self, times):
        return self.observations.dst.reindex(times // HOUR * HOUR).to_numpy()

    def published_dst(self, times, now):
        """For a day, the value as first published where that is known and else one that is 2 nT off."""
        later = self.dst(times)
        first = self._first_dst.reindex(times).to_numpy()
        return np.where(times < now - DAY, later, np.where(np.isnan(first), later - 2, first))

    def kp(self, times):
        return self.observations.kp.reindex(times).to_numpy()

    def hp30(self, times):
        """Where the stretch has none, the Kp of the window before, so that the feed is never empty."""
        own = self.observations.indices["hp30"].reindex(times).to_numpy()
        return np.where(
            np.isnan(own), self.kp((times + 30 * MINUTE) // (3 * HOUR) * 3 * HOUR - 3 * HOUR), own
        )
