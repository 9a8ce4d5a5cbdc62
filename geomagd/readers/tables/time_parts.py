"""A date, and a time of day, from columns that each hold a part of it."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.read_options import Stamps
from geomagd.readers.tables.fractional import precision, snapped
from geomagd.readers.tables.sniff import Column, as_counts, as_text, sample
from geomagd.readers.tables.stamps import MONTHS, from_calendar, split_stamps
from geomagd.times import DAY, HOUR, MINUTE

_LENGTHS = {"hour": HOUR, "minute": MINUTE, "second": 1, "millisecond": 1e-3}
_DAY_COUNTS = {"mjd": 40_587, "jd": 2_440_587.5}
"""The number of 1 January 1970."""


@dataclass(frozen=True)
class Clock:
    """The time of day of each row."""

    seconds: np.ndarray
    offsets: np.ndarray
    """From UTC, where the cells state one."""
    columns: list[Column]
    fineness: int
    stamps: Stamps | None = None


def clock(
    cells: pd.DataFrame, parts: dict[str, Column], spare: dict[int, str], cadence: int | None, infer: bool
) -> Clock | None:
    """`spare` names the columns that nothing else has claimed. With `infer`, hours 1 to 24 mark ends."""
    parts = dict(parts)
    written = parts.get("clock")
    if written and (unit := _unit_of_numbers(cells[written.place], written, cells, parts)):
        parts[unit], written = parts.pop("clock"), None
    hours = as_counts(cells[parts["hour"].place]) if "hour" in parts and not written else np.empty(0)
    if (
        np.mean(hours[np.isfinite(hours)] % 100 == 0 if np.isfinite(hours).any() else 0)
        and (hours >= 100).any()
    ):
        written = parts["hour"]  # HHMM
    if written:
        found = _written(cells, written, spare, cadence)
        if "second" in parts and not np.nansum(found.seconds % MINUTE):
            seconds = found.seconds + as_counts(cells[parts["second"].place])
            found = replace(found, seconds=seconds, columns=[*found.columns, parts["second"]], fineness=1)
    elif names := [name for name in _LENGTHS if name in parts]:
        found = _summed(cells, {name: parts[name] for name in names}, spare, cadence)
    else:
        return None
    known = found.seconds[np.isfinite(found.seconds)]
    if (
        not infer
        or not len(known)
        or known.max() < DAY
        or known.min() < HOUR
        or (written and known[0] == DAY)
    ):
        return found
    # The hours are numbered 1 to 24, each by its end.
    if known.max() > DAY:  # and the minutes count from the hour's start
        return replace(found, seconds=found.seconds - HOUR, stamps="start")
    return replace(found, stamps="end")


def _unit_of_numbers(
    texts: pd.Series, column: Column, cells: pd.DataFrame, parts: dict[str, Column]
) -> str | None:
    """The part that a time of bare numbers counts, or None if it is written as on a clock."""
    first = [cell for cell in sample(texts) if cell[0].isdigit()]
    if not all(re.fullmatch(r"[\d.,]+", cell) for cell in first) or "hhmm" in column.name.lower():
        return None
    words = set(re.findall(r"[a-z]+", column.name.lower()))
    for unit, spellings in (
        ("second", "s sec seconds"),
        ("minute", "min minutes"),
        ("hour", "h hr hrs hours"),
    ):
        if words & set(spellings.split()):
            return unit
    counts = as_counts(texts)
    known = counts[np.isfinite(counts)]
    if (
        known.max() > 24
        or (known.max() < 1 and known.any())
        or any(len(cell) > 2 for cell in first if cell.isdigit())
    ):
        return None
    like_minutes = (known % 1).any() and all(re.fullmatch(r"\d+(?:[.,][0-5]\d)?", cell) for cell in first)
    if not like_minutes and (
        "minute" in parts or words - {"time"} or (np.diff(known) < 0).any() or (known % 1).any()
    ):
        return "hour"
    if known.max() >= 21 and not like_minutes and known.min() <= 3:
        return "hour"
    raise InputError(
        f"the column {column.name!r} could hold hours, or hours and minutes: "
        f"give --columns '{column.name}=hour' or '{column.name}=hhmm'"
    )


def _written(cells: pd.DataFrame, column: Column, spare: dict[int, str], cadence: int | None) -> Clock:
    """From 06:00, 6 am, 06-09, 0600, 060000 or a spreadsheet's share of the day."""
    text, counts = as_text(cells[column.place]), as_counts(cells[column.place])
    if np.isfinite(counts).any() and 0 < np.nanmax(counts) < 1:
        seconds = snapped(counts * DAY, precision(counts) * DAY, cadence, column.name)
        return Clock(seconds, np.full(len(text), np.nan), [column], 1)
    width = 6 if (counts > 2400).any() or text.str.fullmatch(r"\d{6}").any() else 4
    text = text.str.replace(r"^\d{1,6}$", lambda digits: digits[0].zfill(width), regex=True)  # lost zeros
    text = text.str.replace(r"^(\d\d?)[.,](\d\d)$", r"\1:\2", regex=True)
    text = text.str.replace(r"(?i)^(\d\d?)(?: ?[-–] ?\d\d?| ?h$|(?= ?[ap]))", r"\1:00", regex=True)
    half = _half_of_day(cells, spare)
    codes, distinct = pd.factorize(text + " " + as_text(cells[half.place]) if half else text)
    seconds, offsets = split_stamps([f"1970-01-01 {each}" if each.strip() else "" for each in distinct])
    return Clock(seconds[codes], offsets[codes], [column, *([half] if half else [])], MINUTE)


def _half_of_day(cells: pd.DataFrame, spare: dict[int, str]) -> Column | None:
    for place, name in spare.items():
        if cells[place].dtype.kind not in "fiu" and set(map(str.lower, sample(cells[place]))) in (
            {"am"},
            {"pm"},
            {"am", "pm"},
        ):
            return Column(place, name, "half")
    return None


def _summed(
    cells: pd.DataFrame, parts: dict[str, Column], spare: dict[int, str], cadence: int | None
) -> Clock:
    """The coarsest part may run through the whole day, as seconds of the day do."""
    seconds, columns, fineness = np.zeros(len(cells)), [], 1
    names = list(parts)
    for place in reversed(range(len(names))):
        column, length = parts[names[place]], _LENGTHS[names[place]]
        counts = as_counts(cells[column.place])
        limit = (_LENGTHS[names[place - 1]] + 1 if place else DAY + HOUR * (length == HOUR)) / length
        counts = np.where((counts >= 0) & (counts < limit), counts, np.nan)
        if length == HOUR and (half := _half_of_day(cells, spare)):
            counts = counts % 12 + 12 * (as_text(cells[half.place]).str.lower() == "pm").to_numpy()
            columns.append(half)
        if length >= MINUTE and precision(counts) < 1:
            finer = Clock(seconds, seconds, columns, fineness) if columns else None
            seconds, fineness = _with_fraction(counts, int(length), finer, column, cells.index, cadence), 1
        else:
            seconds, fineness = seconds + counts * length, fineness if columns else max(int(length), 1)
        columns.insert(0, column)
    if (seconds < HOUR).any():
        seconds = np.where(seconds > DAY, np.nan, seconds)
    return Clock(seconds, np.full(len(cells), np.nan), columns, fineness)


def _with_fraction(
    counts: np.ndarray, length: int, finer: Clock | None, column: Column, lines: pd.Index, cadence: int | None
) -> np.ndarray:
    """Seconds from `counts` of days or hours, whose fraction the `finer` columns may give once more."""
    blur = precision(counts) * length
    if finer is None:
        return snapped(counts * length, blur, cadence, column.name)
    seconds = np.round(counts - (finer.seconds + finer.fineness / 2) / length) * length + finer.seconds
    beyond = counts * length - seconds
    wrong = (beyond < -blur - 1) | (beyond > finer.fineness + blur)
    if wrong.any():
        raise InputError(
            f"line {lines[np.argmax(wrong)]}: the fraction of {column.name!r} disagrees with "
            f"{finer.columns[0].name!r}: leave that out, as in --columns '{finer.columns[0].name}='"
        )
    return snapped(counts * length, blur, cadence, column.name) if (beyond > blur + 1).any() else seconds


def date(
    cells: pd.DataFrame,
    parts: dict[str, Column],
    time: Clock | None,
    spare: dict[int, str],
    title: str,
    cadence: int | None,
    required: bool,
) -> tuple[np.ndarray, list[Column], int] | None:
    """Seconds since 1970, the columns that gave them, and their fineness: a day unless it has a fraction."""

    def counts(name: str) -> np.ndarray:
        return as_counts(cells[parts[name].place]).clip(-1e7, 1e7)

    def dated(starts: np.ndarray, days: np.ndarray, *names: str) -> tuple[np.ndarray, list[Column], int]:
        columns = [parts[name] for name in names]
        if precision(days) == 1:
            return starts + days * DAY, columns, DAY
        seconds = _with_fraction(days, DAY, time, columns[-1], cells.index, cadence)
        return starts + seconds, columns + (time.columns if time else []), 1

    day = next((name for name in ("day", "day_of_year") if name in parts), None)
    if "year" in parts and day:
        year = np.floor(counts("year"))
        if "month" in parts and day == "day":
            month = _months(cells[parts["month"].place])
            starts = from_calendar(year, month, np.floor(counts(day)))
            found = dated(starts, counts(day) % 1, "year", "month", day)
            return _beside_day_of_year(found, from_calendar(year), cells, parts)
        day = "day_of_year" if "day_of_year" in parts else day
        if day == "day" and not required:
            return None
        if day == "day":
            _check_no_month(cells, parts["year"], parts[day], spare, title)
        starts = from_calendar(year, day_of_year=np.floor(counts(day)))
        return dated(starts, counts(day) % 1, "year", day)
    for name in _DAY_COUNTS.keys() & parts.keys() if required else ():
        return dated(np.zeros(1), counts(name) - _DAY_COUNTS[name], name)
    if required and "year" in parts and precision(counts("year")) < 1e-3:
        return from_decimal_year(counts("year"), cadence, parts["year"].name), [parts["year"]], 1
    if required:
        names = ", ".join(repr(column.name) for column in parts.values())
        raise InputError(
            f"the columns ({names}) give no whole date: it takes a date, or year, month and day, or year "
            "and doy. If the others are there under other names, name them with --columns"
        )
    return None


def _months(cells: pd.Series) -> np.ndarray:
    counts = as_counts(cells)
    if np.isnan(counts).any():
        named = as_text(cells).str.lower().str.rstrip(".").map(MONTHS).to_numpy(np.float64)
        counts = np.where(np.isnan(counts), named, counts)
    return np.where(counts == np.floor(counts), counts, np.nan)


def _beside_day_of_year(
    found: tuple[np.ndarray, list[Column], int],
    years: np.ndarray,
    cells: pd.DataFrame,
    parts: dict[str, Column],
) -> tuple[np.ndarray, list[Column], int]:
    if not (column := parts.get("day_of_year")):
        return found
    stated = as_counts(cells[column.place])
    wrong = (np.abs(stated - 1 - (found[0] - years) // DAY - 0.5) > 0.5001) & (stated < 400)
    if wrong.any():
        raise InputError(
            f"line {cells.index[np.argmax(wrong)]}: {column.name!r} disagrees with the month and day: "
            f"leave the wrong one out, as in --columns '{column.name}='"
        )
    return found[0], [*found[1], column], found[2]


def _check_no_month(
    cells: pd.DataFrame, year: Column, day: Column, spare: dict[int, str], title: str
) -> None:
    """A day with no month is the day of the year, unless something suggests that a month was missed."""
    days = np.floor(as_counts(cells[day.place]))
    if (days >= 32).any():
        return
    for place, name in spare.items():
        months = _months(cells[place].iloc[:1000])
        first, last = sorted((year.place, day.place))
        steady = not (np.diff(months) != 0)[np.diff(days[:1000]) == 0].any()  # unlike a row number
        likely = (
            first < place < last
            or re.search(r"(?i)mo?n", name)
            or (steady and place in (first - 1, last + 1))
        )
        if likely and np.isin(months, range(1, 13)).mean() > 0.7:
            raise InputError(
                f"there is a year and a day but no month, and the column {name!r} may hold it: give "
                f"--columns '{name}=month', or '{day.name}=doy' if the day is that of the year"
            )
    in_title = any(MONTHS.get(word, 1) > 1 for word in re.findall(r"([a-z]+)\W+\d{4}", title.lower()))
    if in_title or not re.fullmatch(r"(?i)day(?: ?\(.*)?", day.name):
        raise InputError(
            f"there is a year and a day but no month: add one, or give --columns '{day.name}=doy' "
            "if the day is that of the year"
        )


def from_decimal_year(years: np.ndarray, cadence: int | None, name: str) -> np.ndarray:
    start, end = from_calendar(np.floor(years)), from_calendar(np.floor(years) + 1)
    return snapped(
        start + (years - np.floor(years)) * (end - start), precision(years) * 366 * DAY, cadence, name
    )
