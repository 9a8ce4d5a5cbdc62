"""Training cycles: the hourly record, real partial hours from storm files, and the faults of live data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geomagd import features
from geomagd.errors import InputError
from geomagd.features import BX, BY, BZ, COMING_HOURS, DENSITY, HOURS, KP_WINDOWS, SPEED, TEMPERATURE, B
from geomagd.features.propagation import CHANNELS
from geomagd.models.rnn.cycles import AHEAD, RnnWindows
from geomagd.models.training import datasets
from geomagd.observations import quality
from geomagd.observations.records import Observations
from geomagd.times import HOUR, MINUTE

_MARGIN = 2 * HOURS
_PLASMA = [SPEED, DENSITY, TEMPERATURE]
_EVERYTHING = list(range(len(CHANNELS)))
_OUTAGES = (
    *[_PLASMA] * 3,
    *[_EVERYTHING] * 3,
    [DENSITY],
    [DENSITY, TEMPERATURE],
    [TEMPERATURE],
    [B, BX, BY, TEMPERATURE],
    [B, BX, BY, *_PLASMA],
    [B, BX, BY, BZ],
)


@dataclass(frozen=True, eq=False)
class HourlyGrid:
    """The hours of one split, on an unbroken grid. Every other hour is NaN."""

    first_hour: int
    wind: np.ndarray
    dst: np.ndarray
    kp: np.ndarray
    """The Kp of the window that each hour lies in."""

    def only(self, kept: np.ndarray) -> "HourlyGrid":
        dst, kp = (np.where(kept, values, np.nan) for values in (self.dst, self.kp))
        return HourlyGrid(self.first_hour, np.where(kept[:, None], self.wind, np.nan), dst, kp)

    def hours(self, target: str) -> np.ndarray:
        """The positions at which `target` is known."""
        return np.flatnonzero(np.isfinite(getattr(self, target)))

    def observed(self, target: str, times: np.ndarray) -> np.ndarray:
        return np.take(getattr(self, target), times // HOUR - self.first_hour, mode="clip")


def read_grids(hourly: Observations, target: str) -> tuple[HourlyGrid, HourlyGrid]:
    """The training and the validation hours. With no validation year, the last fifth stands in."""
    if hourly.wind.empty or hourly.indices[target].empty:
        raise InputError(f"training needs hourly solar wind and {target}")
    first, last = (int(time) // HOUR for time in hourly.wind.index[[0, -1]])
    times = HOUR * np.arange(first - _MARGIN, last + _MARGIN)
    wind = quality.screen(hourly.wind)
    wind = wind.assign(speed=wind["speed"].fillna(wind["vx"].abs())).reindex(times)
    whole = HourlyGrid(
        first - _MARGIN,
        wind[list(CHANNELS)].to_numpy(np.float32),
        hourly.dst.reindex(times).to_numpy(np.float32),
        hourly.kp.reindex(times // (3 * HOUR) * (3 * HOUR)).to_numpy(np.float32),
    )
    split = np.where((first * HOUR <= times) & (times <= last * HOUR), datasets.hourly_split(times), "")
    usable = np.isfinite(getattr(whole, target)) & np.isfinite(whole.wind[:, BZ])
    if not usable[split == "validation"].any():
        hours = np.flatnonzero(usable & (split == "train"))
        split[hours[len(hours) * 4 // 5 :]] = "validation"
    for name in ("train", "validation"):
        if usable[split == name].sum() < 24:
            raise InputError(f"training needs at least a day of {name} hours with Bz and {target}")
    return whole.only(split == "train"), whole.only(split == "validation")


def hourly_cycles(grid: HourlyGrid, last: np.ndarray, hours: int, seen: np.ndarray | int = 0) -> RnnWindows:
    """The cycles at the end of the hours `last`, which also see the next `seen` hours as if from L1."""
    seen = np.broadcast_to(seen, last.shape)
    share = (np.arange(COMING_HOURS) < seen[:, None]).astype(np.float32)
    wind = grid.wind[last[:, None] + np.arange(1 - hours, 1 + AHEAD)]
    wind[:, -AHEAD:-1][share == 0] = np.nan
    wind[:, -1] = grid.wind[last + seen]
    hour = grid.first_hour + last + 1
    kp = grid.kp[(last - hour % 3)[:, None] + 3 * np.arange(1 - KP_WINDOWS, 1)]
    dst = grid.dst[last[:, None] + np.arange(1 - HOURS, 1)]
    return RnnWindows(hour * HOUR, wind, share, np.zeros(len(last), bool), dst, kp)


def storm_cycles(data: Path, grid: HourlyGrid, hours: int, every: int) -> Iterator[RnnWindows]:
    """Cycles on the 5-minute wind at L1, one in `every`, in those storms that lie in the grid's hours."""
    if not (data / "storms" / "index.csv").is_file():
        return
    for storm in datasets.list_storms(data):
        if np.isnan(grid.observed("dst", np.arange(storm.start, storm.end, HOUR))).any():
            continue
        observations = storm.read()
        issues = features.issue_times(observations)[::every]
        for windows in features.batches(observations, issues):
            indices = hourly_cycles(grid, windows.issue // HOUR - 1 - grid.first_hour, hours)
            cycles = RnnWindows.of(windows, hours)
            # A file starts with no history, which the live service would have backfilled.
            before = HOUR * (cycles.first_hour[:, None] + np.arange(hours)) < storm.start + 2 * HOUR
            cycles.wind[:, :hours][before] = indices.wind[:, :hours][before]
            yield replace(cycles, dst=indices.dst, kp=indices.kp)


def within_the_hour(cycles: RnnWindows, rng: np.random.Generator) -> RnnWindows:
    """Most cycles that see beyond their hour are issued after it has begun."""
    late = (cycles.share[:, 0] > 0) & (rng.random(len(cycles)) < 0.85)
    return replace(cycles, issue=cycles.issue + 30 * MINUTE * late)


def on_the_hour(cycles: RnnWindows) -> RnnWindows:
    """Hourly cycles as they are when they see nothing beyond their hour. Finer ones stay as they are."""
    issue = np.where(cycles.fine, cycles.issue, cycles.issue // HOUR * HOUR)
    return replace(cycles, issue=issue, share=cycles.share * cycles.fine[:, None])


def with_wind_faults(wind: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """A copy of (N, T, 7) wind in which `share` of the rows have an outage or a biased plasma instrument."""
    wind = wind.copy()
    steps = wind.shape[1]
    for row in np.flatnonzero(rng.random(len(wind)) < share):
        length = int(np.exp(rng.uniform(0, np.log(steps))))
        start = rng.integers(steps)
        channels = _OUTAGES[rng.integers(len(_OUTAGES))]
        match rng.choice(["always", "lately", "gap", "cold start", "bias"], p=[0.3, 0.3, 0.1, 0.1, 0.2]):
            case "always" if BZ not in channels:
                wind[row][:, channels] = np.nan
            case "always" | "lately":
                wind[row][-AHEAD - length :, channels] = np.nan
            case "gap":
                wind[row][start : start + length, channels] = np.nan
            case "cold start":
                wind[row, : -AHEAD - length] = np.nan
            case _:
                wind[row][:, _PLASMA] *= np.exp(rng.normal(0, [0.03, 0.3, 0.5]))
    return wind


def with_index_faults(cycles: RnnWindows, rng: np.random.Generator) -> RnnWindows:
    """Dst and Kp as the ladder of inputs has them: on time, late, long stale, short or absent."""
    live = cycles.share[:, 0] > 0
    dst = _late(cycles.dst, np.where(live, 0.4, 0.12), 0.22, rng)
    kp = _late(cycles.kp, np.where(live, 0.2, 0.1), 0.35, rng)
    # Live, the newest Dst may be the mean of only the first part of its hour.
    rows = np.flatnonzero(live & (rng.random(len(dst)) < 0.25))
    newest = dst.shape[1] - 1 - np.isfinite(dst[rows, ::-1]).argmax(axis=1)
    step = np.nan_to_num(dst[rows, newest - 1] - dst[rows, newest])
    dst[rows, newest] += rng.uniform(0, 0.4, len(rows)) * step + rng.normal(0, 1, len(rows))
    return replace(cycles, dst=dst, kp=kp)


def _late(values: np.ndarray, late: np.ndarray, absent: float, rng: np.random.Generator) -> np.ndarray:
    count, steps = values.shape
    delay = np.where(rng.random(count) < late, rng.geometric(0.65, count), 0)
    delay = np.where(rng.random(count) < 0.03, rng.integers(1, steps // 5, count), delay)
    delay = np.where(rng.random(count) < absent, steps, delay)
    length = np.where(rng.random(count) < 0.06, np.exp(rng.uniform(0, np.log(steps), count)), steps)
    age = np.arange(steps)[::-1]
    return np.where((delay[:, None] <= age) & (age < (delay + length)[:, None]), values, np.nan)
