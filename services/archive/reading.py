"""Questions to the archive. Ranges are [start, end) in seconds; `replay` picks replayed or live data."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Double,
    Select,
    Table,
    and_,
    cast,
    func,
    null,
    select,
)

from geomagd.forecasts.table import COLUMNS, KEY
from geomagd.observations.official import WATCH_LIFE, Official, watches_in_force
from geomagd.observations.records import Observations, index_series, wind_table
from geomagd.services.archive import tables
from geomagd.services.archive.database import frame
from geomagd.streams.messages import BASELINE_COLUMNS
from geomagd.targets import INDICES, TARGETS
from geomagd.times import HOUR

_EVER = -(2**40)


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
    papers: bool = False,
) -> pd.DataFrame:
    """Forecast `COLUMNS`, the baselines' values and `published`, by issue time or by `valid_start`.

    The outlook's rows come only if `target` names one of its targets, and the papers' only with `papers`.
    Neither has baselines' values.
    """
    table = tables.forecasts if target is None or TARGETS[target].default else tables.outlook_forecasts
    table = tables.paper_forecasts if papers else table
    reach = max(
        TARGETS[name].leads[-1] + TARGETS[name].interval
        for name in ([target] if target else TARGETS.defaults())
    )
    margin = reach if by_valid_time else 0  # lets the key on issue time narrow the search
    column, query = table.c, _forecast_rows(table)
    query = query.where(_within(column.issue_time, replay, start - margin, end + margin))
    if by_valid_time:
        query = query.where(_within(column.valid_start, replay, start, end))
    if target is not None:
        query = query.where(column.target == target)
    if lead_minutes is not None:
        query = query.where(column.lead_minutes == lead_minutes)
    return frame(connection, query)


def _forecast_rows(table: Table) -> Select:
    baselines = (table.c.get(name, cast(null(), Double).label(name)) for name in BASELINE_COLUMNS)
    query = select(*(table.c[name] for name in COLUMNS), *baselines, table.c.published)
    return query.order_by(table.c.issue_time, *(table.c[name] for name in KEY))


def newest_drivers(connection: Connection, replay: bool, target: str, at: float) -> pd.DataFrame:
    """The `forecasts` of the newest cycle in the hour up to `at` whose explanations have drivers."""
    column = tables.forecasts.c
    explained = column.target == target, column.explanation.like('%"drivers":%')
    recent = _within(column.issue_time, replay, at - HOUR, at + 1)
    issue = connection.scalar(select(func.max(column.issue_time)).where(recent, *explained)) or 0
    query = _forecast_rows(tables.forecasts).where(column.replay == replay, column.issue_time == issue)
    return frame(connection, query.where(*explained))


def outlook_cycles(connection: Connection, replay: bool, start: float, end: float) -> list[int]:
    time = tables.outlook_forecasts.c.issue_time
    query = select(time).distinct().where(_within(time, replay, start, end))
    return list(connection.scalars(query.order_by(time)))


def newest_outlook(connection: Connection, replay: bool, at: float) -> pd.DataFrame:
    """The rows of the newest outlook that was issued by `at`, in the form of `forecasts`."""
    time = tables.outlook_forecasts.c.issue_time
    issue = connection.scalar(select(func.max(time)).where(_within(time, replay, _EVER, at + 1))) or 0
    query = _forecast_rows(tables.outlook_forecasts)
    return frame(connection, query.where(_within(time, replay, issue, issue + 1)))


def official(connection: Connection, replay: bool, start: float, end: float) -> Official:
    """SWPC's forecasts and watches that were issued in the range."""
    return Official(
        *(
            frame(connection, select(table).where(_within(table.c.issued, replay, start, end)))
            for table in (tables.official_forecasts, tables.official_watches)
        )
    )


def standing_watches(connection: Connection, replay: bool, now: float) -> pd.DataFrame:
    """The rows of SWPC's watches that are in force."""
    return watches_in_force(official(connection, replay, now - WATCH_LIFE, now + 1).watches, now)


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
    return connection.scalar(query.where(_within(column.time, replay, _EVER, before)))


def sv_products(connection: Connection) -> pd.DataFrame:
    """`id` and `published` of every secular variation product, newest first."""
    column = tables.sv_products.c
    return frame(connection, select(column.id, column.published).order_by(column.published.desc()))


def sv_product(connection: Connection, product_id: str | None = None) -> str | None:
    """The JSON of a secular variation product; by default the one published last."""
    column, wanted = tables.sv_products.c, sv_product_id(connection) if product_id is None else product_id
    return connection.scalar(select(column.content).where(column.id == wanted))


def sv_product_id(connection: Connection) -> str | None:
    column = tables.sv_products.c
    return connection.scalar(select(column.id).order_by(column.published.desc()).limit(1))


def skill(connection: Connection, replay: bool) -> pd.DataFrame:
    return _scores(connection, tables.skill, replay)


def league(connection: Connection, replay: bool) -> pd.DataFrame:
    return _scores(connection, tables.league, replay)


def _scores(connection: Connection, table: Table, replay: bool) -> pd.DataFrame:
    query = select(*(column for column in table.c if column.name != "replay"))
    return frame(connection, query.where(table.c.replay == replay).order_by(*table.primary_key))
