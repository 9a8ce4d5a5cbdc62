"""Training cycles: the hourly record, and fine wind from the storm files and the real-time stretches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geomagd import features
from geomagd.errors import InputError
from geomagd.features import (
    AHEAD_BINS,
    BIN,
    BZ,
    COMING_HOURS,
    DENSITY,
    HOURS,
    MEASURED_BINS,
    PAST_BINS,
    Windows,
)
from geomagd.features.propagation import CHANNELS
from geomagd.models.training import datasets, faults
from geomagd.models.training.stretches import Stretch, list_stretches
from geomagd.observations import quality
from geomagd.observations.records import Observations
from geomagd.targets import DST, INDICES, KP
from geomagd.times import HOUR, MINUTE, parse_time

UNSEEN_SHOCK = parse_time("2026-01-19T19:00")
"""The stretch with this great shock and no plasma is never trained on, so that it stays a test."""
Periods = Sequence[tuple[int, int]]
_MARGIN = 2 * HOURS
_PER_HOUR = 60 // BIN


@dataclass(frozen=True, eq=False)
class HourlyGrid:
    """The hours of one split, on an unbroken grid. Every other hour is NaN."""

    first_hour: int
    wind: np.ndarray
    truth: Observations
    """The indices of the same hours."""

    def issues(self, target: str) -> np.ndarray:
        """The end of every hour that has Bz and `target`."""
        starts = HOUR * (self.first_hour + np.flatnonzero(np.isfinite(self.wind[:, BZ])))
        return starts[np.isfinite(self.observed(target, starts))] + HOUR

    def observed(self, target: str, times: np.ndarray) -> np.ndarray:
        return value_at(self.truth, target, times)


def value_at(truth: Observations, name: str, times: np.ndarray) -> np.ndarray:
    """An index in the intervals that hold `times`."""
    series, starts = truth.indices[name], times // INDICES[name].interval * INDICES[name].interval
    if series.empty:
        return np.full(times.shape, np.nan, np.float32)
    at = np.minimum(np.searchsorted(series.index.to_numpy(), starts), len(series) - 1)
    return np.where(series.index.to_numpy()[at] == starts, series.to_numpy()[at], np.nan).astype(np.float32)


def read_grids(hourly: Observations, target: str, withheld: Periods = ()) -> tuple[HourlyGrid, HourlyGrid]:
    """The training and the validation hours. With no validation year, the last fifth stands in."""
    if hourly.wind.empty or hourly.indices[target].empty:
        raise InputError(f"training needs hourly solar wind and {target}")
    first, last = (int(time) // HOUR for time in hourly.wind.index[[0, -1]])
    times = HOUR * np.arange(first - _MARGIN, last + _MARGIN)
    table = quality.screen(hourly.wind)
    table = table.assign(speed=table["speed"].fillna(table["vx"].abs())).reindex(times)
    wind = table[list(CHANNELS)].to_numpy(np.float32)
    split = np.where((first * HOUR <= times) & (times <= last * HOUR), datasets.hourly_split(times), "")
    for start, end in withheld:
        split[(start <= times) & (times < end)] = ""
    usable = np.isfinite(value_at(hourly, target, times)) & np.isfinite(wind[:, BZ])
    if not usable[split == "validation"].any():
        hours = np.flatnonzero(usable & (split == "train"))
        split[hours[len(hours) * 4 // 5 :]] = "validation"

    def grid(name: str) -> HourlyGrid:
        kept = split == name
        if usable[kept].sum() < 24:
            raise InputError(f"training needs at least a day of {name} hours with Bz and {target}")
        indices = {
            n: each[np.isin(each.index // HOUR * HOUR, times[kept])] for n, each in hourly.indices.items()
        }
        return HourlyGrid(
            first - _MARGIN, np.where(kept[:, None], wind, np.nan), Observations(indices=indices)
        )

    return grid("train"), grid("validation")


def hourly_windows(
    grid: HourlyGrid, issues: np.ndarray, seen: np.ndarray, rng: np.random.Generator
) -> Windows:
    """The cycles at the whole hours `issues`, which also see the next `seen` hours as if from L1.

    Most of those that do are issued half an hour later, and their bins jitter as sound density does.
    """
    steps = np.arange(-HOURS, COMING_HOURS)
    wind = grid.wind[(issues // HOUR - grid.first_hour)[:, None] + steps]
    wind[steps >= seen[:, None]] = np.nan
    earth = wind[:, HOURS - PAST_BINS // _PER_HOUR : HOURS + AHEAD_BINS // _PER_HOUR].repeat(
        _PER_HOUR, axis=1
    )
    jitter = rng.uniform(0, 0.06, (len(seen), 1)) * (seen > 0)[:, None]
    earth[..., DENSITY] *= np.exp(jitter * rng.normal(size=earth.shape[:2]))
    delay = 30 * ((seen > 0) & (rng.random(len(seen)) < 0.6))
    issues = issues + MINUTE * delay
    return Windows(
        issue=issues,
        hourly=wind[:, :HOURS],
        coming=wind[:, HOURS:],
        coming_share=(steps[HOURS:] < seen[:, None]).astype(np.float32),
        earth=earth,
        measured=wind[np.arange(len(seen)), HOURS - 1 + seen][:, None].repeat(MEASURED_BINS, axis=1),
        indices={
            name: grid.observed(name, issues[:, None] + each.interval * np.arange(-each.history, 0))
            for name, each in INDICES.items()
        },
        travel=(60 * seen - delay).astype(np.float32),
        span=np.full(len(seen), HOUR),
        flags=np.zeros(len(seen), np.int64),
    )


def on_the_hour(windows: Windows) -> Windows:
    """Hourly cycles as they are when they see nothing beyond their hour. Finer ones stay as they are."""
    fine = windows.span < HOUR
    issue = np.where(fine, windows.issue, windows.issue // HOUR * HOUR)
    return windows.with_arrays(issue=issue, coming_share=windows.coming_share * fine[:, None])


def storm_windows(data: Path, hourly: Observations, grid: HourlyGrid, every: int) -> Iterator[Windows]:
    """Cycles on the 5-minute wind at L1, one in `every`, in those storms that lie in the grid's hours."""
    for storm in datasets.list_storms(data) if (data / "storms" / "index.csv").is_file() else []:
        if np.isfinite(grid.observed(DST.name, np.arange(storm.start, storm.end, HOUR))).all():
            observations = storm.backfilled(hourly).with_indices(**grid.truth.indices)
            issues = features.issue_times(observations)
            yield from features.batches(observations, issues[issues > storm.start][::every], size=256)


def training_stretches(data: Path, withheld: Periods) -> list[Stretch]:
    """The real-time training stretches that touch no held-out year or period."""
    return [
        stretch
        for stretch in list_stretches(data, "train", required=False)
        if (datasets.hourly_split(np.array([stretch.start, stretch.end])) == "train").all()
        and not any(stretch.start < end and start < stretch.end for start, end in withheld)
        and not stretch.start < UNSEEN_SHOCK < stretch.end
    ]


def with_index_faults(windows: Windows, rng: np.random.Generator) -> tuple[Windows, dict[str, np.ndarray]]:
    """Dst and Kp on time, late, stale, short or absent, and what to add to the values to come."""
    count, live = len(windows), windows.coming_share[:, 0] > 0
    dst_late = np.where(live, np.where(windows.issue % HOUR < 30 * MINUTE, 0.75, 0.15), 0.12)
    dst = faults.late(windows.dst, dst_late, 0.17, rng)
    kp = faults.late(windows.kp, np.where(live, 0.15, 0.1), 0.25, rng)
    # Live, the newest Dst may be the mean of only the first part of its hour.
    rows = np.flatnonzero(live & (rng.random(count) < 0.15))
    newest = dst.shape[1] - 1 - np.isfinite(dst[rows, ::-1]).argmax(axis=1)
    step = np.nan_to_num(dst[rows, newest - 1] - dst[rows, newest])
    dst[rows, newest] += rng.uniform(0, 0.4, len(rows)) * step + rng.normal(0, 1, len(rows))
    # An index that is absent has no offset to be forecast with.
    dst_offset = faults.offsets(count, 0.18, 18, rng) * np.isfinite(dst[:, -24:]).any(axis=1, keepdims=True)
    kp_offset = faults.offsets(count, 0.5, 0.3, rng) * (live & np.isfinite(kp[:, -8:]).any(axis=1))[:, None]
    # Some offsets begin or end within the window.
    earlier = np.arange(HOURS, 0, -1) > rng.uniform(6, HOURS, (count, 1))
    dst += earlier * faults.offsets(count, 0.06, 16, rng)
    # A sensor that wanders makes every recent error larger, and the next one too. Noise on Kp stands for it.
    noise = (
        np.abs(faults.offsets(count, 0.15, 0.5, rng)) * (live & np.isfinite(kp[:, -8:]).any(axis=1))[:, None]
    )
    kp_errors = kp_offset + noise * rng.standard_normal((count, KP.history + 2), np.float32)
    faulty = windows.with_arrays(dst=dst + dst_offset, kp=kp + kp_errors[:, :-2])
    return faulty, {DST.name: dst_offset, KP.name: kp_errors[:, -2:]}
