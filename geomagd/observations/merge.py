"""Joining observations from several files or answers by time."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from geomagd.observations.records import (
    DISTANCE,
    FIELD,
    PLASMA,
    WIND,
    Flag,
    Observations,
    index_series,
)
from geomagd.targets import INDICES
from geomagd.times import MINUTE

_Rows = dict[str, np.ndarray]
"""The columns of `Observations.wind`, and `time`. Plain arrays, since this runs every minute."""
_Note = Callable[[str], None]
_GROUPS = (
    (FIELD, Flag.FIELD_FALLBACK.value, Flag.FIELD_SUSPECT.value),
    (PLASMA, Flag.PLASMA_FALLBACK.value, Flag.PLASMA_SUSPECT.value),
)


def merge(parts: Sequence[Observations], note: _Note | None = None) -> Observations:
    """Join `parts`. Where they give different values for one time, the later part wins.

    Field and plasma join separately. A missing value never erases a known one, a backup spacecraft never
    replaces the primary one, and flags follow the values that won. Wind at L1 is preferred to wind at
    Earth, and finer rows to coarser ones. `note` is told whenever something is given up.
    """
    if len(parts) == 1:
        return parts[0]
    note = note or (lambda _: None)
    spans = {name: _longest_span(parts, name, note) for name in INDICES}
    indices = {
        name: _index([_averaged(part, name, span) for part in parts], name, note)
        for name, span in spans.items()
    }
    return Observations(_wind([part.wind for part in parts if len(part.wind)], note), indices, spans)


def _index(parts: list[pd.Series], name: str, note: _Note) -> pd.Series:
    parts = [part for part in parts if len(part)]
    if len(parts) < 2:
        return parts[0] if parts else index_series()
    times = np.concatenate([part.index.to_numpy() for part in parts])
    order = np.argsort(times, kind="stable")
    times, values = times[order], np.concatenate([part.to_numpy() for part in parts])[order]
    last = np.append(times[1:] != times[:-1], True)
    _report(int(np.sum(~last[:-1] & (values[1:] != values[:-1]))), name, note)
    return pd.Series(values[last], pd.Index(times[last], name="time"))


def _report(conflicts: int, name: str, note: _Note) -> None:
    if conflicts:
        note(f"the files disagree on {conflicts} values of {name}: the one named later wins")


def _longest_span(parts: Sequence[Observations], name: str, note: _Note) -> int:
    """An index has one span, and only averaging to the longest keeps every value behind its end."""
    index, spans = INDICES[name], {part.spans[name] for part in parts if len(part.indices[name])}
    if len(spans) > 1:
        note(f"{index.label} comes at several cadences and is averaged to {max(spans) // MINUTE} minutes")
    return max(spans, default=index.interval)


def _averaged(part: Observations, name: str, span: int) -> pd.Series:
    values = part.indices[name]
    if part.spans[name] == span or values.empty:
        return values
    return values.groupby(values.index // span * span).mean().round(3)


def _wind(tables: list[pd.DataFrame], note: _Note) -> pd.DataFrame:
    if len(tables) < 2:
        return tables[0] if tables else Observations().wind
    rows = {name: np.concatenate([table[name].to_numpy() for table in tables]) for name in tables[0].columns}
    rows["time"] = np.concatenate([table.index.to_numpy() for table in tables])
    at_l1 = rows["distance"] > 0
    if at_l1.any() and not at_l1.all():
        if (_holds(rows, WIND) & at_l1).any():
            note("the solar wind at L1 is used; files with wind at Earth give only their indices")
            rows = _take(rows, at_l1)
        else:
            rows = _take(rows, ~at_l1)
    finest, *coarser = np.unique(rows["span"])
    joined = _join(_take(rows, rows["span"] == finest) if coarser else rows, note)
    for span in coarser:
        joined = _underlay(joined, _join(_take(rows, rows["span"] == span), note), note)
    joined = _without_overlaps(joined, note)
    return pd.DataFrame(
        {name: joined[name] for name in tables[0].columns}, pd.Index(joined["time"], name="time")
    )


def _take(rows: _Rows, which: np.ndarray) -> _Rows:
    return {name: column[which] for name, column in rows.items()}


def _holds(rows: _Rows, names: Sequence[str]) -> np.ndarray:
    return np.any([np.isfinite(rows[name]) for name in names], axis=0)


def _join(rows: _Rows, note: _Note) -> _Rows:
    """One row for each time."""
    rows = _take(rows, np.argsort(rows["time"], kind="stable"))
    first = np.append(True, rows["time"][1:] != rows["time"][:-1])
    slot, count = np.cumsum(first) - 1, np.count_nonzero(first)

    def last_of(eligible: np.ndarray) -> np.ndarray:
        """For each time the last eligible row, or -1."""
        places = np.full(count, -1)
        np.maximum.at(places, slot[eligible], np.flatnonzero(eligible))
        return places

    joined = {"time": rows["time"][first], "span": rows["span"][first], "flags": np.zeros(count, np.int64)}
    conflicts = 0
    for names, fallback, suspect in _GROUPS:
        held, flags = _holds(rows, names), rows["flags"] & (fallback | suspect)
        primary = held & (flags & fallback == 0)
        eligible = primary | (last_of(primary) < 0)[slot]
        for name in names:
            known = eligible & np.isfinite(rows[name])
            winner = last_of(known)
            joined[name] = np.where(winner < 0, np.nan, rows[name][winner])
            joined["flags"] |= np.where(winner < 0, 0, flags[winner])
            conflicts += int(np.count_nonzero(known & (rows[name] != joined[name][slot])))
        flagged = last_of(flags > 0)  # a flag also tells why values were removed
        joined["flags"] |= np.where((last_of(held) < 0) & (flagged >= 0), flags[flagged], 0)
    stated = last_of(rows["distance"] != DISTANCE["l1"])
    joined["distance"] = np.where(stated < 0, DISTANCE["l1"], rows["distance"][stated])
    _report(conflicts, "solar wind", note)
    return joined


def _underlay(fine: _Rows, coarse: _Rows, note: _Note) -> _Rows:
    """Add the `coarse` rows that no `fine` row touches.

    A touched row still gives the field or the plasma if its fine rows have none. That goes on
    the last fine interval inside it, since it is not known any earlier.
    """
    ends = coarse["time"] + coarse["span"]
    first = np.searchsorted(fine["time"] + fine["span"], coarse["time"], side="right")
    stop = np.searchsorted(fine["time"], ends)
    touched = stop > first
    kept = ~touched
    for names, fallback, suspect in _GROUPS:
        held = np.append(0, np.cumsum(_holds(fine, names)))
        beaten = touched & (held[stop] > held[first])
        coarse |= {name: np.where(beaten, np.nan, coarse[name]) for name in names}
        coarse["flags"] = np.where(beaten, coarse["flags"] & ~(fallback | suspect), coarse["flags"])
        kept |= _holds(coarse, names)
    if touched.any():
        note(f"finer solar wind replaces {touched.sum()} rows of {coarse['span'][0] // MINUTE} minutes")
    coarse["span"] = np.where(touched, fine["span"][stop - 1], coarse["span"])
    coarse["time"] = ends - coarse["span"]
    return _join({name: np.concatenate([fine[name], coarse[name][kept]]) for name in fine}, note)


def _without_overlaps(rows: _Rows, note: _Note) -> _Rows:
    """Of rows on grids that are offset from each other, keep each that starts after the last one kept."""
    starts, ends = rows["time"], rows["time"] + rows["span"]
    if (starts[1:] >= ends[:-1]).all():
        return rows
    kept, free = [], starts[0]
    for row, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        if start >= free:
            kept.append(row)
            free = end
    note(f"{len(starts) - len(kept)} solar wind rows overlap earlier ones and are left out")
    return _take(rows, np.array(kept))
