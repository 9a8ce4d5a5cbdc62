"""Building the input windows of cycles: the one feature path of live running, replay and training.

A window holds only what was known at its issue time. It is the same to the last bit however much
history, and however many other cycles, it is built with.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from geomagd.features import tallies
from geomagd.features.propagation import (
    CHANNELS,
    MAX_TRAVEL,
    SPEED_MEMORY,
    Parcels,
    channels,
    covering_rows,
    parcels,
    surviving,
)
from geomagd.features.windows import (
    AHEAD_BINS,
    BIN,
    BZ,
    COMING_HOURS,
    FLAG_MINUTES,
    HOURS,
    MEASURED_BINS,
    PAST_BINS,
    SPEED,
    Windows,
)
from geomagd.observations import quality
from geomagd.observations.records import WIND, Flag, Observations
from geomagd.targets import INDICES, Delays
from geomagd.times import DAY, HOUR, MINUTE

_GRID_LEAD = (HOURS + 1) * HOUR + (MAX_TRAVEL + SPEED_MEMORY) * MINUTE
HISTORY = _GRID_LEAD + quality.LOOKBACK + HOUR
"""Seconds before an issue time beyond which no observation matters."""
_STAND_IN_MINUTES = 10
"""A back-up source counts against a forecast once the first choice has given nothing for this long."""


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
    hour, measured = now // 60 * 60, _measured(wind, start)
    if wind["distance"].any():
        grid = parcels(wind, start, int(now[-1]))
        recent = now[:, None] + np.arange(-MAX_TRAVEL, 0)
        arrived, travel = _arrived(grid), grid.arrival[now - 1] - (now - 1)
        ahead = tallies.means(_ahead(grid, recent, now, BIN, AHEAD_BINS))
        coming = _ahead(grid, recent, hour, 60, COMING_HOURS)
        reach = np.maximum(np.where(grid.measured[recent], grid.arrival[recent] + 1, 0).max(axis=1), now)
    else:  # Wind that is given at Earth has arrived as it was measured, and needs no grid of minutes.
        arrived, travel, reach = measured, np.zeros(len(now)), now
        ahead = np.full((len(now), AHEAD_BINS, len(CHANNELS)), np.nan, np.float32)
        coming = np.zeros((len(now), COMING_HOURS, 2 * len(CHANNELS)), np.int64)
    coming[:, 0] += arrived(now) - arrived(hour)
    reached = (reach - hour)[:, None] - 60 * np.arange(COMING_HOURS)
    rows, covered = covering_rows(wind, issues[:, None] + MINUTE * np.arange(-FLAG_MINUTES, 0))
    return Windows(
        issue=issues,
        hourly=tallies.binned(arrived, hour, 60, HOURS),
        coming=tallies.means(coming),
        coming_share=np.clip(reached / 60, 0, 1).astype(np.float32),
        earth=np.concatenate([tallies.binned(arrived, now, BIN, PAST_BINS), ahead], axis=1),
        measured=tallies.binned(measured, now, BIN, MEASURED_BINS),
        indices={name: past_values(observations, name, issues, delays) for name in INDICES},
        travel=travel.astype(np.float32),
        span=wind["span"].to_numpy()[rows[:, -1]],
        flags=_flags(wind, rows, covered),
    )


def _flags(wind: pd.DataFrame, rows: np.ndarray, covered: np.ndarray) -> np.ndarray:
    """The flags of each cycle's last minutes, whose `covering_rows` are given."""
    minutes = np.where(covered, wind["flags"].to_numpy()[rows], 0)
    flags, values = np.bitwise_or.reduce(minutes, axis=1), channels(wind)
    rows, covered, minutes = (each[:, -_STAND_IN_MINUTES:] for each in (rows, covered, minutes))
    for channel, fallback, suspect in (
        (BZ, Flag.FIELD_FALLBACK.value, Flag.FIELD_SUSPECT.value),
        (SPEED, Flag.PLASMA_FALLBACK.value, Flag.PLASMA_SUSPECT.value),
    ):
        given = covered & (np.isfinite(values[rows, channel]) | (minutes & suspect > 0))
        stand_in = minutes & fallback > 0
        flags[(given & ~stand_in).any(axis=1) | ~stand_in.any(axis=1)] &= ~fallback
    return flags


def _measured(wind: pd.DataFrame, start: int) -> tallies.Running:
    """The wind where it was measured, by the minutes since `start`."""
    starts = (wind.index.to_numpy() - start) // MINUTE
    lengths = wind["span"].to_numpy() // MINUTE
    lengths[:-1] = np.minimum(lengths[:-1], np.diff(starts))
    return tallies.running_over_rows(tallies.tally(channels(wind)), starts, lengths)


def _arrived(grid: Parcels) -> tallies.Running:
    """The wind that has reached Earth."""
    minutes = len(grid.arrival)
    kept = surviving(grid.arrival, grid.measured) & (grid.arrival < minutes)
    return tallies.running(tallies.scatter(grid.arrival[kept], tallies.tally(grid.values[kept]), minutes))


def _ahead(grid: Parcels, recent: np.ndarray, origin: np.ndarray, width: int, bins: int) -> np.ndarray:
    """Tally the wind that is still on its way into `bins` bins of `width` minutes from `origin`."""
    arrival = grid.arrival[recent]
    slot = (arrival - origin[:, None]) // width
    kept = surviving(arrival, grid.measured[recent]) & (arrival > recent[:, -1:]) & (slot < bins)
    slot += bins * np.arange(len(origin))[:, None]
    first = recent[0, 0]
    on_the_way = tallies.tally(grid.values[first:])[recent[kept] - first]
    return tallies.scatter(slot[kept], on_the_way, len(origin) * bins).reshape(len(origin), bins, -1)


def past_values(
    observations: Observations, name: str, issues: np.ndarray, delays: Delays | None
) -> np.ndarray:
    """(N, history) An index in its last finished intervals, where it had been published."""
    index, series = INDICES[name], observations.indices[name]
    if series.empty:
        return np.full((len(issues), index.history), np.nan, np.float32)
    times, known = series.index.to_numpy(), issues[:, None] - (delays or {}).get(name, 0)
    steps = index.interval * np.arange(-index.history, 1)
    if not index.on_grid:  # each value counts in the interval in which it ends
        ended = np.searchsorted(
            times + observations.spans[name], np.minimum(issues[:, None] + steps, known), "right"
        )
        sums = tallies.running(tallies.tally(series.to_numpy()[:, None]))
        return tallies.means(np.diff(sums(ended), axis=1))[..., 0]
    newest = issues // index.interval
    starts = index.interval * np.arange(newest[0] - index.history, newest[-1])
    at = np.minimum(np.searchsorted(times, starts), len(times) - 1)
    values = np.where(times[at] == starts, series.to_numpy()[at], np.nan).astype(np.float32)
    past = sliding_window_view(values, index.history)[newest - newest[0]]
    past[steps[1:] > known - index.interval * newest[:, None]] = np.nan
    return past
