"""The time of each row of a table, from one column or from several."""

import re

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.read_options import DateOrder
from geomagd.readers.document import Document
from geomagd.readers.tables.columns import TIME_PARTS, Column, measured
from geomagd.readers.tables.stamps import from_calendar, from_count, from_zone, parse_stamps, plausible
from geomagd.times import DAY

_ORDERS: dict[DateOrder, str] = {"dmy": r"dd\Wmm\Wyy", "mdy": r"mm\Wdd\Wyy", "ymd": r"yy\Wmm\Wdd"}
_ZONE_NAME = re.compile(r"(?i:local)|(?<![A-Za-z])(?!DST)(?:[A-Z]{1,3}[SDE]T|MSK|LT)(?![A-Za-z])")


def row_times(cells: pd.DataFrame, columns: dict[str, Column], document: Document) -> np.ndarray:
    """Seconds since 1970. Rows that are not data (totals, notes, the header again) get NaN."""
    parts = {name: cells[columns[name].place] for name in TIME_PARTS if name in columns}
    label = " ".join(columns[name].name for name in parts)
    order = document.options.date_order or next(
        (order for order, pattern in _ORDERS.items() if re.search(pattern, label.lower())), None
    )
    times = plausible(_times(parts, order, _zone(label, document)))
    if np.isnan(times).any():
        _check_untimed(cells[np.isnan(times)], columns, document)
    return times


def _zone(label: str, document: Document) -> str | None:
    if offset := re.search(r"(?i)(?:utc|gmt) ?[+-]\d\d?(?::?\d\d)?", label):
        return offset[0]
    if re.search(r"(?i)(?<![a-z])(?:utc?|gmt)(?![a-z])|time_tag", label):
        return None
    if _ZONE_NAME.search(label) and not document.options.zone:
        raise InputError(f"{label!r} is not in UTC: give its zone, as in --zone Europe/Oslo or --zone UTC+2")
    return document.options.zone


def _times(parts: dict[str, pd.Series], order: DateOrder | None, zone: str | None) -> np.ndarray:
    stamps = parts.get("time", parts.get("date"))
    if stamps is not None and _is_clock(stamps):
        if "date" in parts:
            days = _text(parts["date"]).str.replace(r"[ T]00:00(?::00)?$", "", regex=True)
        elif {"year", "month", "day"} <= parts.keys():
            days = _text(parts["year"]) + "-" + _text(parts["month"]) + "-" + _text(parts["day"])
        else:
            raise InputError("the time column holds no date, and there is no date column")
        clock = _text(stamps)
        if clock.str.fullmatch(r"\d{0,2}").all():
            raise InputError("the time column could hold hours or HHMM: name it hour, or write it like 06:00")
        clock = clock.str.replace(r"^\d{1,4}$", lambda hhmm: hhmm[0].zfill(4), regex=True)  # lost zeros
        clock = clock.str.replace(r"^(\d\d)(\d\d)$", r"\1:\2", regex=True)
        return parse_stamps((days + " " + clock).tolist(), order, zone)
    if stamps is not None:
        times = _whole_stamps(stamps, order, zone)
        if "hour" in parts and not np.nansum(_whole_stamps(stamps, order, None) % DAY):
            clock = {name: _counts(parts[name]) for name in ("hour", "minute", "second") if name in parts}
            times = times + from_calendar(np.array(1970), **clock)
        return times
    fields = {name: _counts(column) for name, column in parts.items()}
    if "mjd" in fields and "year" not in fields:
        return (fields["mjd"].clip(-1e6, 1e6) - 40_587) * DAY
    fields.pop("mjd", None)
    if {"month", "day"} <= fields.keys():
        fields.pop("day_of_year", None)
    elif "day" in fields:
        fields.setdefault("day_of_year", fields.pop("day"))
    if "year" not in fields or not fields.keys() & {"day", "day_of_year"}:
        raise InputError("the columns give no whole date: it takes year, month and day, or year and doy")
    if "day_of_year" in fields:
        fields.pop("month", None)
    return from_zone(from_calendar(**fields), zone)


def _whole_stamps(stamps: pd.Series, order: DateOrder | None, zone: str | None) -> np.ndarray:
    numeric = stamps.dtype.kind in "fi"
    times = parse_stamps(_text(stamps).tolist() if numeric else stamps.tolist(), order, zone)
    if np.isnan(times).any():
        counts = _counts(stamps)
        counted = from_count(counts)
        if np.isnan(counted).sum() < np.isnan(times).sum():  # one spelling for the whole column
            return np.where(counts < 1e5, from_zone(counted, zone, counts < 1e5), counted)
    return times


def _is_clock(stamps: pd.Series) -> bool:
    first = [str(cell).strip() for cell in stamps.iloc[:5].tolist()]
    return any(re.fullmatch(r"\d\d?:\d\d.{0,20}|\d{1,4}(?:\.0)?", cell) for cell in first)


def _text(cells: pd.Series) -> pd.Series:
    return (
        cells.astype(object).fillna("").astype(str).str.strip().str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    )


def _counts(cells: pd.Series) -> np.ndarray:
    if cells.dtype.kind not in "fi":
        cells = pd.to_numeric(_text(cells).str.replace(",", "."), errors="coerce")
    return cells.to_numpy(np.float64)


def _check_untimed(rows: pd.DataFrame, columns: dict[str, Column], document: Document) -> None:
    """Refuse a row that has numbers and a time that is spelled wrongly. Report the others."""
    stamps = [_text(rows[columns[name].place]) for name in TIME_PARTS if name in columns]
    stamp = stamps[0].str.cat(stamps[1:], sep=" ").str.strip() if len(stamps) > 1 else stamps[0]
    values = [_text(rows[column.place]) for column in measured(columns).values()]
    numeric = np.any([column.str.match(r"[-−+.,]*\d") for column in values], axis=0)
    wrong = stamp[numeric & stamp.str.contains(r"\d")]
    if len(wrong):
        raise InputError(
            f"line {wrong.index[0]}: {wrong.iloc[0][:60]!r} is not a time: write it like 2015-03-17T06:00Z"
        )
    said = rows.index[np.any([column != "" for column in (stamp, *values)], axis=0)]
    if len(said):
        document.note(f"{len(said)} lines with no time, from line {said[0]} on, are left out")
