"""Tables of solar wind and indices with named columns: canonical CSV, and whatever users have saved.

Anything in a header or title that could change a time, place, unit or scale is either understood, or stops
the reading with the option that settles it. Columns that are not used are reported.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.readers.cadence import row_span
from geomagd.readers.document import Document, NoData, RawRows
from geomagd.readers.formats.gfz import refuse_hp60
from geomagd.readers.tables import header, kp_days, kp_scale, sniff, titles
from geomagd.readers.tables.columns import LABELS, canonical, choose, known_columns, measured, needed, truth
from geomagd.readers.tables.numerals import measurements
from geomagd.readers.tables.row_times import row_times
from geomagd.readers.tables.sniff import Column, Table
from geomagd.readers.tables.time_checks import check_distinct, check_untimed
from geomagd.readers.tables.time_names import DOUBTFUL, time_columns
from geomagd.readers.tables.zones import may_name_zone
from geomagd.readers.text import whole_lines
from geomagd.times import DAY

WINDLESS = '""'
"""In the first wind cell of canonical CSV, marks a row that is there for an index alone."""
WANTED = "solar wind, Dst, SYM-H, Kp or Hp30"
_TIMED = 1000
"""What a time among its names adds to the score of a header."""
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
        error = re.search(r"(?is)OMNIWeb.*<H1> ?Error(.{0,300})", document.head)
        said = " ".join(re.sub(r"<[^>]*>?", " ", error[1]).split())[:150] if error else ""
        return InputError("an HTML or XML page, not data" + f". OMNIWeb says: {said}" * bool(said))
    refuse_hp60(re.split(r"\W", document.first_line))
    if found := header.unknown_header(document.content):
        return InputError(
            f"no known format, and no column of the header in line {found[0]} ({', '.join(found[1])[:200]}) "
            f"is known as {WANTED}: name them with --columns, as in --columns 'its name=dst'"
        )
    if re.fullmatch(r"(?:19|20)\d\d +\d{1,3} +\d\d? [-\d. ]+", document.first_line):
        return InputError(
            "rows of numbers with no header: name every column, as in --columns year,doy,hour,bz_gsm or "
            "year,month,day,hour,dst. OMNIWeb's .lst needs no names if its .fmt lies beside it"
        )
    return InputError(
        f"no known format, and no header that names a time and {WANTED}; it begins "
        f"{document.first_line[:60]!r}. If it is a table, name its columns, as in --columns time,bz_gsm,speed"
    )


def listed(table: Table, document: Document, **settled: Any) -> RawRows:
    """The rows of a provider's listing. No option meant for another file moves its times or scales it."""
    given = document.options.columns or ""
    if "=" in given or len(sniff.split(given, ",")) == len(table.names):
        table = header.with_names(table, given)
    options = replace(document.options, zone=None, decimal=None, **settled)
    return to_rows(replace(table, title=""), replace(document, options=options))


def to_rows(table: Table, document: Document, fills: dict[int, float] | None = None) -> RawRows:
    """The rows of `table`. A format that describes its own columns gives their `fills` by position."""
    options, note = document.options, document.note
    table = replace(table, body=whole_lines(table.body, lambda line: _is_whole(line, table), note))
    known = known_columns(table.names, table.units)
    days = kp_days.windows(table.names)
    others = {each.place for each in known if each.quantity not in LABELS} - {each.place for each in days}
    if days and others and _has_clock(table):
        days = []  # earlier values of Kp, beside the row's own measurements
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

    numbers, in_thirds = measurements(cells, wanted, options.decimal)
    for place, column in enumerate(wanted):
        numbers[place] = np.where(numbers[place] == (fills or {}).get(column.place), np.nan, numbers[place])
    values = (
        {"kp": np.stack(numbers, axis=1).ravel()}
        if days
        else dict(zip(measured(columns), numbers, strict=True))
    )
    if "kp" in values:
        scale = options.kp_scale or (1 if in_thirds else _kp_scale(values, columns, cells, table, title))
        if not scale and fills is not None and not ((values["kp"] > 9) & (values["kp"] <= 90)).any():
            scale = 1  # a provider would say that it is tenfold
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


def _has_clock(table: Table) -> bool:
    """Whether the rows may be finer than days. A table in memory is taken to be."""
    named = any(each.quantity in ("time", "hour") for each in time_columns(table.names))
    return named or not table.body or bool(re.search(rb"(?:[1-9]\d|0[1-9]):\d\d", table.body[:5000]))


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
                stated = name if may_name_zone(name) else "time"
                return [Column(place, f"{stated} {unit}".strip(), "time"), *found]
    if not found:
        is_year = all(re.fullmatch(r"(?:19|20)\d\d", cell) for cell in sniff.sample(cells[0]))
        advice = f"{table.names[0][:40]}={'year' if is_year else 'time'}"
        raise InputError(
            f"none of the columns ({', '.join(table.names)[:200]}) is known as a time: name it, as in "
            f"--columns '{advice}'" + ", and likewise the month, day or doy, and hour" * is_year
        )
    return found


def _kp_scale(
    values: dict[str, np.ndarray], columns: dict[str, Column], cells: pd.DataFrame, table: Table, title: str
) -> int | None:
    """The scale of Kp, if a fraction in it, a word on it or the other columns give it."""
    kp = values["kp"]
    if (kp > np.floor(kp)).any() and not (kp > 9).any():
        return 1
    others = {name: values[name] * (columns[name].factor or np.nan) for name in values}
    for place, name in enumerate(table.names):
        if re.fullmatch(r"(?i)ap(?:[ _]index)?(?:\W+nT\W?)?", name):
            others["ap"] = sniff.as_counts(cells[place])
    stated = kp_scale.stated(columns["kp"].name, title, table.names)
    return stated or (kp_scale.by_company(kp, others) if len(kp) == len(cells) else None)


def _is_whole(line: bytes, table: Table) -> bool:
    cells = sniff.split(line.decode(), table.separator)
    return len(cells) >= len(table.names) and not re.fullmatch(r"[-+]|[-+\d.]+[eE][-+]?", cells[-1])


def _windless(table: Table, cells: pd.DataFrame) -> np.ndarray | None:
    mark = f"Z,{WINDLESS},".encode()
    if b'"' not in table.body or mark not in table.body:  # one byte is much quicker to look for
        return None
    marked = np.array([line.startswith(mark, 19) for line in table.body.split(b"\n")])
    return marked[cells.index - table.first_line]
