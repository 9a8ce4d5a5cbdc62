"""SWPC's own forecasts and watches: its two JSON feeds, its 3-day text, and tables of `issued,time,kp`."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.observations.official import Official
from geomagd.read_options import ReadOptions
from geomagd.readers import text
from geomagd.readers.document import NoData, Note, unheard
from geomagd.readers.formats import jsontext, keyed
from geomagd.readers.tables import frames, header, xlsx
from geomagd.readers.tables.numerals import measurements
from geomagd.readers.tables.row_times import whole_times
from geomagd.readers.tables.sniff import Column, Table, as_text
from geomagd.readers.tables.stamps import parse_stamps
from geomagd.targets import KP, QUIET
from geomagd.times import DAY, HOUR, iso

MAX_BYTES = 20 * text.MB
"""Fifty years of daily forecasts."""
_NAMES = {
    "issued": "issued(?: at)?|issued? ?time",
    "time": "time|valid(?: time| start)?",
    "kp": "(?:forecast |predicted )?kp(?: index| forecast)?",
}
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DATE = rf"({'|'.join(_MONTHS)}) +(\d\d?)"
_FARTHEST = 5 * DAY


def read_forecast(content: bytes, issued: int) -> pd.DataFrame:
    """`Official.forecasts` from noaa-planetary-k-index-forecast.json, which was first seen at `issued`.

    The rest of the running day is marked `estimated` and is a forecast too. Finished windows are left out.
    """
    columns = _answer(content, ("time_tag", "kp", "observed"), "SWPC's Kp forecast")
    times, kp = parse_stamps(columns["time_tag"]), jsontext.numbers(columns["kp"])
    ahead = np.array([kind != "observed" for kind in columns["observed"]]) & (times + KP.interval > issued)
    table = pd.DataFrame({"issued": issued, "time": times, "kp": kp})[ahead]
    table = table[_is_window(table) & table["kp"].between(*KP.limits)]
    if table.empty:
        raise NoData(f"no forecast for the days after {iso(issued)}")
    return Official(table).forecasts


def read_watches(content: bytes) -> pd.DataFrame:
    """`Official.watches` from alerts.json. It is empty if no message is a geomagnetic storm watch."""
    columns = _answer(content, ("issue_datetime", "message"), "SWPC's alerts")
    messages = [
        (issued, message)
        for issued, message in zip(parse_stamps(columns["issue_datetime"]), columns["message"], strict=True)
        if np.isfinite(issued) and re.search(r"Message Code: *WATA\d\d", str(message))
    ]
    rows, standing = [], None
    for issued, message in sorted(messages, key=lambda item: (item[0], "CANCEL WATCH" not in item[1])):
        issued, code = int(issued), re.findall(r"WATA\d\d", message)[0]
        serial = _number(r"(?<!Cancel )Serial Number", message)
        if "CANCEL WATCH" in message:
            cancelled = _number("Cancel Serial Number", message)
            if standing not in (None, (code, cancelled)) and cancelled:
                continue  # a newer watch has already taken its place
            days, standing = {issued // DAY * DAY: QUIET}, None
        else:
            named = re.findall(rf"{_DATE} *: *(G[1-5]|None)", message.partition("Comment:")[0])
            days = {
                _day(month, day, issued): level.lower().replace("none", QUIET) for month, day, level in named
            }
            standing = code, serial
        if not days and issued == int(max(time for time, _ in messages)):
            raise InputError(f"the watch of {iso(issued)} names no day in a form that is known")
        rows += [(issued, serial, day, level) for day, level in days.items()]
    table = pd.DataFrame(rows[::-1], columns=["issued", "serial", "day", "level"])
    return Official(watches=table).watches


def read_official(
    paths: Sequence[Path | str | pd.DataFrame], note: Note = unheard, options: ReadOptions | None = None
) -> Official:
    """Tables of `issued,time,kp`, and saved copies of SWPC's 3-day-forecast.txt and alerts.json.

    Of the `options`, those for the order of dates, the zone and the decimal mark apply to a table.
    """
    official = Official()
    for path in paths:
        name = "the official table" if isinstance(path, pd.DataFrame) else str(path)
        with text.named(name):
            official = official.joined(_from_file(path, options or ReadOptions(), text.told(name, note)))
    return official


def _from_file(path: Path | str | pd.DataFrame, options: ReadOptions, note: Note) -> Official:
    if isinstance(path, pd.DataFrame):
        with frames.by_rows():
            return Official(_from_table(frames.to_table(path), options, note))
    sheets = xlsx.texts(text.load(path, MAX_BYTES), MAX_BYTES)
    if not any(map(bytes.strip, sheets)):
        raise NoData("empty, with no data")
    head = sheets[0][:1000].decode(errors="replace").lstrip()
    if '"issue_datetime"' in head:
        return Official(watches=read_watches(sheets[0]))
    if jsontext.is_json(head):
        raise InputError("SWPC's JSON has no issue time: use 3-day-forecast.txt, or issued,time,kp")
    if ":Issued:" in head:
        return Official(_from_text(sheets[0].decode()))
    tables = [table for sheet in sheets if (table := header.find_table(sheet, _score))]
    if not tables:
        raise InputError(f"no header with the columns {', '.join(_NAMES)}{header.what_stands(sheets)}")
    return Official(pd.concat(_from_table(table, options, note) for table in tables))


def _checked(table: pd.DataFrame) -> pd.DataFrame:
    """`table`, with times in seconds, if each row is a forecast of Kp. Errors name a row by its label."""
    faults = {
        "issued is not a time like 2025-04-16T22:05Z": table["issued"].isna(),
        "time is not a time like 2025-04-17T03:00Z": table["time"].isna(),
        "time is not the start of a 3-hour UTC window within 5 days of issued": ~_is_window(table),
        "kp is not a number from 0 to 9": ~table["kp"].between(*KP.limits),
    }
    for cause, rows in faults.items():
        if rows.any():
            raise InputError(f"{table.index.name or 'row'} {rows.idxmax()}: {cause}")
    return table


def _places(names: Sequence[str]) -> dict[str, list[int]]:
    """The columns that may hold each of `_NAMES`. A unit or a zone may follow a name."""
    bare = [re.sub(r"\s*(?:[(\[].*|\b(?:utc?|gmt)\b.*)", "", header.spaced(name)) for name in names]
    return {
        role: [place for place, name in enumerate(bare) if re.fullmatch(pattern, name)]
        for role, pattern in _NAMES.items()
    }


def _score(names: list[str]) -> int:
    return len(_NAMES) * all(_places(names).values())


def _from_table(table: Table, options: ReadOptions, note: Note) -> pd.DataFrame:
    places = _places(table.names)
    for role, found in places.items():
        if len(found) != 1:
            raise InputError(f"it needs one column {role}, and has {', '.join(table.names)[:200]}")
    columns = {role: Column(place, table.labels[place], role) for role, [place] in places.items()}
    cells, title = table.cells(), header.remarks(table)
    stamps = as_text(cells[columns["issued"].place]) + as_text(cells[columns["time"].place])
    if untimed := cells.index[~stamps.str.contains(r"\d")].tolist():  # a total, or the header again
        note(f"{len(untimed)} lines with no time, from line {untimed[0]} on, are left out")
    cells = cells.drop(untimed)
    [kp], _ = measurements(cells, [columns["kp"]], options.decimal)
    if np.isnan(kp).all():
        raise NoData("no forecast under the header")
    if np.isnan(kp).any():
        note(f"{np.isnan(kp).sum()} rows with no Kp are left out")
    cells, read = cells[~np.isnan(kp)], {"kp": kp[~np.isnan(kp)]}
    for role in ("issued", "time"):
        read[role] = whole_times(cells, columns[role], title, options, note)
    header.tell_unused(table.names, [column.place for column in columns.values()], note)
    return _checked(pd.DataFrame(read, cells.index.rename("line")))


def _from_text(content: str) -> pd.DataFrame:
    stamp = re.search(rf":Issued: *(\d{{4}}) {_DATE} (\d\d)(\d\d) UTC", content)
    heading = re.search(rf"(?m)^ +{_DATE} +{_DATE} +{_DATE} *$", content)
    lines = re.findall(r"(?m)^(\d\d)-\d\dUT(.*)", content)
    cells = [(int(hour), re.sub(r"\(G\d\)", "", rest).split()) for hour, rest in lines]
    if not stamp or not heading or [len(values) for _, values in cells] != [3] * 8:
        raise InputError(
            "not SWPC's 3-day forecast: it needs an issue time and a Kp table of 8 rows by 3 days"
        )
    issued = _date(int(stamp[1]), stamp[2], stamp[3]) + int(stamp[4]) * HOUR + int(stamp[5]) * 60
    days = [_day(heading[at], heading[at + 1], issued) for at in (1, 3, 5)]
    times = [day + hour * HOUR for hour, _ in cells for day in days]
    kp = jsontext.numbers([value for _, values in cells for value in values])
    return _checked(pd.DataFrame({"issued": issued, "time": times, "kp": kp}))


def _answer(content: bytes, keys: Sequence[str], what: str) -> dict[str, list[Any]]:
    content = text.decode(content, unheard, MAX_BYTES)
    if not jsontext.is_json(content[:1000].decode(errors="replace").lstrip()):
        raise InputError(f"not {what}: the answer is not JSON")
    found = keyed.find_columns(jsontext.parse(content, unheard), unheard)
    columns = {name.lower(): cells for name, cells in found.items()}
    if lacking := [key for key in keys if key not in columns]:
        raise InputError(f"not {what}: it has no {lacking[0]}")
    return columns


def _is_window(table: pd.DataFrame) -> pd.Series:
    return (table["time"] % KP.interval == 0) & ((table["time"] - table["issued"]).abs() <= _FARTHEST)


def _number(label: str, message: str) -> int:
    match = re.search(rf"{label}: *(\d{{1,9}})", message)
    return int(match[1]) if match else 0


def _date(year: int, month: str, day: str) -> int:
    """A day past the end of its month runs on into the next."""
    return (
        int(datetime(max(year, 1), _MONTHS.index(month) + 1, 1, tzinfo=UTC).timestamp())
        + (int(day) - 1) * DAY
    )


def _day(month: str, day: str, near: int) -> int:
    """SWPC gives no year, and a message of late December names days in January."""
    year = datetime.fromtimestamp(near, UTC).year
    return min((_date(year + step, month, day) for step in (-1, 0, 1)), key=lambda time: abs(time - near))
