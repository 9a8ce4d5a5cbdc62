"""A user's table of places and dates. It is found and checked as a table of solar wind is."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.mainfield.coordinates import coordinate, filled
from geomagd.mainfield.lines import MAX_BYTES
from geomagd.mainfield.place_dates import date_columns, years_of
from geomagd.mainfield.place_names import AXES, UNITS_PER_KM, PlaceColumn, place_columns
from geomagd.read_options import PlaceOptions
from geomagd.readers import text
from geomagd.readers.document import Note, unheard
from geomagd.readers.tables import frames, header, xlsx
from geomagd.readers.tables.fractional import precision
from geomagd.readers.tables.numerals import to_numbers
from geomagd.readers.tables.sniff import Column, Table, as_counts, as_text
from geomagd.readers.tables.time_names import DOUBTFUL

MAX_PLACES = 100_000
LIMITS = {"latitude": (-90, 90), "longitude": (-360, 360), "height_km": (-20, 40_000)}
_UNIT = r"(?i)(?<![a-z])(k)?(?:m|(?:ilo)?met(?:re|er)s?)\b|(?<![a-z])(f)(?:t|eet)\b"


def read_places(
    source: bytes | pd.DataFrame,
    default_year: float | None = None,
    options: PlaceOptions | None = None,
    note: Note = unheard,
    *,
    year_given: bool = False,
) -> pd.DataFrame:
    """`latitude`, `longitude`, `height_km` and `year` of each row, then the columns to keep, as text.

    With no height column the height is 0; with no date column the year is `default_year`. If the user chose
    that year (`year_given`), it also comes before a column that only may be the date.
    """
    options = options or PlaceOptions()
    with text.named("cannot read the table of places"):
        if not isinstance(source, pd.DataFrame):
            return _places(_find(bytes(source), options.columns), default_year, options, note, year_given)
        with frames.by_rows():
            return _places(frames.to_table(source, options.columns), default_year, options, note, year_given)


def with_kept(places: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """`table`, which has a row for each of `places`, after the columns that were kept."""
    kept = places.iloc[:, len(LIMITS) + 1 :]
    return pd.concat(
        [kept.rename(columns=lambda name: f"input_{name}" if name in table else name), table], axis=1
    )


def _find(content: bytes, columns: str | None) -> Table:
    sheets = xlsx.texts(content, MAX_BYTES)
    tables = [table for sheet in sheets if (table := header.find_table(sheet, _score, columns))]
    if len(tables) > 1:
        raise InputError(f"{len(tables)} sheets hold places: save the one that you want as a file of its own")
    if not tables:
        raise InputError(
            "it needs a header such as latitude,longitude,height_km,date, with geodetic degrees"
            f"{header.what_stands(sheets)}. Name its columns with --columns"
        )
    if tables[0].body.strip().count(b"\n") >= MAX_PLACES:
        raise InputError(f"it has more than {MAX_PLACES:,} rows")
    return tables[0]


def _score(names: list[str]) -> int:
    found = place_columns(names)
    return len(found) if {each.quantity for each in found} >= set(AXES) else 0


def _places(
    table: Table, year: float | None, options: PlaceOptions, note: Note, year_given: bool
) -> pd.DataFrame:
    labels, title = table.labels, header.remarks(table)
    found = place_columns(labels)
    cells = _rows(table, found, note)
    spare = {place: name for place, name in enumerate(labels) if all(each.place != place for each in found)}
    if options.columns:  # a column that has lost its name is to be left out
        spare = {place: name for place, name in spare.items() if name}
    places, used = {}, list[Column | PlaceColumn]()
    for axis in AXES:
        places[axis], columns = coordinate(cells, axis, found, spare, title)
        used += columns
    comma = any(as_text(cells[each.place]).str.contains(r"\d,\d").any() for each in used)
    if comma and not options.decimal:  # no angle reaches a thousand, so it is a decimal comma
        options = replace(options, decimal="comma")
    places["height_km"], heights = _heights(cells, found, title, options, note)
    for name, (lowest, highest) in LIMITS.items():
        if (outside := ~((places[name] >= lowest) & (places[name] <= highest))).any():
            line, value = cells.index[outside][0], places[name][outside][0]
            raise InputError(f"line {line}: {name} must be {lowest} to {highest}, not {value:g}")

    if not heights:
        _check_no_radius(cells, spare)

    dates = date_columns(cells, labels, spare, year_given)
    if dates:
        places["year"], dates = years_of(cells, labels, dates, spare, title, options)
        if year_given or dates[0].rank >= DOUBTFUL:
            note(f"the dates are those of the column {dates[0].name!r}")
    elif year is None:
        raise InputError("it needs a column `date` or `year`")
    else:
        places["year"] = np.full(len(cells), year)
    kept = _kept(table.names, options.keep)
    header.tell_unused(table.names, {each.place for each in (*used, *heights, *dates)} | set(kept), note)
    texts = {
        f"input_{name}" if name in places else name: cells[place]
        .astype(object)
        .fillna("")
        .astype(str)
        .tolist()
        for place, name in kept.items()
    }
    return pd.DataFrame(places | texts)


def _rows(table: Table, found: Sequence[PlaceColumn], note: Note) -> pd.DataFrame:
    """Without blank rows, the header again, and notes at the foot."""
    cells = table.cells().map(lambda cell: cell.strip() or None if isinstance(cell, str) else cell)
    cells = cells.dropna(how="all")
    if len(cells) > MAX_PLACES:
        raise InputError(f"it has more than {MAX_PLACES:,} rows")
    axes = [each.place for each in found if each.quantity in AXES]
    placed = np.any([as_text(cells[place]).str.match(r"\D{0,7}\d") for place in axes], axis=0)
    if not np.any(placed):
        placed = cells.notna().sum(axis=1).to_numpy() > 1
    totals = as_text(cells[0]).str.fullmatch(r"(?i)(?:grand )?(?:totals?|sum|mean|average):?")
    prose = as_text(cells[0]).str.contains(r"\w \w+ \w") & (cells.notna().sum(axis=1) == 1)
    foot = ~np.logical_or.accumulate((placed & ~totals & ~prose).to_numpy(bool)[::-1])[::-1]
    again = (cells[axes[0]] == table.names[axes[0]]).to_numpy() if axes else foot
    if np.any(foot | again):
        first = cells.index[foot | again][0]
        note(f"{np.sum(foot | again)} lines with no place, from line {first} on, are left out")
    if np.all(foot | again):
        raise InputError("it has a header but no rows")
    return cells[~(foot | again)]


def _heights(
    cells: pd.DataFrame, found: Sequence[PlaceColumn], title: str, options: PlaceOptions, note: Note
) -> tuple[np.ndarray, list[PlaceColumn]]:
    columns = [each for each in found if each.quantity == "height"]
    columns = [each for each in columns if as_text(cells[each.place]).str.match(r"\W{0,2}\d").any()]
    with_unit = [each for each in columns if each.words & UNITS_PER_KM.keys()]
    chosen = [each for each in with_unit if not each.unknown] or [
        each for each in columns if not each.unknown
    ]
    chosen = chosen or with_unit or columns
    if not chosen:
        return np.zeros(len(cells)), []
    (best, blur), *others = (_height(cells, column, title, options) for column in chosen)
    for column, (other, other_blur) in zip(chosen[1:], others, strict=True):
        if (wrong := np.abs(best - other) > max(blur, other_blur, 1e-3)).any():
            raise InputError(
                f"line {cells.index[np.argmax(wrong)]}: {chosen[0].name!r} and {column.name!r} give "
                f"different heights: leave one out, as in --columns '{column.name}='"
            )
    if chosen[0].unknown:
        note(f"the heights are those of the column {chosen[0].name!r}")
    return best, chosen


def _check_no_radius(cells: pd.DataFrame, spare: dict[int, str]) -> None:
    for place, name in spare.items():
        if re.match(r"(?i)r(?:adius)?(?![a-z])", name) and (as_counts(cells[place]) > 6300).all():
            raise InputError(
                f"the column {name!r} looks like a distance from Earth's centre: give geodetic places and "
                f"height_km, or leave it out with --columns '{name}='"
            )


def _height(
    cells: pd.DataFrame, column: PlaceColumn, title: str, options: PlaceOptions
) -> tuple[np.ndarray, float]:
    """Kilometres, and the last digit that is given of them."""
    leave_out = f"--columns '{column.name}='"
    held = filled(cells, column, "height", f": fill it in, or leave the column out with {leave_out}")
    own, numbers = pd.Series(None, held.index, object), as_counts(held)
    if held.dtype.kind not in "fiu":
        own = held.map({cell: _unit_in(cell) for cell in held.unique()})
        bare = held.astype(str).str.replace(_UNIT, "", regex=True)
        numbers = to_numbers(bare.to_frame(), options.decimal).iloc[:, 0].to_numpy()
    named = list(column.words & UNITS_PER_KM.keys())
    in_title = re.search(r"(?i)(?:height|altitude|elevation)s?\b(?:[a-z ]{0,30}\bin |\W{1,3})([a-z]+)", title)
    stated = named[0] if named else options.height_unit or (in_title and _unit_in(in_title[1]))
    units = own.fillna(stated or "")
    bracketed = " ".join(re.findall(r"[(\[].*", column.name.lower()))
    odd = not named and not options.height_unit and any(word in bracketed for word in column.unknown.split())
    if (units == "").any() or len(named) > 1 or odd or (named and (units != stated).any()):
        raise InputError(
            f"the column {column.name[:40]!r} does not give one known unit: give --height-unit km, m or ft, "
            f"name it height_km or height_m, or leave it out with {leave_out}"
        )
    per_km = units.map(UNITS_PER_KM).to_numpy(np.float64)
    return numbers / per_km + 0.0, precision(numbers) / per_km.min()


def _unit_in(cell: str) -> str | None:
    match = re.search(_UNIT, cell)
    return match and ("km" if match[1] else "ft" if match[2] else "m")


def _kept(names: Sequence[str], keep: str | None) -> dict[int, str]:
    places = {name.lower(): place for place, name in reversed(list(enumerate(names)))}
    wanted = [name.strip() for name in (keep or "").split(",") if name.strip()]
    if missing := [name for name in wanted if name.lower() not in places]:
        raise InputError(f"there is no column {missing[0]!r} to keep: it has {', '.join(names)[:300]}")
    return {places[name.lower()]: names[places[name.lower()]] for name in wanted}
