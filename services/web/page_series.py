"""Observations and past forecasts by column, as the page's charts draw them. Times are in seconds."""

from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, and_, or_, select

from geomagd.observations.records import Flag
from geomagd.services.archive import tables
from geomagd.services.archive.database import frame
from geomagd.services.web import observed
from geomagd.services.web.newest import NewestCycle
from geomagd.targets import INDICES, TARGETS
from geomagd.times import HOUR, MINUTE

GAP = 5 * MINUTE
"""Shorter holes in the wind are not shaded."""
_CHANNELS = {"b": Flag.FIELD_SUSPECT, "bz_gsm": Flag.FIELD_SUSPECT} | dict.fromkeys(
    ("speed", "density"), Flag.PLASMA_SUSPECT
)


def series(connection: Connection, replay: bool, cycle: NewestCycle, hours: int) -> dict[str, Any]:
    start, end = int(cycle.now) - hours * HOUR, int(cycle.now)
    forecasts = cycle.forecasts.drop(columns="explanation").groupby("target")
    return {
        "start": start,
        "now": end,
        "forecasts": {target: columns(rows) for target, rows in forecasts},
        "tracks": _tracks(connection, replay, start, end),
        "wind": _wind(observed.table(connection, replay, "wind", start, end), start, end),
        "observed": {name: index_columns(connection, replay, name, start, end) for name in INDICES},
    }


def listed(values: pd.Series) -> list[Any]:
    return [None if value != value else value for value in values.tolist()]


def columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {name: listed(table[name]) for name in table}


def index_columns(
    connection: Connection, replay: bool, name: str, start: int, end: int
) -> dict[str, list[Any]]:
    table = observed.table(connection, replay, name, start - 3 * HOUR, end).rename(columns={name: "value"})
    return columns(table[table["time"] + table["span"] <= end] if replay else table)


def _tracks(connection: Connection, replay: bool, start: int, end: int) -> dict[str, Any]:
    """What was forecast an hour before each past interval ended, or at its start if it is longer."""
    column = tables.forecasts.c
    ahead = {name: max(HOUR, TARGETS[name].interval) // MINUTE for name in TARGETS.defaults()}
    leads = [and_(column.target == name, column.lead_minutes.between(n - 4, n)) for name, n in ahead.items()]
    query = select(column.target, column.valid_start, column.valid_end, column.value).where(
        column.replay == replay, column.issue_time.between(start - 3 * HOUR, end), or_(*leads)
    )
    table = frame(connection, query.where(column.valid_end <= end).order_by(column.issue_time))
    table = table.drop_duplicates(["target", "valid_start"])
    return {target: columns(rows.drop(columns="target")) for target, rows in table.groupby("target")}


def _wind(table: pd.DataFrame, start: int, end: int) -> dict[str, Any]:
    """Each channel without its suspect values, with the spans in which it is suspect or missing."""
    table = table.assign(speed=table["speed"].fillna(table["vx"].abs()))
    first, last = table["time"].to_numpy(), (table["time"] + table["span"]).to_numpy()
    content: dict[str, Any] = {"time": first.tolist(), "span": table["span"].tolist()}
    for name, flag in _CHANNELS.items():
        measured, suspect = table[name].notna().to_numpy(), table["flags"].to_numpy() & int(flag) > 0
        known = _joined(first[measured | suspect], last[measured | suspect])
        holes = np.concatenate([[start], known.ravel(), [end]]).reshape(-1, 2)
        content[name] = {
            "value": listed(table[name].mask(suspect).round(2)),
            "suspect": _joined(first[suspect], last[suspect]).tolist(),
            "gaps": holes[holes[:, 1] - holes[:, 0] > GAP].tolist(),
        }
    return content


def _joined(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """(spans, 2) Sorted intervals, with those that touch made one."""
    if not len(first):
        return np.empty((0, 2), np.int64)
    apart = first[1:] > last[:-1]
    return np.stack([first[np.r_[True, apart]], last[np.r_[apart, True]]], axis=1)
