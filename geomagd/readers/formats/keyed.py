"""Any other JSON with named columns: GFZ's Kp service, and tables that users have saved as JSON."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.document import Document, Note, RawRows
from geomagd.readers.formats import jsontext
from geomagd.readers.formats.gfz import refuse_hp60
from geomagd.readers.formats.jsontext import Columns, numbers
from geomagd.readers.tables.columns import canonical, choose, measured, truth
from geomagd.readers.tables.stamps import from_count, parse_stamps


def recognises(document: Document) -> bool:
    return jsontext.is_json(document.head)


def read(document: Document) -> Iterator[RawRows]:
    parsed = jsontext.parse(document.content, document.note)
    if isinstance(parsed, dict) and parsed.get("type") == "Timeseries":
        raise InputError("a USGS time series: USGS's 1-minute Dst is neither Kyoto's Dst nor SYM-H")
    yield to_rows("JSON", find_columns(parsed, document.note), document)


def find_columns(parsed: Any, note: Note) -> Columns:
    """The columns of a list of records, bare or wrapped in an object, or of an object of equal lists."""
    if isinstance(parsed, list):
        return jsontext.to_columns(parsed, note)
    lists = {key: value for key, value in parsed.items() if isinstance(value, list)}
    nested = [value for value in lists.values() if not value or isinstance(value[0], list | dict)]
    if len(lists) == len(nested) == 1:
        return jsontext.to_columns(nested[0], note)
    return lists or jsontext.to_columns([parsed], note)


def to_rows(layout: str, table: Columns, document: Document) -> RawRows:
    refuse_hp60(list(table))
    columns = choose(list(table))
    stamp = columns.get("time") or columns.get("date")
    if not stamp or not measured(columns):
        keys = ", ".join(table)[:200] or "none"
        raise InputError(
            f"JSON without both a time and solar wind, Dst, SYM-H, Kp or Hp30 (its keys: {keys})"
        )
    cells = {quantity: table[column.name] for quantity, column in columns.items()}
    if len({len(column) for column in cells.values()}) > 1:
        raise InputError("JSON whose lists of times and values differ in length")
    stamps, options = cells[stamp.quantity], document.options
    if stamps and all(type(cell) is float for cell in stamps):
        times = from_count(numbers(stamps))
    else:
        times = parse_stamps(stamps, options.date_order, options.zone)
    values = {quantity: numbers(cells[quantity]) for quantity in measured(columns)}
    for quantity, column in values.items():
        lost = (cells[quantity][row] for row in np.flatnonzero(np.isnan(column)))
        words = [cell for cell in lost if isinstance(cell, str) and cell.lower() not in ("", "nan", "null")]
        if words:
            document.note(
                f"{len(words)} values of {quantity}, such as {words[0][:40]!r}, are no numbers: left out"
            )
    return RawRows(
        layout,
        times,
        canonical(values, columns, options),
        active=truth(cells["active"]) if "active" in cells else None,
        craft=np.array([str(cell)[:20] for cell in cells["source"]]) if "source" in cells else None,
    )
