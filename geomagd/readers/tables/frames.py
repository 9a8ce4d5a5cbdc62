"""Tables that are already in memory: pandas DataFrames, and what hapiclient and pyspedas hand out."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.readers.document import Note
from geomagd.readers.tables import header
from geomagd.readers.tables.columns import component_names
from geomagd.readers.tables.sniff import MAX_COLUMNS, Table


@dataclass(frozen=True)
class _HeldTable(Table):
    held: pd.DataFrame = field(default_factory=pd.DataFrame)

    def cells(self, text: bool = True) -> pd.DataFrame:
        return self.held


@contextmanager
def by_rows() -> Iterator[None]:
    """Let a refusal speak of rows, since there are no lines."""
    try:
        yield
    except InputError as error:
        raise type(error)(re.sub(r"^line (?=\d)", "row ", str(error))) from None


def on_shared_times(source: Any, note: Note) -> list[Any]:
    """`source` as tables. In pyspedas, each variable has times of its own."""
    if _variable(source) and getattr(source, "name", None):
        source = {source.name: source}
    variables = (
        {name: _variable(each) for name, each in source.items()} if isinstance(source, Mapping) else {}
    )
    if not any(variables.values()):
        return [source]
    tables: dict[bytes, dict[str, Any]] = {}
    for name, pair in variables.items():
        if source[name] is None:
            raise InputError(
                f"{name!r} is None, which is what get_data gives for a variable that is not loaded"
            )
        if pair is None:
            note(f"{name!r} has no times and is not used")
        else:
            tables.setdefault(np.asarray(pair[0]).tobytes(), {"time": pair[0]})[name] = pair[1]
    return list(tables.values())


def _variable(held: Any) -> tuple[Any, Any] | None:
    """The times and values of what `get_data` returns, with or without `xarray`, or `store_data` takes."""
    if isinstance(held, tuple) and hasattr(held, "times") and hasattr(held, "y"):
        return held.times, held.y
    if isinstance(held, dict) and {"x", "y"} <= held.keys() <= {"x", "y", "v", "dy"}:
        return held["x"], held["y"]
    if isinstance(dims := getattr(held, "dims", None), tuple) and dims and dims[0] in held.coords:
        return np.asarray(held.coords[dims[0]]), held.values
    return None


def to_table(source: Any, columns: str | None = None, units: Mapping[str, str] | None = None) -> Table:
    """`source` with a column for each element of a vector. Its rows are numbered from 0, as `iloc` does."""
    names, stated, held = [], [], []
    for name, values in _named_arrays(source):
        parts = _elements(values)
        names += component_names(name, len(parts))
        stated += [(units or {}).get(name, "")] * len(parts)
        held += parts
    if len(names) > MAX_COLUMNS:
        raise InputError(f"more than the limit of {MAX_COLUMNS} columns")
    if len({len(each) for each in held}) > 1:
        raise InputError("its lists of times and values differ in length")
    cells = pd.DataFrame({place: _plain(each) for place, each in enumerate(held)})
    return header.with_names(_HeldTable(names, ",", "", b"", 0, tuple(stated), cells), columns)


def _named_arrays(source: Any) -> list[tuple[str, Any]]:
    if isinstance(source, pd.Series):
        source = source.to_frame()
    if isinstance(source, pd.DataFrame):
        arrays = [(_name(name), source.iloc[:, place]) for place, name in enumerate(source.columns)]
        levels = [source.index.get_level_values(level) for level in range(source.index.nlevels)]
        names = {name for name, _ in arrays}
        for index in reversed(levels):
            counts_rows = index.name is None and index.dtype.kind in "iuf" and not (index > 1e8).all()
            if index.name not in names and not counts_rows:
                is_time = index.dtype.kind == "M" or isinstance(index, pd.PeriodIndex)
                arrays.insert(
                    0, (_name(index.name or ("time" if is_time and "time" not in names else "")), index)
                )
        return arrays
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, source[name]) for name in source.dtype.names]
    if isinstance(source, Mapping):
        return [(str(name), values) for name, values in source.items()]
    raise InputError(
        f"this {type(source).__name__} names no columns: give a file's path, a DataFrame, "
        "a structured array, or a dictionary such as {'BGSM': get_data('BGSM')}"
    )


def _name(name: Any) -> str:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)


def _elements(values: Any) -> list[Any]:
    if not isinstance(values, pd.Series | pd.Index | list):
        values = values.astype(float).filled(np.nan) if np.ma.is_masked(values) else np.asarray(values)
        if values.ndim == 0:
            raise InputError("each of its values must be a list with one item for each row")
        if values.ndim > 1:
            return list(values.reshape(len(values), int(np.prod(values.shape[1:]))).T[:MAX_COLUMNS])
    first = next(iter(values), None)
    if isinstance(first, np.ndarray | list | tuple) and len(first) == 3:
        rows = [
            each if isinstance(each, np.ndarray | list | tuple) and len(each) == 3 else [None] * 3
            for each in values
        ]
        return [[row[axis] for row in rows] for axis in range(3)]
    return [values]


def _plain(values: Any) -> pd.Series:
    """Times, double-precision numbers or text, whatever types held them."""
    if isinstance(values, np.ndarray):
        native = values.astype(values.dtype.newbyteorder("="))
        values = np.char.decode(native, errors="replace") if values.dtype.kind == "S" else native
    column = pd.Series(values).reset_index(drop=True)
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    if column.dtype.kind == "O":
        column = column.astype(object).infer_objects()
    if column.dtype.kind == "M":
        return column
    if column.dtype.kind == "m":  # a time of day
        return column.astype(str).astype(object).str.removeprefix("0 days ").replace("0 days", "00:00:00")
    if column.dtype.kind == "f" and column.dtype.itemsize < 8:  # without the digits that widening would add
        return pd.Series(column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(np.float64))
    if column.dtype.kind in "fiu":
        return pd.Series(column.to_numpy(np.float64, na_value=np.nan))
    return pd.Series(
        [_text(cell) for cell in column.astype(object).where(column.notna(), None)], dtype=object
    )


def _text(cell: object) -> str | None:
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else "" if cell is None else str(cell)
    return text.strip() or None
