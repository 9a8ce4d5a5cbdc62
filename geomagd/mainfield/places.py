"""A user's CSV of places and dates."""

import re

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.mainfield.lines import MAX_BYTES
from geomagd.mainfield.years import decimal_year
from geomagd.readers.tables.numerals import to_numbers
from geomagd.readers.tables.sniff import find_table
from geomagd.readers.tables.stamps import parse_stamps
from geomagd.readers.text import decode

MAX_PLACES = 100_000
LIMITS = {"latitude": (-90, 90), "longitude": (-360, 360), "height_km": (-20, 40_000)}
_HEIGHT = "(height|alt|altitude|elev|elevation)"
_SPELLINGS = {
    "latitude": "(geodetic|decimal)?lat(itude)?(deg|degrees|dd)?(n|north)?",
    "longitude": "(geodetic|decimal)?(lon|lng|long|longitude)(deg|degrees|dd)?(e|east)?",
    "height_km": f"{_HEIGHT}km",
    "height_m": f"{_HEIGHT}(m|metres|meters)",
    "height": ".*(height|altitude|elevation).*|(alt|elev)(ft|feet)?",
    "date": "(decimal)?year|(date|datetime|timestamp|epoch)(utc)?",
    "time": "time(utc)?",
    "month": "month|day",
}


def read_places(content: bytes, default_year: float | None = None) -> pd.DataFrame:
    """`latitude`, `longitude`, `height_km` and `year` of each row, in the file's order.

    With no height column the height is 0; with no date column the year is `default_year`.
    """
    try:
        cells = _cells(decode(content, limit=MAX_BYTES))
        places = _numbers(cells)
        if "date" in cells:
            return places.assign(year=_years(cells["date"])).reset_index(drop=True)
        if default_year is None:
            raise InputError("it needs a column `date` or `year`")
        return places.assign(year=default_year).reset_index(drop=True)
    except InputError as error:
        # The shared readers suggest options that only the solar wind commands have.
        cause = re.sub(r"give --date-order.*", "write dates like 2027-07-01", str(error))
        cause = re.sub(r"give --decimal.*", "write it with no comma", cause)
        raise InputError(f"cannot read the table of places: {cause}") from None


def _cells(text: bytes) -> pd.DataFrame:
    """The columns that matter, under their plain names, indexed by line number."""
    table = find_table(text, _score)
    if table is None:
        raise InputError("it needs a header such as latitude,longitude,height_km,date")
    if table.body.strip().count(b"\n") >= MAX_PLACES:
        raise InputError(f"it has more than {MAX_PLACES:,} rows")
    columns = _columns(table.names)
    cells = table.cells().map(lambda cell: cell.strip() or None, na_action="ignore").dropna(how="all")
    cells = cells[list(columns.values())].set_axis(list(columns), axis=1)
    if cells.empty:
        raise InputError("it has a header but no rows")
    for name in cells:
        if cells[name].hasnans:
            raise InputError(f"line {cells[name].isna().idxmax()} has no {name}")
    return cells


def _meaning(label: str) -> str | None:
    plain = re.sub("[^a-z]", "", label[:60].lower())
    return next((name for name, spelling in _SPELLINGS.items() if re.fullmatch(spelling, plain)), None)


def _score(labels: list[str]) -> int:
    found = {name for label in labels if (name := _meaning(label))}
    return len(found) if {"latitude", "longitude"} <= found else 0


def _columns(labels: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for where, label in enumerate(labels):
        name = _meaning(label)
        if name == "height":
            raise InputError(
                f"name the column {label[:40]!r} height_km or height_m, and give it in that unit"
            )
        if name == "month":
            raise InputError("give each date in one column, like 2027-07-01 or 2027.5")
        if name in columns or {name, *columns} >= {"height_km", "height_m"}:
            raise InputError(f"the column {label[:40]!r} says the same as an earlier one: keep one of them")
        if name:
            columns[name] = where
    if "time" in columns:  # beside a date it is the time of day, which is too fine to matter
        columns.setdefault("date", columns.pop("time"))
    return columns


def _numbers(cells: pd.DataFrame) -> pd.DataFrame:
    angles = cells[["latitude", "longitude"]].map(lambda cell: cell.removesuffix("°"))
    has_comma = angles.map(lambda cell: "," in cell).any(axis=None)  # no angle reaches a thousand
    places = to_numbers(angles, "comma" if has_comma else "point").assign(height_km=0.0)
    for name, per_km in (("height_km", 1), ("height_m", 1000)):
        if name in cells:
            places["height_km"] = to_numbers(cells[[name]], "comma" if has_comma else None)[name] / per_km
    for name, (lowest, highest) in LIMITS.items():
        if not (inside := places[name].between(lowest, highest)).all():
            line = inside.idxmin()
            raise InputError(f"line {line}: {name} must be {lowest} to {highest}, not {places[name][line]:g}")
    return places


def _years(cells: pd.Series) -> pd.Series:
    is_decimal = cells.str.fullmatch(r"-?[0-9]{1,4}([.,][0-9]*)?")
    years = cells.where(is_decimal, "nan").str.replace(",", ".").astype(float)
    dates = cells[~is_decimal]
    for line, seconds in zip(dates.index, parse_stamps(dates.tolist()), strict=True):
        if np.isnan(seconds):
            raise InputError(f"line {line}: {dates[line][:40]!r} is not a date like 2027-07-01 or 2027.5")
        years[line] = decimal_year(seconds)
    return years
