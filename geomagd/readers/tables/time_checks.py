"""Checks on the times that were read from a table."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.readers.document import Note
from geomagd.readers.tables.row_times import RowTimes
from geomagd.readers.tables.sniff import Column, as_counts, as_text
from geomagd.readers.tables.time_names import DOUBTFUL, time_columns
from geomagd.times import DAY, HOUR

_HEAD = 2000


def check_untimed(rows: pd.DataFrame, times: Sequence[Column], values: Sequence[Column], note: Note) -> None:
    """Refuse a row that has numbers and a time that is spelled wrongly. Report the others."""
    stamps = [as_text(rows[place]) for place in sorted({column.place for column in times})]
    stamp = stamps[0].str.cat(stamps[1:], sep=" ").str.strip() if len(stamps) > 1 else stamps[0]
    texts = [as_text(rows[column.place]) for column in values]
    numeric = np.any([text.str.match(r"[-−+.,]*\d") for text in texts], axis=0)
    wrong = stamp[numeric & stamp.str.contains(r"\d")]
    if len(wrong):
        names = " ".join(column.name for column in times)
        advice = "write it like 2015-03-17T06:00Z" if len(stamps) == 1 else f"it is read as {names!r}"
        raise InputError(f"line {wrong.index[0]}: {wrong.iloc[0][:60]!r} is not a time: {advice}")
    said = rows.index[np.any([text != "" for text in (stamp, *texts)], axis=0)]
    if len(said):
        note(f"{len(said)} lines with no time, from line {said[0]} on, are left out")


def check_distinct(
    times: np.ndarray, timed: RowTimes, cells: pd.DataFrame, names: Sequence[str], used: Collection[int]
) -> None:
    """Where rows share their time, a column that tells them apart may be a part of it that was missed."""
    head = times[:_HEAD]
    distinct = len(np.unique(head))
    if distinct == len(head) or (timed.whole and (head % HOUR).any()):
        return
    following = max(column.place for column in timed.columns) + 1
    timely = {column.place for column in time_columns(names) if column.rank < DOUBTFUL}
    for place, name in sorted(enumerate(names), key=lambda pair: pair[0] not in timely):
        if place in used or (2 * distinct > len(head) and (timed.whole or place != following)):
            continue
        if re.search(r"(?i)vers|revis|status|qual|flag", name):  # a row and its correction
            continue
        text = as_text(cells[place].iloc[:_HEAD])
        shape = r".*\d.*" if place in timely else r"[\d.:]{1,8}|\d{1,3}\.\d+"
        like_a_part = (as_counts(text) < 60).all() if timed.whole else text.str.fullmatch(shape).all()
        if like_a_part and len(set(zip(head, text, strict=True))) == len(head):
            if np.isnan(as_counts(text)).all() and place in timely:
                raise InputError(
                    f"line {text.index[0]}, column {name!r}: {text.iloc[0][:40]!r} is not a time of day: "
                    "write it like 06:00"
                )
            has_hour = (head % DAY).any() or any(each.quantity in ("hour", "clock") for each in timed.columns)
            part = "minute" if has_hour or timed.whole else "time" if (as_counts(text) < 1).all() else "hour"
            raise InputError(
                f"rows share one time, and the column {name!r} tells them apart: if it is a part of the "
                f"time, give --columns '{name}={part}'; "
                "if not, keep one row for each time"
            )
