"""The input windows of forecast cycles: the one feature path of live running, replay and training.

A window holds only what was known at its issue time. Sums are taken over integers, so a window is
the same to the last bit however much history, and however many other cycles, it is built with.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geomagd.features.propagation import CHANNELS, MAX_TRAVEL, SPEED_MEMORY, Parcels, parcels, surviving
from geomagd.observations import quality
from geomagd.observations.records import WIND, Observations
from geomagd.targets import DST, INDICES, KP, SYMH, Delays
from geomagd.times import DAY, HOUR, MINUTE

VERSION = 2
"""Of the layout of `Windows`. A model states the one that it was made for, and runs on any later one."""

HOURS = DST.history
KP_WINDOWS = KP.history
COMING_HOURS = 3
BIN = 5
"""Minutes in a fine bin."""
PAST_BINS = SYMH.history
AHEAD_BINS = MAX_TRAVEL // BIN
MEASURED_BINS = 36
FLAG_MINUTES = 15

_GRID_LEAD = (HOURS + 1) * HOUR + (MAX_TRAVEL + SPEED_MEMORY) * MINUTE
HISTORY = _GRID_LEAD + quality.LOOKBACK + HOUR
"""Seconds before an issue time beyond which no observation matters."""

_QUANTUM = 1000
B, BX, BY, BZ, SPEED, DENSITY, TEMPERATURE = range(len(CHANNELS))


@dataclass(frozen=True, eq=False)
class Windows:
    """What N cycles know. Time runs along the second axis, oldest first; missing values are NaN.

    Wind arrays end in an axis of `CHANNELS`; `speed` is |vx| where only that was measured.
    """

    issue: np.ndarray
    """(N,) The end of the newest solar wind interval."""
    hourly: np.ndarray
    """(N, HOURS, 7) Wind at Earth in the finished UTC hours."""
    coming: np.ndarray
    """(N, COMING_HOURS, 7) Wind at Earth in the running UTC hour and the next, as far as it is known."""
    coming_share: np.ndarray
    """(N, COMING_HOURS) The share of each of those hours that the measured wind reaches into."""
    earth: np.ndarray
    """(N, PAST_BINS + AHEAD_BINS, 7) Wind at Earth in bins; the issue time ends bin PAST_BINS - 1."""
    measured: np.ndarray
    """(N, MEASURED_BINS, 7) Wind where it was measured, in bins that end at the issue time."""
    indices: Mapping[str, np.ndarray]
    """(N, history) For each of `INDICES`, its last finished intervals, as far as they were known."""
    travel: np.ndarray
    """(N,) Minutes until the newest wind reaches Earth; 0 for wind that is given there."""
    span: np.ndarray
    """(N,) Seconds that the newest row averages."""
    flags: np.ndarray
    """(N,) Every `Flag` of the last FLAG_MINUTES."""

    def __len__(self) -> int:
        return len(self.issue)

    @property
    def dst(self) -> np.ndarray:
        """The same hours as `hourly`."""
        return self.indices["dst"]

    @property
    def kp(self) -> np.ndarray:
        return self.indices["kp"]

    @property
    def symh(self) -> np.ndarray:
        """The same bins as the first PAST_BINS of `earth`."""
        return self.indices["symh"]

    def __getitem__(self, rows: slice | np.ndarray) -> "Windows":
        return Windows.of({name: values[rows] for name, values in self.arrays().items()})

    def with_arrays(self, **arrays: np.ndarray) -> "Windows":
        """The same, with these of its `arrays` replaced."""
        return Windows.of(self.arrays() | arrays)

    def arrays(self) -> dict[str, np.ndarray]:
        """Every array by name, those of the indices among them."""
        return {name: values for name, values in vars(self).items() if name != "indices"} | {**self.indices}

    @staticmethod
    def of(arrays: Mapping[str, np.ndarray]) -> "Windows":
        """The reverse of `arrays`. An index's history that an earlier release left out counts as missing."""
        rest, indices = dict(arrays), {}
        for name, index in INDICES.items():
            past = rest.pop(name) if name in rest else np.empty((len(arrays["issue"]), 0), np.float32)
            if lacking := index.history - past.shape[1]:
                past = np.pad(past, [(0, 0), (lacking, 0)], constant_values=np.nan)
            indices[name] = past
        return Windows(indices=indices, **rest)

    @staticmethod
    def join(parts: Sequence["Windows"]) -> "Windows":
        arrays = [part.arrays() for part in parts]
        return Windows.of({name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]})


def issue_times(observations: Observations) -> np.ndarray:
    """One cycle for each solar wind row, empty ones too, while the window holds any wind at all."""
    wind = observations.wind
    ends = wind.index.to_numpy() + wind["span"].to_numpy()
    held = np.isfinite(wind[list(WIND)].to_numpy()).any(axis=1)
    newest = np.maximum.accumulate(np.where(held, ends, np.iinfo(np.int64).min // 2))
    return np.unique(ends[ends - newest < (HOURS - 1) * HOUR])


def batches(
    observations: Observations, issues: np.ndarray, delays: Delays | None = None, size: int = 1024
) -> Iterator[Windows]:
    """`build` for any number of sorted issue times, in pieces of bounded memory."""
    first = 0
    while first < len(issues):
        last = min(first + size, int(np.searchsorted(issues, issues[first] + 45 * DAY)))
        yield build(observations, issues[first:last], delays)
        first = last


def build(observations: Observations, issues: np.ndarray, delays: Delays | None = None) -> Windows:
    """The windows at `issues`, sorted and close together, which come from `issue_times`."""
    observations = observations.between(issues[0] - HISTORY, issues[-1])
    wind = quality.screen(observations.wind)
    start = int(issues[0] - _GRID_LEAD) // HOUR * HOUR
    now = (issues - start) // MINUTE
    grid = parcels(wind, start, int(now[-1]))
    arrived = _arrived(grid)
    hour = now // 60 * 60
    recent = now[:, None] + np.arange(-MAX_TRAVEL, 0)

    earth_edges = now[:, None] + BIN * np.arange(-PAST_BINS, 1)
    ahead = _ahead(grid, recent, now, BIN, AHEAD_BINS)
    coming = _ahead(grid, recent, hour, 60, COMING_HOURS)
    coming[:, 0] += arrived[now] - arrived[hour]
    reach = np.where(np.isfinite(grid.values[recent]).any(axis=2), grid.arrival[recent] + 1, 0).max(axis=1)
    reached = np.maximum(reach, now)[:, None] - hour[:, None] - 60 * np.arange(COMING_HOURS)

    all_hours = _means(np.diff(arrived[::60], axis=0))
    newest_row = np.maximum(wind.index.searchsorted(issues) - 1, 0)
    return Windows(
        issue=issues,
        hourly=all_hours[(now // 60)[:, None] + np.arange(-HOURS, 0)],
        coming=_means(coming),
        coming_share=np.clip(reached / 60, 0, 1).astype(np.float32),
        earth=_means(np.concatenate([np.diff(arrived[earth_edges], axis=1), ahead], axis=1)),
        measured=_means(np.diff(_running(_tally(grid.values))[earth_edges[:, -MEASURED_BINS - 1 :]], axis=1)),
        indices={name: past_values(observations, name, issues, delays) for name in INDICES},
        travel=(grid.arrival[now - 1] - (now - 1)).astype(np.float32),
        span=wind["span"].to_numpy()[newest_row],
        flags=np.bitwise_or.reduce(grid.flags[recent[:, -FLAG_MINUTES:]], axis=1),
    )


def _tally(values: np.ndarray) -> np.ndarray:
    """Integer totals and counts, side by side along the last axis, so that they can be added."""
    known = np.isfinite(values)
    return np.concatenate([np.rint(np.where(known, values, 0) * _QUANTUM).astype(np.int64), known], axis=-1)


def _running(tallies: np.ndarray) -> np.ndarray:
    """The tally of everything before each position."""
    return np.concatenate([np.zeros_like(tallies[:1]), np.cumsum(tallies, axis=0)])


def _means(tallies: np.ndarray) -> np.ndarray:
    total, count = np.split(tallies, 2, axis=-1)
    with np.errstate(invalid="ignore"):
        return (total / (count * _QUANTUM)).astype(np.float32)


def _scatter(slots: np.ndarray, tallies: np.ndarray, length: int) -> np.ndarray:
    """Add up `tallies` by slot. The sums stay far below 2**53, so the floats of bincount are exact."""
    return np.stack([np.bincount(slots, column, length) for column in tallies.T], axis=1).astype(np.int64)


def _arrived(grid: Parcels) -> np.ndarray:
    """The running tally of the wind that has reached Earth."""
    minutes = len(grid.arrival)
    kept = surviving(grid.arrival, np.isfinite(grid.values).any(axis=1)) & (grid.arrival < minutes)
    return _running(_scatter(grid.arrival[kept], _tally(grid.values[kept]), minutes))


def _ahead(grid: Parcels, recent: np.ndarray, origin: np.ndarray, width: int, bins: int) -> np.ndarray:
    """Tally the wind that is still on its way into `bins` bins of `width` minutes from `origin`."""
    arrival = grid.arrival[recent]
    slot = (arrival - origin[:, None]) // width
    kept = surviving(arrival, np.isfinite(grid.values).any(axis=1)[recent])
    kept &= (arrival > recent[:, -1:]) & (slot < bins)
    slot += bins * np.arange(len(origin))[:, None]
    tallies = _scatter(slot[kept], _tally(grid.values[recent[kept]]), len(origin) * bins)
    return tallies.reshape(len(origin), bins, -1)


def past_values(
    observations: Observations, name: str, issues: np.ndarray, delays: Delays | None
) -> np.ndarray:
    """(N, history) An index in its last finished intervals, where it had been published."""
    index, values = INDICES[name], observations.indices[name]
    if values.empty:
        return np.full((len(issues), index.history), np.nan, np.float32)
    newest = issues // index.interval * index.interval if index.on_grid else issues
    edges = newest[:, None] + index.interval * np.arange(-index.history, 1)
    published = np.minimum(edges, issues[:, None] - (delays or {}).get(name, 0))
    # Each value counts in the interval in which it ends.
    ended = np.searchsorted(values.index.to_numpy() + observations.spans[name], published, side="right")
    if not index.on_grid:
        return _means(np.diff(_running(_tally(values.to_numpy()[:, None]))[ended], axis=1))[..., 0]
    return np.where(np.diff(ended) > 0, values.to_numpy(np.float32)[ended[:, 1:] - 1], np.float32(np.nan))
