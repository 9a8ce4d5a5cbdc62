"""The date of each row of a table of places, as a decimal year."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.mainfield.years import decimal_year
from geomagd.read_options import PlaceOptions, ReadOptions
from geomagd.readers.document import unheard
from geomagd.readers.tables.row_times import row_times
from geomagd.readers.tables.sniff import Column, as_counts, as_text
from geomagd.readers.tables.time_names import DOUBTFUL, time_columns

_DATE_PARTS = ("time", "date", "year", "month", "day", "day_of_year", "mjd", "jd")
_OF_THE_FIELD = re.compile(
    r"(?i)survey|obs|meas|sampl|event|flight|visit|gps|acq|collect|target|forecast|model|calc|field|epoch"
    r"|^(?:when|t|(?:d|dec\w*|frac\w*)\W?year)$"
)
"""Names of a date at which the field is wanted, unlike `year_built` or `last_updated`."""


def date_columns(
    cells: pd.DataFrame, labels: Sequence[str], spare: dict[int, str], year_given: bool
) -> list[Column]:
    """The time of day beside a date is too fine to matter."""
    found = [each for each in time_columns(labels) if each.place in spare and each.quantity in _DATE_PARTS]
    others = r"(?i)\d\d?:\d\d.*|(?!jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)[a-z]+\W?\d*\w?"  # or WGS84
    found = [
        each
        for each in found
        if each.name.lower() == "date" or not as_text(cells[each.place]).str.fullmatch(others).all()
    ]
    sure = [each for each in found if each.rank < DOUBTFUL]
    if any(each.quantity in ("date", "year") for each in sure):
        sure = [each for each in sure if each.quantity != "time" or each.rank > 1]
    if sure or year_given:
        return sure
    named = {each.place for each in found} | {
        place for place in spare if re.search("(?i)year|epoch|^t$|^when$", spare[place])
    }
    maybe = [
        Column(place, name, "date", DOUBTFUL)
        for place, name in spare.items()
        if _OF_THE_FIELD.search(name)
        and as_text(cells[place]).str.match(r".*\d" if place in named else r"\d{4}-\d\d-\d\d").any()
    ]
    if len(maybe) > 1:
        raise InputError(
            f"both {maybe[0].name!r} and {maybe[1].name!r} may be the date: choose, as in "
            f"--columns '{maybe[0].name}=date', or give --date"
        )
    return maybe


def years_of(
    cells: pd.DataFrame,
    labels: Sequence[str],
    columns: list[Column],
    spare: dict[int, str],
    title: str,
    options: PlaceOptions,
) -> tuple[np.ndarray, list[Column]]:
    """Each cell of a lone column may be a decimal year. The rest are read as any table's times are."""
    years = np.full(len(cells), np.nan)
    kinds = {each.quantity for each in columns}
    if len(columns) == 1 or kinds <= {"year", "month"}:
        lead = next((each for each in columns if each.quantity == "year"), columns[0])
        written = as_text(cells[lead.place])
        if (written == "").any():
            raise InputError(f"line {(written == '').idxmax()} has no date")
        if kinds == {"year", "month"}:  # the middle of the month
            cells, columns = (
                cells.assign(middle=15).rename(columns={"middle": -1}),
                [*columns, Column(-1, "", "day")],
            )
        elif lead.quantity in ("year", "date", "time"):
            years = np.where(written.str.fullmatch(r"-?[0-9]{1,4}([.,][0-9]*)?"), as_counts(written), np.nan)
            columns = [replace(lead, quantity="date")]
    rest = cells[np.isnan(years)]
    if rest.empty:
        return years, columns
    reading = ReadOptions(date_order=options.date_order, zone="UTC")
    taken = [place for place in range(len(labels)) if place not in spare]
    taken += [each.place for each in time_columns(labels)]
    timed = row_times(
        rest, labels, [replace(each, rank=0) for each in columns], title, reading, unheard, taken
    )
    if (wrong := np.isnan(timed.seconds)).any():
        line = rest.index[np.argmax(wrong)]
        cell = " ".join(as_text(rest[each.place])[line] for each in timed.columns if each.name)
        raise InputError(f"line {line}: {cell[:40]!r} is not a date like 2027-07-01 or 2027.5")
    codes, distinct = pd.factorize(timed.seconds)
    years[np.isnan(years)] = np.array([decimal_year(second) for second in distinct])[codes]
    return years, [each for each in columns if any(each.place == read.place for read in timed.columns)]
