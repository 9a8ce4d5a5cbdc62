"""Time stamps as people and programs spell them. The machine's own time zone is never used."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.read_options import DateOrder
from geomagd.times import DAY, HOUR, MINUTE

EARLIEST, LATEST = -70 * 365 * DAY, 230 * 365 * DAY
"""About 1900 and 2200. Anything outside is a typing error or a fill."""

SPREADSHEET_1970 = 25_569

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:length]: n for n, name in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 4, 9)}
_OFFSET = r"(?:z|utc?|gmt|\(utc\))? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: utc)?"
_CLOCK = re.compile(
    r"(?P<date>.+?)(?:t|,? |_|/| at )(?P<h>\d\d?)[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    rf" ?(?P<half>[ap])?(?:\.?m\.?)? ?(?P<zone>{_OFFSET})"
)
_COMPACT = re.compile(
    r"(?P<date>\d{8}|\d{4}-\d\d-\d\d|\d\d?\.\d\d?\.\d{4})[t _]?"
    r"(?P<h>\d\d)(?:\.?(?P<m>\d\d)(?:\.?(?P<s>\d\d(?:\.\d+)?))?)?"
    rf"(?P<half>) ?(?P<zone>{_OFFSET})"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")


def parse_stamps(cells: Sequence[Any], order: DateOrder | None = None, zone: str | None = None) -> np.ndarray:
    """Seconds since 1970, NaN where a cell is no time. Stamps without an offset are in `zone`, or UTC."""
    return to_utc(*split_stamps(cells, order), zone)


def split_stamps(cells: Sequence[Any], order: DateOrder | None = None) -> tuple[np.ndarray, np.ndarray]:
    """What each stamp's clock showed, as seconds since 1970, and its offset from UTC (NaN if it has none)."""
    if (times := _plain_iso(cells)) is not None:
        return plausible(times), np.full(len(times), 0.0 if cells[0].endswith("Z") else np.nan)
    split = {cell: _split(cell) for cell in {cell for cell in cells if isinstance(cell, str)}}
    parts = [split[cell] if isinstance(cell, str) else ("", np.nan, np.nan) for cell in cells]
    days = _days({part[0] for part in parts}, order)
    times = np.array([days[day] * DAY + clock for day, clock, _ in parts], np.float64)
    return plausible(times), np.array([part[2] for part in parts], np.float64)


def to_utc(times: np.ndarray, offsets: np.ndarray, zone: str | None) -> np.ndarray:
    return plausible(np.where(np.isnan(offsets), from_zone(times, zone, np.isnan(offsets)), times - offsets))


def plausible(times: np.ndarray) -> np.ndarray:
    return np.where((times > EARLIEST) & (times < LATEST), times, np.nan)


def _plain_iso(cells: Sequence[Any]) -> np.ndarray | None:
    """The fast path: every stamp spelled alike, as 2015-03-17T06:00:00 with or without a fraction and Z."""
    shape = r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)Z?"
    first = len(cells) and isinstance(cells[0], str) and re.fullmatch(shape, cells[0], re.ASCII)
    if not first:
        return None
    try:
        text = np.array(cells, f"S{first.end() + 1}")
        letters = text.view(np.uint8).reshape(len(cells), -1)
        digits = letters - np.uint8(ord("0")) < 10
        if not np.where(digits[0], digits, letters == letters[0]).all():
            return None
        return text.astype(f"S{first.end(1)}").astype("datetime64[ms]").astype(np.int64) / 1000
    except ValueError:
        return None


def _split(cell: str) -> tuple[str, float, float]:
    """The date's text, the seconds into the day, and the zone's offset (NaN if none is given)."""
    if len(cell) > 80:
        return "", np.nan, np.nan
    text = " ".join(unicodedata.normalize("NFKC", cell).lower().replace("−", "-").split())
    text = text.removeprefix("b'").strip("'")  # pandas saves hapiclient's times as b'...'
    match = _CLOCK.fullmatch(text) or _COMPACT.fullmatch(text)
    if not match:
        return text, 0, np.nan
    hour, minute, second = int(match["h"]), int(match["m"] or 0), float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p") if hour <= 12 else 99
    clock = hour * HOUR + minute * MINUTE + second
    valid = minute < 60 and second < 61 and clock <= DAY
    return match["date"], clock if valid else np.nan, _offset(match) if match["zone"].strip() else np.nan


def _offset(match: re.Match[str]) -> int:
    size = int(match["hours"] or 0) * HOUR + int(match["minutes"] or 0) * MINUTE
    return -size if match["sign"] == "-" else size


def _days(dates: set[str], order: DateOrder | None) -> dict[str, float]:
    """Days since 1970 of each date, in the one order of day, month and year that fits the most."""
    if order:
        return {text: _day(text, order) for text in dates}
    readings = [{text: _day(text, each) for text in dates} for each in ("dmy", "mdy", "ymd")]
    fits = [np.isfinite(list(reading.values())).sum() for reading in readings]
    first, *rivals = [reading for reading, fit in zip(readings, fits, strict=True) if fit == max(fits)]
    for text in sorted(dates):
        day_first = re.fullmatch(r"\d\d?\. ?\d\d?\. ?\d{4}", text)  # nobody writes month.day.year
        if not day_first and any(abs(rival[text] - first[text]) > 0 for rival in rivals):
            raise InputError(
                f"the order of day and month in {text!r} is ambiguous: write dates like 2027-07-01, "
                "or give --date-order dmy, mdy or ymd"
            )
    return first


def _day(text: str, order: str) -> float:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b|[年月日]", " ", _WEEKDAY.sub("", text))
    words = re.findall(r"[a-z]+|[0-9]+", text) if re.fullmatch(r"[a-z0-9 ,./-]+", text) else []
    if len(words) == 1 and len(words[0]) == 8:
        words = [words[0][:4], words[0][4:6], words[0][6:]]
    try:
        if [len(word) for word in words] == [4, 3]:
            return float(from_calendar(np.array(int(words[0])), day_of_year=np.array(int(words[1]))) / DAY)
        first, second, _ = words
        if first in MONTHS:
            order = "mdy"
        elif len(first) == 4:
            order = "ymd"
        elif second in MONTHS:
            order = "dmy"
        year, month, day = (words[order.index(letter)] for letter in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            return np.nan
        full_year = int(year) if len(year) == 4 else 1957 + (int(year) - 57) % 100
        return (date(full_year, MONTHS.get(month) or int(month), int(day)) - date(1970, 1, 1)).days
    except (ValueError, OverflowError):
        return np.nan


def from_calendar(
    year: np.ndarray,
    month: np.ndarray | int = 1,
    day: np.ndarray | int = 1,
    hour: np.ndarray | int = 0,
    minute: np.ndarray | int = 0,
    second: np.ndarray | int = 0,
    day_of_year: np.ndarray | None = None,
) -> np.ndarray:
    """Seconds since 1970, NaN where the calendar has no such time. Two-digit years are 1957 to 2056."""
    year = np.where(year < 57, year + 2000, np.where(year < 100, year + 1900, year))
    day, period = (day, 1) if day_of_year is None else (day_of_year, 12)
    valid = (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (hour >= 0) & (hour <= 24) & (minute >= 0) & (minute < 60) & (second >= 0) & (second < 61)
    with np.errstate(over="ignore", invalid="ignore"):
        months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.int64).astype("datetime64[M]")
        start, end = (each.astype("datetime64[s]").astype(np.int64) for each in (months, months + period))
        midnight = start + (day - 1) * DAY
        return np.where(valid & (midnight < end), midnight + hour * HOUR + minute * MINUTE + second, np.nan)


def from_zone(times: np.ndarray, zone: str | None, rows: np.ndarray | bool = True) -> np.ndarray:
    """UTC for those `rows` of `times` that a clock in `zone` showed: an offset or an IANA name."""
    if not zone:
        return times
    if match := re.fullmatch(_OFFSET, zone.lower()):
        return times - _offset(match)
    try:
        rules = ZoneInfo(zone)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{zone!r} is not a time zone: give one such as --zone UTC+2 or --zone Europe/Oslo"
        ) from None
    clock = pd.to_datetime(np.where(rows, plausible(times), np.nan), unit="s")
    try:
        local = clock.tz_localize(rules, ambiguous="infer")
    except Exception as error:  # the class differs between versions of pandas
        raise InputError(f"a time is skipped or repeated when the clocks of {zone} change: {error}") from None
    return np.asarray((local - pd.Timestamp(0, tz="UTC")).total_seconds())


def from_count(counts: np.ndarray) -> np.ndarray:
    """Seconds since 1970 from a spreadsheet's day numbers, or from Unix time in s, ms, µs or ns."""
    counts = np.where(np.abs(counts) < 1e19, counts, np.nan)
    times = np.where((counts > 20_000) & (counts < 50_000), (counts - SPREADSHEET_1970) * DAY, np.nan)
    for scale in (1e0, 1e3, 1e6, 1e9):
        times = np.where((counts > 1e8 * scale) & (counts < 4e9 * scale), counts / scale, times)
    return times
