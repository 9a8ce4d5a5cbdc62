"""Any other JSON with named columns: GFZ's Kp service, and tables that users have saved as JSON."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.document import Document, Note, RawRows
from geomagd.readers.formats import jsontext
from geomagd.readers.formats.gfz import refuse_hp60
from geomagd.readers.formats.jsontext import Columns, numbers
from geomagd.readers.tables import frames, table
from geomagd.readers.tables.columns import canonical, choose, identify, known_columns, measured, truth
from geomagd.readers.tables.stamps import from_count, parse_stamps


def recognises(document: Document) -> bool:
    return jsontext.is_json(document.head)


def read(document: Document) -> Iterator[RawRows]:
    parsed = jsontext.parse(document.content, document.note)
    if isinstance(parsed, dict) and parsed.get("type") == "Timeseries":
        raise InputError("a USGS time series: USGS's 1-minute Dst is neither Kyoto's Dst nor SYM-H")
    lists = find_columns(parsed, document.note)
    if isinstance(parsed, dict) and "meta" in parsed and "datetime" in lists:
        yield to_rows("GFZ JSON", lists, document)
        return
    for name in filter(identify, lists):
        if name not in ("active", "source"):
            lists[name] = _without_words(lists[name], name, document.note)
    with frames.by_rows():
        raw = table.to_rows(frames.to_table(lists, document.options.columns), document)
    yield replace(raw, layout="JSON")


def _without_words(cells: list[Any], name: str, note: Note) -> list[Any]:
    """`cells` with None for whatever has no digit. Words among them are reported."""
    words = {cell for cell in cells if isinstance(cell, str) and not re.search(r"\d", cell)}
    if odd := sorted(word for word in words if word.lower() not in ("", "nan", "null")):
        note(f"values of {name}, such as {odd[0][:40]!r}, are no numbers: left out")
    return [
        cell if type(cell) is float or (type(cell) is str and cell not in words) else None for cell in cells
    ]


def find_columns(parsed: Any, note: Note) -> Columns:
    """The columns of a list of records, bare or wrapped in an object, or of an object of equal lists."""
    if isinstance(parsed, list):
        return jsontext.to_columns(parsed, note)
    lists = {key: value for key, value in parsed.items() if isinstance(value, list)}
    nested = [value for value in lists.values() if not value or isinstance(value[0], list | dict)]
    if len(lists) == len(nested) == 1:
        return jsontext.to_columns(nested[0], note)
    return lists or jsontext.to_columns([parsed], note)


def to_rows(layout: str, lists: Columns, document: Document) -> RawRows:
    """The rows of a provider's answer, whose times are ISO 8601 in UTC and whose values need no guess."""
    refuse_hp60(list(lists))
    columns = choose(known_columns(list(lists)))
    stamps = lists.get("time_tag", lists.get("datetime"))
    if stamps is None or not measured(columns):
        keys = ", ".join(lists)[:200] or "none"
        raise InputError(f"JSON without both a time and {table.WANTED} (its keys: {keys})")
    cells = {quantity: lists[list(lists)[column.place]] for quantity, column in columns.items()}
    if any(len(column) != len(stamps) for column in cells.values()):
        raise InputError("JSON whose lists of times and values differ in length")
    is_count = stamps and all(type(cell) is float for cell in stamps)
    values = {quantity: numbers(cells[quantity]) for quantity in measured(columns)}
    for quantity, column in values.items():
        _without_words(
            [cells[quantity][row] for row in np.flatnonzero(np.isnan(column))], quantity, document.note
        )
    return RawRows(
        layout,
        from_count(numbers(stamps)) if is_count else parse_stamps(stamps),
        canonical(values, columns, document.options.coordinates),
        active=truth(cells["active"]) if "active" in cells else None,
        craft=np.array([str(cell)[:20] for cell in cells["source"]]) if "source" in cells else None,
    )
