"""Questions to the archive. Ranges are [start, end) in seconds; `replay` picks replayed or live data."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from sqlalchemy import Column, ColumnElement, Connection, and_, func, select

from geomagd.forecasts.table import COLUMNS, KEY
from geomagd.observations.records import Observations, index_series, wind_table
from geomagd.services.archive import tables
from geomagd.services.archive.database import frame
from geomagd.streams.messages import BASELINE_COLUMNS
from geomagd.targets import INDICES, TARGETS


def _within(time: Column, replay: bool, start: float, end: float) -> ColumnElement[bool]:
    return and_(time.table.c.replay == replay, time >= int(start), time < int(end))


def newest_cycle(connection: Connection, replay: bool) -> int | None:
    """The issue time of the present forecast: the newest live one, or the one replayed last."""
    cycle = tables.cycles.c
    order = (cycle.published.desc(), cycle.issue_time.desc()) if replay else (cycle.issue_time.desc(),)
    return connection.scalar(select(cycle.issue_time).where(cycle.replay == replay).order_by(*order).limit(1))


def cycles(connection: Connection, replay: bool, start: float, end: float) -> list[int]:
    time = tables.cycles.c.issue_time
    return list(connection.scalars(select(time).where(_within(time, replay, start, end)).order_by(time)))


def forecasts(
    connection: Connection,
    replay: bool,
    start: float,
    end: float,
    target: str | None = None,
    by_valid_time: bool = False,
    lead_minutes: int | None = None,
) -> pd.DataFrame:
    """Forecast `COLUMNS`, the baselines' values and `published`, by issue time or by `valid_start`."""
    column = tables.forecasts.c
    reach = max(TARGETS[name].leads[-1] + TARGETS[name].interval for name in TARGETS.defaults())
    margin = reach if by_valid_time else 0  # lets the key on issue time narrow the search
    query = select(*(column[name] for name in (*COLUMNS, *BASELINE_COLUMNS, "published")))
    query = query.where(_within(column.issue_time, replay, start - margin, end + margin))
    if by_valid_time:
        query = query.where(_within(column.valid_start, replay, start, end))
    if target is not None:
        query = query.where(column.target == target)
    if lead_minutes is not None:
        query = query.where(column.lead_minutes == lead_minutes)
    return frame(connection, query.order_by(column.issue_time, *(column[name] for name in KEY)))


def revisions(connection: Connection, replay: bool, name: str, start: float, end: float) -> pd.DataFrame:
    """Every revision of an index: `time`, `received`, `value`, `span`, oldest first."""
    column = tables.indices.c
    query = select(column.time, column.received, column.value, column.span)
    query = query.where(column.name == name, _within(column.time, replay, start, end))
    return frame(connection, query.order_by(column.time, column.received))


def index_values(connection: Connection, replay: bool, name: str, start: float, end: float) -> pd.DataFrame:
    """The last of the `revisions` of each value."""
    return revisions(connection, replay, name, start, end).drop_duplicates("time", keep="last")


def observations(connection: Connection, replay: bool, start: float, end: float) -> Observations:
    """Wind as it was received, unscreened, and each index value in its last revision."""
    wind = frame(connection, select(tables.wind).where(_within(tables.wind.c.time, replay, start, end)))
    found = {name: index_values(connection, replay, name, start, end) for name in INDICES}
    return replace(as_observations(found), wind=wind_table(wind.set_index("time")))


def as_observations(found: Mapping[str, pd.DataFrame]) -> Observations:
    """Of the `index_values` of each index."""
    spans = {name: int(rows["span"].iloc[-1]) for name, rows in found.items() if len(rows)}
    series = {name: index_series(rows.set_index("time")["value"]) for name, rows in found.items()}
    return Observations(indices=series, spans=spans)


def newest_index(connection: Connection, replay: bool, name: str, before: float) -> int | None:
    """The time of the newest value of an index."""
    column = tables.indices.c
    query = select(func.max(column.time)).where(column.name == name)
    return connection.scalar(query.where(_within(column.time, replay, -(2**40), before)))


def sv_product(connection: Connection) -> str | None:
    """The JSON of the secular variation product published last."""
    column = tables.sv_products.c
    return connection.scalar(select(column.content).where(column.id == sv_product_id(connection)))


def sv_product_id(connection: Connection) -> str | None:
    column = tables.sv_products.c
    return connection.scalar(select(column.id).order_by(column.published.desc()).limit(1))


def skill(connection: Connection, replay: bool) -> pd.DataFrame:
    """The rows of `tables.skill`."""
    query = select(*(column for column in tables.skill.c if column.name != "replay"))
    return frame(connection, query.where(tables.skill.c.replay == replay).order_by(*tables.skill.primary_key))
