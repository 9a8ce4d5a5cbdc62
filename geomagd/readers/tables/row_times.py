"""The time of each row of a table, from one column or from several.

Every part that is there is used, and columns that give the same time twice must agree.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.read_options import DateOrder, ReadOptions, Stamps
from geomagd.readers.document import Note
from geomagd.readers.tables import time_names, time_parts
from geomagd.readers.tables.fractional import precision, snapped
from geomagd.readers.tables.sniff import Column, as_counts, as_text, sample
from geomagd.readers.tables.stamps import from_count, from_zone, plausible, split_stamps, to_utc
from geomagd.readers.tables.time_names import DOUBTFUL, SINCE
from geomagd.readers.tables.zones import says_utc
from geomagd.times import DAY, HOUR, MINUTE, iso, parse_duration

_CLOCK = re.compile(
    r"(?i)\d\d?[:h]\d\d.{0,20}|\d\d? ?[-–] ?\d\d?(?: ?utc?)?"
    r"|\d\d? ?(?:[ap]\.?m\.?|h)|\d\d(?:\d\d)? ?(?:z|utc?)"
)
_UNITS = {"milli": 1e-3, "ms": 1e-3, "micro": 1e-6, "nano": 1e-9, "s": 1, "min": MINUTE, "h": HOUR, "d": DAY}


@dataclass(frozen=True)
class RowTimes:
    seconds: np.ndarray
    """Since 1970, UTC. NaN for a row that has no readable time."""
    columns: list[Column]
    """Those that were read."""
    stamps: Stamps | None
    """Which part of its interval a time marks, where the table shows it."""
    whole: bool
    """One column gave both the date and the time of day."""


@dataclass(frozen=True)
class _Reading:
    """What the clock showed, going by one column or one set of parts."""

    shown: np.ndarray
    offsets: np.ndarray
    columns: list[Column]
    fineness: int
    """The seconds by which it may fall short of the true time: a day for a bare date."""
    stamps: Stamps | None = None


def row_times(
    cells: pd.DataFrame,
    names: Sequence[str],
    found: Sequence[Column],
    title: str,
    options: ReadOptions,
    note: Note,
    taken: Collection[int] = (),
) -> RowTimes:
    """`found` comes from `time_columns`, and `taken` are the places of the columns that hold other things."""
    cadence = parse_duration(options.cadence) if options.cadence else None
    found = _by_content(cells, found)
    parts = {column.quantity: column for column in reversed(found) if column.quantity != "stamp"}
    if not parts.keys() & {"clock", "hour", "minute", "second"}:  # the time of day may be in a second `doy`
        days = [each for each in found if each.quantity == "day_of_year"]
        parts |= {each.quantity: each for each in days if precision(as_counts(cells[each.place])) < 1}
    spare = {place: name for place, name in enumerate(names) if place not in taken}
    spare = {place: name for place, name in spare.items() if all(each.place != place for each in found)}

    readings, failures = [], []
    for column in (each for each in found if each.quantity == "stamp"):
        order = options.date_order or time_names.date_order(column.name, title)
        try:
            readings.append(_whole(cells[column.place], column, order, cadence))
        except InputError as error:
            failures.append(error)
    readings = [each for each in readings if np.isfinite(each.shown).any()] or readings
    if failures and not any(each.fineness < DAY for each in readings):
        raise failures[0]
    dated = any(np.isfinite(each.shown).any() for each in readings)
    clock = built = None
    try:
        clock = time_parts.clock(cells, parts, spare, cadence, options.stamps is None)
        built = time_parts.date(cells, parts, clock, spare, title, cadence, required=not readings)
    except InputError:
        if not any(each.fineness < DAY for each in readings):
            raise  # beside a whole time, columns that make no date are something else
    if built and (not dated or np.isfinite(built[0]).any()):
        nowhere = np.full(len(cells), np.nan)
        readings = [*(readings if dated else []), _Reading(built[0], nowhere, built[1], built[2])]
    readings = [_with_clock(each, clock) for each in readings]
    readings.sort(key=lambda each: (each.fineness == DAY, not says_utc(_label(each))))

    best = readings[0]
    seconds = _in_utc(best, cells, parts.get("zone"), title, options, note)
    used = [*best.columns, *([parts["zone"]] if "zone" in parts else [])]
    for other in readings[1:]:
        used += other.columns if _agree(best, other, seconds, cells.index) else []
    stamps = best.stamps or time_names.marked(_label(best), title)
    return RowTimes(seconds, used, stamps, len(best.columns) == 1 and best.fineness < DAY)


def whole_times(
    cells: pd.DataFrame, column: Column, title: str, options: ReadOptions, note: Note
) -> np.ndarray:
    """Seconds since 1970, UTC, from one column that holds both the date and the time of day."""
    order = options.date_order or time_names.date_order(column.name, title)
    return _in_utc(_whole(cells[column.place], column, order, None), cells, None, title, options, note)


def _label(reading: _Reading) -> str:
    return " ".join(column.name for column in reading.columns if column.quantity != "half")


def _by_content(cells: pd.DataFrame, found: Sequence[Column]) -> list[Column]:
    """Tell whole `stamp`s, `clock` times and bare numbers apart, since names such as `Date` do not."""
    shapes = {column.place: _shape(cells[column.place]) for column in found}
    sure = [column for column in found if column.rank < DOUBTFUL and shapes[column.place]]
    has_date = any(
        each.quantity in ("day", "day_of_year", "date", "mjd", "jd") or shapes[each.place] == "stamp"
        for each in sure
    )
    has_clock = any(each.quantity in ("time", "hour") for each in sure)
    present = {column.quantity for column in sure}
    result = []
    for column in found:
        shape, kind = shapes[column.place], column.quantity
        if column.rank >= DOUBTFUL and (shape != "clock" or has_clock) and (has_date or shape == "number"):
            continue
        is_share = kind == "day_share" and shape in ("number", "count") and not has_clock
        if is_share or (kind in ("time", "date", "hour") and shape == "clock"):
            kind = "clock"
        elif kind == "date" and shape == "number" and "year" in present:
            kind = "day"
        elif kind == "time" and shape in ("number", "count") and _is_time_of_day(cells, column, sure):
            kind = "clock"
        elif kind in ("time", "date") or (kind in ("day", "hour") and shape == "stamp"):
            kind = "stamp"
        elif kind not in ("month", "zone") and shape not in ("number", "count"):
            continue
        result.append(replace(column, quantity=kind))
    return result


def _shape(cells: pd.Series) -> str:
    if cells.dtype.kind == "M":
        return "stamp"
    first = sample(cells)
    numeric = [cell for cell in first if re.search(r"\d", cell)]
    if not numeric:
        return "words" if first else ""
    for shape, pattern in (("clock", _CLOCK), ("number", r"\d{1,4}(?:[.,]\d*)?"), ("count", r"[\d.,]+")):
        fitting = [cell for cell in numeric if re.fullmatch(pattern, cell) and cell.count(".") < 2]
        if 2 * len(fitting) > len(numeric):
            return shape
    return "stamp"


def _is_time_of_day(cells: pd.DataFrame, column: Column, sure: Sequence[Column]) -> bool:
    """Whether a `time` of bare numbers completes a date that other columns give."""
    others = [each for each in sure if each.place != column.place]
    if SINCE.search(column.name) or not any(
        each.quantity in ("date", "day", "day_of_year") for each in others
    ):
        return False
    counts = as_counts(cells[column.place])
    known = counts[np.isfinite(counts)]
    is_day_number = known.min() > 20_000 and known.max() < 60_000 and (known % 1).any()
    return (
        known.max() <= 240_000 and not is_day_number and not any(each.quantity == "hour" for each in others)
    )


def _whole(cells: pd.Series, column: Column, order: DateOrder | None, cadence: int | None) -> _Reading:
    nowhere = np.full(len(cells), np.nan)
    if cells.dtype.kind == "M":
        moments = pd.DatetimeIndex(cells)
        shown = np.where(moments.isna(), np.nan, moments.as_unit("ms").asi8 / 1000)
        offsets = nowhere if moments.tz is None else np.zeros(len(cells))
    elif since := SINCE.search(column.name):
        shown, offsets = _since(as_counts(cells), since[1], since[2]), nowhere
    else:
        numeric = cells.dtype.kind in "fiu"
        shown = offsets = nowhere
        if not numeric or np.isfinite(split_stamps(sample(cells))[0]).any():  # 2015031706 is a date
            shown, offsets = split_stamps((as_text(cells) if numeric else cells).tolist(), order)
        if np.isnan(shown).any():
            counted, absolute = _counted(as_counts(cells), column.name, cadence)
            if np.isnan(counted).sum() < np.isnan(shown).sum():  # one spelling for the whole column
                shown, offsets = counted, np.where(absolute, 0.0, nowhere)
    return _Reading(plausible(shown), offsets, [column], 1 if np.nansum(shown % DAY) else DAY)


def _since(counts: np.ndarray, unit: str, origin: str) -> np.ndarray:
    length = next((length for start, length in _UNITS.items() if unit.lower().startswith(start)), None)
    if length is None:
        raise InputError(f"{unit!r} is not a unit of time: use seconds, minutes, hours or days")
    return counts.clip(-1e19, 1e19) * length + split_stamps([origin])[0]


def _counted(counts: np.ndarray, name: str, cadence: int | None) -> tuple[np.ndarray, bool]:
    """Times from bare numbers, and whether they are Unix times, which know no zone."""
    known = counts[np.isfinite(counts)]
    middle = np.median(known) if len(known) else np.inf
    if 1900 <= middle < 2200 and precision(counts) < 1:
        return time_parts.from_decimal_year(counts, cadence, name), False
    if middle > 1e5:
        return from_count(counts), True
    if re.search(r"(?i)mjd|julian", name):
        return snapped((counts.clip(0, 1e6) - 40_587) * DAY, precision(counts) * DAY, cadence, name), False
    return snapped(from_count(counts), precision(counts) * DAY, cadence, name), False


def _with_clock(reading: _Reading, clock: time_parts.Clock | None) -> _Reading:
    if clock is None:
        return reading
    if reading.fineness < DAY:  # unless it stops at the hour, and the minutes have a column of their own
        minutes = clock.columns[0].quantity == "minute" and not np.nansum(reading.shown % HOUR)
        if not minutes or not (clock.seconds < HOUR).all() or pd.Index(reading.shown).is_unique:
            return reading
    offsets = np.where(np.isnan(clock.offsets), reading.offsets, clock.offsets)
    columns = [*reading.columns, *clock.columns]
    return _Reading(reading.shown + clock.seconds, offsets, columns, clock.fineness, clock.stamps)


def _in_utc(
    reading: _Reading, cells: pd.DataFrame, zones: Column | None, title: str, options: ReadOptions, note: Note
) -> np.ndarray:
    if not (np.isfinite(reading.shown) & np.isnan(reading.offsets)).any():
        return to_utc(reading.shown, reading.offsets, None)
    if zones and not options.zone and not says_utc(_label(reading)):
        named, seconds = as_text(cells[zones.place]).to_numpy(object), reading.shown - reading.offsets
        for name in set(named[np.isfinite(reading.shown) & np.isnan(seconds)]):
            rows = (named == name) & np.isnan(seconds)
            text = re.sub(r"^([+-]?)(?=\d)", lambda sign: f"UTC{sign[1] or '+'}", name)
            seconds[rows] = from_zone(reading.shown[rows], time_names.zone_of(f"time ({text})", title, None))
        note(f"the times are in the zones of the column {zones.name!r}")
        return plausible(seconds)
    zone = time_names.zone_of(_label(reading), title, options.zone)
    if zone and zone != options.zone:
        note(f"the times are in {zone}, as the table says")
    return to_utc(reading.shown, reading.offsets, zone)


def _agree(best: _Reading, other: _Reading, seconds: np.ndarray, lines: pd.Index) -> bool:
    """Whether `other` repeats `best`. If it should and does not, the table is refused.

    A time that is fixed while the rows move on is not theirs: it says when they were fetched, for example.
    """
    lead = other.columns[0]
    for mine, theirs in ((best.shown, other.shown), (seconds, other.shown - np.nan_to_num(other.offsets))):
        wrong = np.abs(mine - theirs) >= max(best.fineness, other.fineness, MINUTE)
        if not wrong.any():
            return True
    another_time = says_utc(_label(best)) or re.search(r"(?i)start|end|stop|local", lead.name)
    is_fixed = np.nanmax(theirs) == np.nanmin(theirs) and len(pd.unique(best.shown // other.fineness)) > 1
    if another_time or is_fixed or lead.rank >= DOUBTFUL or not _is_plain(_label(other)):
        return False
    row = int(np.argmax(wrong))
    raise InputError(
        f"line {lines[row]}: {_label(best)!r} gives {iso(seconds[row])}, but {_label(other)!r} gives "
        f"{iso(theirs[row])}: leave the wrong one out, as in --columns '{lead.name}='"
    )


def _is_plain(label: str) -> bool:
    """Whether `label` names no zone but UTC."""
    try:
        return time_names.zone_of(label, "", None) is None
    except InputError:
        return False
