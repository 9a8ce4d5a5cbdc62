"""The inputs of the three-day outlook: months of Kp, SWPC's forecast, and the present solar wind."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd.features import Windows, batches, issue_times
from geomagd.observations.official import Official
from geomagd.observations.records import Observations
from geomagd.targets import KP, Delays
from geomagd.times import DAY, HOUR

KP_HISTORY_DAYS = 84
"""Three turns of the Sun, and a margin. Older Kp changes no outlook."""
PER_DAY = DAY // KP.interval
PAST = KP_HISTORY_DAYS * PER_DAY
AHEAD = 4 * PER_DAY
"""Windows in the issue's UTC day and the three after it."""
OFFICIAL_LIFE = 2 * DAY
"""A forecast of SWPC's that is older than this is not used."""
WIND_LIFE = HOUR
"""A solar wind cycle that is older than this is not used."""
_WIND = "wind."


@dataclass(frozen=True, eq=False)
class OutlookWindows:
    """What N outlooks know. Missing values are NaN."""

    issue: np.ndarray
    """(N,)"""
    kp: np.ndarray
    """(N, PAST) The last finished Kp windows, oldest first."""
    official: np.ndarray
    """(N, AHEAD) SWPC's newest forecast of each window, from 00:00 UTC of the issue's day."""
    wind: Windows | None = None
    """The newest solar wind cycle of those outlooks that have one, for the short-range Kp forecast."""

    def __len__(self) -> int:
        return len(self.issue)

    def arrays(self) -> dict[str, np.ndarray]:
        """Every array by name. Those of `wind` may have fewer rows than N."""
        wind = {_WIND + name: values for name, values in self.wind.arrays().items()} if self.wind else {}
        return {"issue": self.issue, "kp": self.kp, "official": self.official} | wind

    @staticmethod
    def of(arrays: Mapping[str, np.ndarray]) -> "OutlookWindows":
        """The reverse of `arrays`."""
        issue, kp, official = arrays["issue"], arrays["kp"], arrays["official"]
        if (kp.shape, official.shape) != ((len(issue), PAST), (len(issue), AHEAD)):
            raise ValueError(f"outlook windows of the shapes {kp.shape} and {official.shape}")
        wind = {name.removeprefix(_WIND): each for name, each in arrays.items() if name.startswith(_WIND)}
        return OutlookWindows(issue, kp, official, Windows.of(wind) if wind else None)


def outlook_issue_times(observations: Observations, official: Official) -> np.ndarray:
    """The end of each Kp window that has a value, and the issue time of each forecast of SWPC's."""
    ends = (observations.kp.index.to_numpy() // KP.interval + 1) * KP.interval
    return np.union1d(ends, official.forecasts["issued"].to_numpy())


def build_outlook(
    observations: Observations, official: Official, issues: np.ndarray, delays: Delays | None = None
) -> OutlookWindows:
    """The inputs at the sorted `issues`, which may be any times. Each holds only what was known by then."""
    starts = (issues // KP.interval)[:, None] + np.arange(-PAST, 0)
    first = starts[0, 0]
    known = observations.between(first * KP.interval, (starts[-1, -1] + 1) * KP.interval).kp
    series = np.full(starts[-1, -1] - first + 1, np.nan, np.float32)
    series[known.index.to_numpy() // KP.interval - first] = known.to_numpy()
    published = (starts + 1) * KP.interval + (delays or {}).get(KP.name, 0) <= issues[:, None]
    kp = np.where(published, series[starts - first], np.float32(np.nan))
    return OutlookWindows(issues, kp, _official(official, issues), _wind(observations, issues, delays))


def _official(official: Official, issues: np.ndarray) -> np.ndarray:
    if official.forecasts.empty:
        return np.full((len(issues), AHEAD), np.nan, np.float32)
    times = (issues // DAY * DAY)[:, None] + KP.interval * np.arange(AHEAD)
    wanted = pd.DataFrame({"issued": np.repeat(issues, AHEAD), "time": times.ravel()}, dtype=np.int64)
    found = pd.merge_asof(wanted, official.forecasts, on="issued", by="time", tolerance=OFFICIAL_LIFE)
    return found["kp"].to_numpy(np.float32).reshape(times.shape)


def _wind(observations: Observations, issues: np.ndarray, delays: Delays | None) -> Windows | None:
    cycles = issue_times(observations) if len(observations.wind) else issues[:0]
    newest = np.concatenate([[-WIND_LIFE + issues[0]], cycles])[np.searchsorted(cycles, issues, "right")]
    chosen = np.unique(newest[issues - newest < WIND_LIFE])
    return Windows.join(list(batches(observations, chosen, delays))) if len(chosen) else None
