"""A user's CSV of places and dates."""

import csv
import io
import re
from collections.abc import Iterator

import pandas as pd

from geomagd.errors import InputError
from geomagd.mainfield.lines import decoded
from geomagd.mainfield.years import parse_year

MAX_PLACES = 100_000
LIMITS = {"latitude": (-90, 90), "longitude": (-360, 360), "height_km": (-20, 40_000)}
_SPELLINGS = {
    "latitude": r"(geodetic)?lat(itude)?(deg(rees)?)?n?",
    "longitude": r"(geodetic)?(lon|lng|long|longitude)(deg(rees)?)?e?",
    "height_km": r"(height|alt|altitude|elev|elevation)km",
    "height_m": r"(height|alt|altitude|elev|elevation)m",
    "height": r"(height|alt|altitude|elev|elevation)(ft|feet)?",
    "year": r"(decimal)?year|date|time|datetime|epoch",
}
_HEADER_LINES = 30


def read_places(content: bytes, default_year: float | None = None) -> pd.DataFrame:
    """`latitude`, `longitude`, `height_km` and `year` of each row, in the file's order.

    With no height column the height is 0; with no date column the year is `default_year`.
    """
    rows = _rows(decoded(content))
    _, header = next(rows)
    columns = _columns(header)
    if "year" not in columns and default_year is None:
        raise InputError("the table of places needs a column `date` or `year`")
    places = []
    for number, cells in rows:
        if len(places) == MAX_PLACES:
            raise InputError(f"a table may have at most {MAX_PLACES:,} places")
        try:
            if any(cells[len(header) :]) or len(cells) <= max(columns.values()):
                raise InputError(f"expected {len(header)} cells, found {len(cells)}")
            places.append({"height_km": 0.0, "year": default_year} | _place(cells, columns))
        except InputError as error:
            raise InputError(f"line {number} of the places: {error}") from None
    if not places:
        raise InputError("the table of places has a header but no rows")
    return pd.DataFrame(places, columns=[*LIMITS, "year"])


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The numbered rows that hold something, from the header on."""
    lines = io.StringIO(text, newline=None).readlines()
    try:
        for first, line in enumerate(lines[:_HEADER_LINES]):
            for separator in ",;\t| ":
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                if {"latitude", "longitude"} <= set(map(_meaning, cells)):
                    reader = csv.reader(lines[first:], delimiter=separator, skipinitialspace=True)
                    for row in reader:
                        cells = [cell.strip() for cell in row]
                        if any(cells) and (reader.line_num == 1 or not cells[0].startswith("#")):
                            yield first + reader.line_num, cells
                    return
    except csv.Error as error:
        raise InputError(f"the table of places is not CSV: {error}") from None
    raise InputError("the table of places needs a header such as latitude,longitude,height_km,date")


def _meaning(label: str) -> str | None:
    plain = re.sub("[^a-z]", "", label.lower())
    return next((name for name, spelling in _SPELLINGS.items() if re.fullmatch(spelling, plain)), None)


def _columns(header: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for where, label in enumerate(header):
        name = _meaning(label)
        if name == "height":
            raise InputError(
                f"name the column {label[:40]!r} height_km or height_m, and give it in that unit"
            )
        if name in columns or {name, *columns} >= {"height_km", "height_m"}:
            raise InputError(f"the column {label[:40]!r} says the same as an earlier one: keep one of them")
        if name:
            columns[name] = where
    return columns


def _place(cells: list[str], columns: dict[str, int]) -> dict[str, float]:
    place = {}
    for name, where in columns.items():
        cell = cells[where].replace("−", "-")
        if name == "height_m" and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell):
            raise InputError(f"the height {cell!r} is ambiguous: write it with no comma")
        cell = cell.replace(",", ".")
        if name == "year":
            place[name] = parse_year(cell)
            continue
        try:
            value = float(cell.removesuffix("°"))
        except ValueError:
            raise InputError(f"{name} {cell[:40]!r} is not a number") from None
        name, value = ("height_km", value / 1000) if name == "height_m" else (name, value)
        if not LIMITS[name][0] <= value <= LIMITS[name][1]:
            raise InputError(f"{name} {value:g} is outside {LIMITS[name][0]} to {LIMITS[name][1]}")
        place[name] = value
    return place
