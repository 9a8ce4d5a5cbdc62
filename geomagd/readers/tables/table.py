"""Tables with named columns: canonical CSV, CDAWeb's exports, and whatever users have saved."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.observations.records import Frame
from geomagd.readers.cadence import row_span
from geomagd.readers.document import Document, NoData, RawRows
from geomagd.readers.formats.gfz import refuse_hp60
from geomagd.readers.tables import sniff
from geomagd.readers.tables.columns import (
    TIME_PARTS,
    Column,
    canonical,
    choose,
    identify,
    kp_from_tenths,
    measured,
    truth,
    unit_factor,
)
from geomagd.readers.tables.numerals import to_numbers
from geomagd.readers.tables.row_times import row_times
from geomagd.readers.tables.sniff import Table
from geomagd.readers.text import whole_lines

WINDLESS = '""'
"""In the first wind cell of canonical CSV, marks a row that is there for an index alone."""
_THIRDS = {"-": -1, "−": -1, "M": -1, "o": 0, "Z": 0, "+": 1, "P": 1}
_OMNI = re.compile(r"OMNI|1AU_IP|FLOW_SPEED_+GSE|\b(?:ABS_B|V|BZ_GSM)1800\b|\bflow_speed\b")


def read(document: Document) -> Iterator[RawRows]:
    table = find(document)
    if table is None:
        raise _unrecognised(document)
    raw = to_rows(table, document)
    header = " ".join(table.names) + table.body[:200].decode(errors="replace")
    if re.search(r"yyyy-mm-ddThh|dd-mm-yyyy hh", header):
        raw = replace(raw, layout="CDAWeb export", frame=frame_of(table.title + header))
    elif "time_tag" in table.names and raw.active is not None:
        raw = replace(raw, layout="SWPC CSV", frame="l1", span=row_span(raw.times))
    yield raw


def frame_of(description: str) -> Frame | None:
    """Where the wind of a data centre's file was measured, going by its description."""
    if _OMNI.search(description):
        return "earth"
    return "l1" if re.search(r"\b(?:AC|WI)_[HK]\d|DSCOVR|\bACE\b", description) else None


def find(document: Document) -> Table | None:
    if document.options.columns:
        return sniff.named_table(document.content, sniff.split(document.options.columns, ","))
    return sniff.find_table(document.content, _score)


def _score(names: list[str]) -> int:
    found = {column.quantity for name in names if (column := identify(name))}
    timed = found & set(TIME_PARTS) or names[0] in ("", "t")
    return len(found) if timed and found - set(TIME_PARTS) - {"active", "source"} else 0


def _unrecognised(document: Document) -> InputError:
    if re.match(r"<(?:!|\?xml|html|head|body|h1|div|title)", document.head, re.IGNORECASE):
        return InputError("an HTML or XML page, not data")
    refuse_hp60(re.split(r"\W", document.first_line))
    return InputError(
        f"no known format, and no header that names a time and solar wind, Dst, SYM-H, Kp or Hp30; it begins "
        f"{document.first_line[:60]!r}. If it is a table, name its columns, as in --columns time,bz_gsm,speed"
    )


def to_rows(table: Table, document: Document, fills: dict[int, float] | None = None) -> RawRows:
    """The rows of `table`. `fills` gives the declared fill value by column position."""
    table, columns = _header(table)
    wanted = measured(columns)
    whole = whole_lines(table.body, lambda line: _is_whole(line, table), document.note)
    table = replace(table, body=whole)
    cells = table.cells(as_text=False)
    kinds = {cells[column.place].dtype.kind for column in wanted.values()}
    plain = document.options.decimal != "comma" and kinds <= {"f", "i"}
    if "time" in columns and cells[columns["time"].place].dtype.kind in "fi":
        plain = False  # 0005 must keep its zeros
    if not plain:
        cells = table.cells()
    if cells.empty:
        raise NoData("only a header, with no data")
    times = row_times(cells, columns, document)
    if np.isnan(times).any():
        cells, times = cells[np.isfinite(times)], times[np.isfinite(times)]
    values = _values(cells, wanted, plain, document)
    for quantity, column in wanted.items():
        if fills and column.place in fills:
            values[quantity] = np.where(values[quantity] == fills[column.place], np.nan, values[quantity])
    if "kp" in values and _in_tenths(values["kp"]):
        values["kp"] = kp_from_tenths(values["kp"])
        document.note("kp is taken to be OMNI's Kp × 10")

    if fills is None:
        _tell_columns(table, columns, document)
    context = " ".join([table.title, *(name for name in table.names if not re.match("(?i)[bv]_?x", name))])
    return RawRows(
        "table",
        times,
        canonical(values, columns, document.options, context),
        active=truth(cells[columns["active"].place].tolist())
        if {"active", "source"} <= columns.keys()
        else None,
        craft=cells[columns["source"].place].to_numpy("U20") if "source" in columns else None,
        windless=_windless(table, cells),
    )


def _tell_columns(table: Table, columns: dict[str, Column], document: Document) -> None:
    renamed = [f"{each.name!r} as {name}" for name, each in measured(columns).items() if each.name != name]
    used = {column.place for column in columns.values()}
    unused = [repr(name) for place, name in enumerate(table.names) if name and place not in used]
    for what, names in (("read", renamed), ("not used", unused)):
        if names:
            document.note(f"columns {what}: {', '.join(names)[:400]}")


def _values(
    cells: pd.DataFrame, wanted: dict[str, Column], plain: bool, document: Document
) -> dict[str, np.ndarray]:
    if plain:
        return {quantity: cells[column.place].to_numpy(np.float64) for quantity, column in wanted.items()}
    text = cells[[column.place for column in wanted.values()]]
    text = _without_notation(text.set_axis([column.name for column in wanted.values()], axis=1), wanted)
    return dict(zip(wanted, to_numbers(text, document.options.decimal).to_numpy().T, strict=True))


def _header(table: Table) -> tuple[Table, dict[str, Column]]:
    """The columns, with the units of a second header row if there is one."""
    columns = choose(table.names)
    if not columns.keys() & set(TIME_PARTS) and not table.names[0]:  # pandas leaves its index unnamed
        columns["time"] = Column(0, "time", "time", 1.0, 0)
    if not columns.keys() & set(TIME_PARTS) or not measured(columns):
        names = ", ".join(table.names)[:200]
        raise InputError(f"the columns ({names}) must include a time and solar wind, Dst, SYM-H, Kp or Hp30")
    line, _, rest = table.body.partition(b"\n")
    text = line.decode().lstrip("# ")
    below = replace(table, body=rest, first_line=table.first_line + 1)
    if text.startswith("dd-mm-yyyy") and "time" in columns:  # CDAWeb's listing: the units are not aligned
        return below, columns | {"time": replace(columns["time"], name="time (dd-mm-yyyy)")}
    units = sniff.split(
        text if table.separator != " " else re.sub(r" (?=[(\[])", "  ", text), table.separator
    )

    if (
        len(units) != len(table.names)
        or units == table.names
        or any(re.match(r"\W*\d+\b(?![/^])", u) for u in units)
    ):
        return table, columns
    factors = {name: unit_factor(name, units[column.place]) for name, column in measured(columns).items()}
    if not any(factor and units[columns[name].place] for name, factor in factors.items()):
        return table, columns
    for name, column in columns.items():
        if units[column.place]:
            label = f"{column.name} ({units[column.place]})"
            columns[name] = replace(column, name=label, factor=factors.get(name, 1.0))
    return below, columns


def _is_whole(line: bytes, table: Table) -> bool:
    cells = sniff.split(line.decode(), table.separator)
    return len(cells) >= len(table.names) and not re.fullmatch(r"[-+]|[-+\d.]+[eE][-+]?", cells[-1])


def _without_notation(cells: pd.DataFrame, columns: dict[str, Column]) -> pd.DataFrame:
    """Cells without a unit that repeats the column's, and with numbers for Kp's 3+, 4- and 4o."""
    cells = cells.copy()
    for place, (quantity, column) in enumerate(columns.items()):
        changes = {}
        for cell in cells.iloc[:, place].dropna().unique():
            if quantity == "kp" and (third := re.fullmatch(r"\s*([0-9])([-−+oMZP])\s*", cell)):
                changes[cell] = f"{round(100 * (int(third[1]) + _THIRDS[third[2]] / 3))}e-2"  # either mark
            elif (tail := re.fullmatch(r"([^a-zA-Z/]*\d)\s*([a-df-zA-DF-Z/].*)", cell[:100])) and (
                quantity != "kp" and unit_factor(quantity, tail[2]) == column.factor
            ):
                changes[cell] = tail[1]
        if changes:
            cells.isetitem(place, cells.iloc[:, place].map(changes).fillna(cells.iloc[:, place]))
    return cells


def _in_tenths(kp: np.ndarray) -> bool:
    known = kp[(kp >= 0) & (kp <= 90)]
    return bool((known > 9).any() and np.isin(known % 10, (0, 3, 7)).all())


def _windless(table: Table, cells: pd.DataFrame) -> np.ndarray | None:
    mark = f"Z,{WINDLESS},".encode()
    if b'"' not in table.body or mark not in table.body:  # one byte is much quicker to look for
        return None
    marked = np.array([line.startswith(mark, 19) for line in table.body.split(b"\n")])
    return marked[cells.index - table.first_line]
