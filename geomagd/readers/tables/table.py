"""Tables of solar wind and indices with named columns: canonical CSV, and whatever users have saved.

Anything in a header or title that could change a time, place, unit or scale is either understood, or stops
the reading with the option that settles it. Columns that are not used are reported.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.readers.cadence import row_span
from geomagd.readers.document import Document, NoData, RawRows
from geomagd.readers.formats.gfz import refuse_hp60
from geomagd.readers.tables import header, kp_days, kp_scale, sniff, titles
from geomagd.readers.tables.columns import LABELS, canonical, choose, known_columns, measured, needed, truth
from geomagd.readers.tables.numerals import to_numbers
from geomagd.readers.tables.row_times import row_times
from geomagd.readers.tables.sniff import Column, Table
from geomagd.readers.tables.time_checks import check_distinct, check_untimed
from geomagd.readers.tables.time_names import DOUBTFUL, time_columns
from geomagd.readers.tables.units import unit_factor
from geomagd.readers.text import whole_lines
from geomagd.times import DAY

WINDLESS = '""'
"""In the first wind cell of canonical CSV, marks a row that is there for an index alone."""
WANTED = "solar wind, Dst, SYM-H, Kp or Hp30"
_TIMED = 1000
"""What a time among its names adds to the score of a header."""
_THIRDS = {"-": -1, "−": -1, "M": -1, "o": 0, "Z": 0, "+": 1, "P": 1}
_ZONE_IN_NAME = r"[(\[].*|(?i:utc?|gmt|local).*|(?<=_)[a-z]{1,3}[sde]t$|(?<![A-Za-z])(?:[A-Z]{2,3}T|WIB|MSK)$"
_DATED = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d{4}/\d\d?/\d\d?")


def recognises(document: Document) -> bool:
    return find(document) is not None


def read(document: Document) -> Iterator[RawRows]:
    table = find(document)
    if table is None:
        raise _unrecognised(document)
    raw = to_rows(table, document)
    if "time_tag" in table.names and raw.active is not None:
        raw = replace(raw, layout="SWPC CSV", frame="l1", span=row_span(raw.times))
    yield raw


def find(document: Document) -> Table | None:
    return header.find_table(document.content, _score, document.options.columns)


def _score(names: list[str]) -> int:
    found = {each.quantity for each in known_columns(names) + kp_days.windows(names)} - set(LABELS)
    timed = {each.quantity for each in time_columns(names) if each.rank < DOUBTFUL}
    return len(found) + len(timed) + _TIMED * bool(timed or names[0] in ("", "t")) if found else 0


def has_time(table: Table) -> bool:
    return _score(table.names) > _TIMED


def _unrecognised(document: Document) -> InputError:
    if re.match(r"<(?:!|\?xml|html|head|body|h1|div|title)", document.head, re.IGNORECASE):
        return InputError("an HTML or XML page, not data")
    refuse_hp60(re.split(r"\W", document.first_line))
    if found := header.unknown_header(document.content):
        return InputError(
            f"no known format, and no column of the header in line {found[0]} ({', '.join(found[1])[:200]}) "
            f"is known as {WANTED}: name them with --columns, as in --columns 'its name=dst'"
        )
    return InputError(
        f"no known format, and no header that names a time and {WANTED}; it begins "
        f"{document.first_line[:60]!r}. If it is a table, name its columns, as in --columns time,bz_gsm,speed"
    )


def to_rows(table: Table, document: Document, fills: dict[int, float] | None = None) -> RawRows:
    """The rows of `table`. A format that describes its own columns gives their `fills` by position."""
    options, note = document.options, document.note
    table = replace(table, body=whole_lines(table.body, lambda line: _is_whole(line, table), note))
    known = known_columns(table.names, table.units)
    days = kp_days.windows(table.names) if {each.quantity for each in known} <= {"kp", *LABELS} else []
    known = days or known
    if all(each.quantity in LABELS for each in known):
        refuse_hp60(table.names)
        raise InputError(f"the columns ({', '.join(table.names)[:200]}) must include a time and {WANTED}")
    cells = _cells(table, known, options.decimal == "comma")
    cells = kp_days.observed(cells, table.names, note) if days else cells
    if cells.empty:
        raise NoData("only a header, with no data")

    titles.check_no_loose_units(table)
    title = header.remarks(table)
    found = _time_columns(table, cells, known)
    known = [column for column in known if all(column.place != each.place for each in found)]
    columns = choose(known[:1] if days else known, lambda one, two: cells[one.place].equals(cells[two.place]))
    system = options.coordinates or titles.field_system(title, table.labels)
    columns = needed(columns, system)
    wanted = days or list(measured(columns).values())
    if not wanted:
        raise InputError(f"no one column can be chosen as {WANTED}: name the columns with --columns")
    timed = row_times(cells, table.labels, found, title, options, note, [each.place for each in known])
    times = timed.seconds
    if np.isnan(times).any():
        check_untimed(cells[np.isnan(times)], timed.columns, wanted, note)
        cells, times = cells[np.isfinite(times)], times[np.isfinite(times)]
    used = {column.place for column in (*timed.columns, *wanted, *columns.values())}
    check_distinct(times, timed, cells, table.names, used)

    numbers, in_thirds = _numbers(cells, wanted, document)
    for place, column in enumerate(wanted):
        numbers[place] = np.where(numbers[place] == (fills or {}).get(column.place), np.nan, numbers[place])
    values = (
        {"kp": np.stack(numbers, axis=1).ravel()}
        if days
        else dict(zip(measured(columns), numbers, strict=True))
    )
    if "kp" in values:
        scale = options.kp_scale or (1 if in_thirds else _stated_scale(values["kp"], title, table, fills))
        like_omni = any(each.quantity == "day_of_year" for each in timed.columns)
        values["kp"] = kp_scale.to_kp(values["kp"], columns["kp"].name, scale, note, like_omni)
    if fills is None:
        renamed = [
            f"{each.name!r} as {name}" for name, each in measured(columns).items() if each.name != name
        ]
        if renamed and not days:
            note(f"columns read: {', '.join(renamed)[:600]}")
        header.tell_unused(table.names, used, note)
    if days:
        return RawRows("daily rows of Kp", kp_days.window_starts(times), values, DAY // 8, stamps="start")

    if timed.stamps == "end" and not options.stamps:
        note("the times are taken to mark the end of their intervals (--stamps changes this)")
    frame = None if options.frame or fills is not None else titles.suggested_frame(title, table.names)
    mixed = {"active", "source"} <= columns.keys()
    return RawRows(
        "table, going by its title or names (--frame changes this)" if frame else "table",
        times,
        canonical(values, titles.with_title_units(columns, title, note), system),
        frame=frame,
        stamps=None if options.stamps else timed.stamps,
        active=truth(cells[columns["active"].place].tolist()) if mixed else None,
        craft=cells[columns["source"].place].to_numpy("U20") if mixed else None,
        windless=_windless(table, cells),
    )


def _cells(table: Table, known: Sequence[Column], comma: bool) -> pd.DataFrame:
    """Plain numbers come as numbers, which is far quicker. Otherwise every cell comes as it was written."""
    cells = table.cells(text=False)
    plain = not comma and all(
        cells[each.place].dtype.kind in "fi" for each in known if each.quantity not in LABELS
    )
    clocks = [each.place for each in time_columns(table.labels) if each.quantity == "time"]
    return cells if plain and not any(cells[place].dtype.kind in "fi" for place in clocks) else table.cells()


def _time_columns(table: Table, cells: pd.DataFrame, known: Sequence[Column]) -> list[Column]:
    """By name. Failing that, the unnamed index that pandas writes, `t`, or the first column of dates."""
    taken = {column.place for column in known}
    found = [each for each in time_columns(table.labels) if each.place not in taken]
    if any(
        each.rank < DOUBTFUL and each.quantity not in ("hour", "minute", "second", "zone") for each in found
    ):
        return found
    for place, name in enumerate(table.names):
        if all(each.place != place for each in found):
            first = sniff.sample(cells[place])
            if (
                name == "t"
                or (first and _DATED.match(first[0]))
                or (place == 0 and not name and first[:1] != ["0"])
            ):
                unit = table.units[place] if place < len(table.units) else ""
                stated = re.findall(_ZONE_IN_NAME, name)
                return [Column(place, " ".join(["time", *stated, unit]).strip(), "time"), *found]
    if not found:
        raise InputError(
            f"none of the columns ({', '.join(table.names)[:200]}) is known as a time: "
            f"name it, as in --columns '{table.names[0][:40]}=time'"
        )
    return found


def _numbers(
    cells: pd.DataFrame, wanted: Sequence[Column], document: Document
) -> tuple[list[np.ndarray], bool]:
    """The numbers of each column, and whether any Kp is written as 3+, 4- or 4o."""
    numbers = {each.place: cells[each.place] for each in wanted}
    written = [each for each in wanted if cells[each.place].dtype.kind not in "fiu"]
    in_thirds = False
    if written:
        texts = []
        for column in written:
            changes = _plain_spellings(cells[column.place], column)
            in_thirds |= column.quantity == "kp" and bool(changes)
            text = cells[column.place].astype(object)
            texts.append((text.map(changes).fillna(text) if changes else text).rename(column.name))
        read = to_numbers(pd.concat(texts, axis=1), document.options.decimal)
        numbers |= {column.place: read.iloc[:, place] for place, column in enumerate(written)}
    return [column.to_numpy(np.float64) for column in numbers.values()], in_thirds


def _plain_spellings(cells: pd.Series, column: Column) -> dict[str, str]:
    """Numbers for the cells that repeat the column's unit, or that give Kp or Hp30 in thirds."""
    changes = {}
    for cell in (each for each in cells.dropna().unique() if isinstance(each, str)):
        if column.quantity in ("kp", "hp30"):
            if third := re.fullmatch(r"\s*(1?[0-9])([-−+oMZP])\s*", cell):
                changes[cell] = f"{round(100 * (int(third[1]) + _THIRDS[third[2]] / 3))}e-2"  # either mark
            continue
        tail = re.fullmatch(r"([^a-zA-Z/]*\d)\s*([a-df-zA-DF-Z/].*)", cell[:100])
        if tail and unit_factor(column.quantity, tail[2]) == column.factor:
            changes[cell] = tail[1]
    return changes


def _stated_scale(kp: np.ndarray, title: str, table: Table, fills: dict[int, float] | None) -> int | None:
    if (kp > np.floor(kp)).any() and not (kp > 9).any():
        return 1
    if "KP_SUM" in table.names and "BSRN" in table.names:  # CelesTrak's
        return 10
    return kp_scale.in_title(title) or (
        1 if fills is not None and not ((kp > 9) & (kp <= 90)).any() else None
    )


def _is_whole(line: bytes, table: Table) -> bool:
    cells = sniff.split(line.decode(), table.separator)
    return len(cells) >= len(table.names) and not re.fullmatch(r"[-+]|[-+\d.]+[eE][-+]?", cells[-1])


def _windless(table: Table, cells: pd.DataFrame) -> np.ndarray | None:
    mark = f"Z,{WINDLESS},".encode()
    if b'"' not in table.body or mark not in table.body:  # one byte is much quicker to look for
        return None
    marked = np.array([line.startswith(mark, 19) for line in table.body.split(b"\n")])
    return marked[cells.index - table.first_line]
