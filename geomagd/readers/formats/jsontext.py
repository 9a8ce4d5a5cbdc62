"""JSON as servers really send it: cut off, with bytes after its end, or with bare NaN."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.readers.document import NoData, Note
from geomagd.readers.text import MB, check_size

MAX_BYTES = 50 * MB

Columns = dict[str, list[Any]]


def is_json(head: str) -> bool:
    return bool(re.match(r'\[\s*(?:[\[{\]]|$)|\{\s*["}]', head))


def parse(content: bytes, note: Note) -> Any:
    """The document; of a damaged list of records, those before the damage; of JSON lines, their list."""
    check_size(len(content), MAX_BYTES, "JSON")
    text = content.decode(errors="replace").strip()
    if re.match(r"\{[^\n]*\}\s*\n\s*\{", text):
        text = "[" + ",".join(filter(str.strip, text.split("\n"))) + "]"
    try:
        document, end = json.JSONDecoder(parse_int=float).raw_decode(text)
    except json.JSONDecodeError as error:
        return _salvage(text, error, note)
    except RecursionError:
        raise InputError("JSON that is nested too deeply") from None
    if end < len(text):
        note(f"{len(text) - end} characters after the end of the JSON are ignored")
    return document


def _salvage(text: str, error: json.JSONDecodeError, note: Note) -> Any:
    whole = text[: max(text.rfind("}", 0, error.pos), text.rfind("]", 0, error.pos)) + 1]
    for closing in ("]", "]}"):
        try:
            document = json.loads(whole + closing, parse_int=float)
        except (json.JSONDecodeError, RecursionError):
            continue
        note(f"cut off or damaged at character {error.pos}; the whole records before it are kept")
        return document
    raise InputError(f"JSON that is cut off or damaged at character {error.pos}, before any whole record")


def to_columns(records: list[Any], note: Note) -> Columns:
    """A list of objects, or a row of names and then rows of values, by column."""
    if not records:
        raise NoData("an empty list, with no data")
    rows: list[Any]
    if isinstance(records[0], list):
        names, records = [str(name) for name in records[0]], records[1:]
        if not records:
            raise NoData("only a header, with no data")
        rows = [row for row in records if isinstance(row, list) and len(row) == len(names)]
        columns = {name: [row[place] for row in rows] for place, name in enumerate(names)}
    else:
        rows = [row for row in records if isinstance(row, dict)]
        names = list(set().union(*rows))
        if len(names) > 200:
            raise InputError("JSON records with more than the limit of 200 different keys")
        columns = {name: [row.get(name) for row in rows] for name in sorted(names)}
    if len(rows) < len(records):
        note(f"{len(records) - len(rows)} records of another shape are left out")
    return columns


def numbers(cells: list[Any]) -> np.ndarray:
    """Bare or quoted numbers, with NaN for anything else."""
    plain = [cell if type(cell) in (float, str) else None for cell in cells]
    try:
        return np.array(plain, np.float64)
    except ValueError:
        return pd.to_numeric(pd.Series(plain, dtype=object), errors="coerce").to_numpy(np.float64)
