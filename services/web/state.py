"""The present state of an installation, for the page, the probes, the metrics and `geomagd status`."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from redis import RedisError
from sqlalchemy import Connection, or_, select

from geomagd import __version__
from geomagd.errors import InputError
from geomagd.services.alerts import store
from geomagd.services.archive import reading, tables
from geomagd.services.archive.database import records
from geomagd.services.context import SERVICES
from geomagd.services.web import schemas
from geomagd.services.web.state_schemas import FeedState, ForecastBrief, LevelledValue, ServiceState, Status
from geomagd.services.web.sv_schemas import SvBrief
from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from geomagd.targets import INDICES, TARGETS, Index, Target
from geomagd.times import MINUTE

CLOCK_TOLERANCE = 5 * MINUTE
"""How far the newest data may lie in the future before the clock is taken to be wrong."""


@dataclass(frozen=True, eq=False)
class NewestCycle:
    """The newest forecasts, and whether they can be believed."""

    now: float
    """In a replay, the issue time replayed last."""
    issue: int | None
    wind: int | None
    """The end of the newest interval in which any solar wind was measured."""
    forecasts: pd.DataFrame
    faults: list[str]
    """Why the forecasts are stale or missing; empty if they are fresh."""

    def age(self, time: float | None) -> int | None:
        return None if time is None else round(self.now - time)


def mode(replay: bool) -> schemas.Mode:
    return "replay" if replay else "live"


def newest_cycle(connection: Connection, replay: bool, settings: Settings, now: float) -> NewestCycle:
    issue = reading.newest_cycle(connection, replay)
    if replay and issue is not None:
        now = issue
    wind = _newest_wind(connection, replay, now)
    table = reading.forecasts(connection, replay, issue or 0, issue + 1 if issue else 0)
    faults = _faults(now, issue if len(table) else None, wind, settings.stale_minutes * MINUTE, replay)
    return NewestCycle(now, issue, wind, newest_model(table), faults)


def newest_model(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each interval of each cycle: a cycle computed again after a promotion has two."""
    key = ["issue_time", "target", "valid_start"]
    return table.sort_values([*key, "published"]).drop_duplicates(key, keep="last")


def lead_steps(target: Target, leads: np.ndarray) -> np.ndarray:
    """Numbers for `leads` that stay the same from minute to minute: intervals on a grid, else minutes."""
    return (leads - target.leads[0]) // target.interval if target.index.on_grid else leads // MINUTE


def row_steps(target: Target, rows: pd.DataFrame) -> np.ndarray:
    """`lead_steps` of the rows of a forecast table."""
    return lead_steps(target, rows["valid_end"].to_numpy() - target.origin(rows["issue_time"].to_numpy()))


def status(connection: Connection, replay: bool, bus: Bus, settings: Settings, now: float) -> Status:
    """Everything at a glance. `now` is the clock's time."""
    cycle = newest_cycle(connection, replay, settings, now)
    rows = dict(list(cycle.forecasts.groupby("target")))
    observed = {name: _observed(connection, replay, INDICES[name], cycle.now) for name in INDICES.defaults()}
    found = Status(
        version=__version__,
        mode=mode(replay),
        now=cycle.now,
        ready=False,
        reasons=cycle.faults,
        stale=bool(cycle.faults),
        issue_time=cycle.issue,
        forecast_age_seconds=cycle.age(cycle.issue),
        data_age_seconds=cycle.age(cycle.wind),
        forecasts={name: _brief(TARGETS[name], rows[name]) for name in TARGETS.defaults() if name in rows},
        observed={name: value for name, value in observed.items() if value},
        alerts=store.active(connection, replay),
        outbox=store.outbox_depth(connection, replay),
        sv=_sv(connection, now),
    )
    try:
        _add_health(found, bus, now)
    except RedisError:
        found.reasons.append("the stream server cannot be reached")
    found.ready = not found.reasons
    return found


def _newest_wind(connection: Connection, replay: bool, now: float) -> int | None:
    wind = tables.wind.c
    measured = or_(*(wind[name].is_not(None) for name in ("bz_gsm", "speed", "vx", "density")))
    query = select(wind.time + wind.span).where(wind.replay == replay, measured)
    if replay:
        query = query.where(wind.time < int(now))
    return connection.scalar(query.order_by(wind.time.desc()).limit(1))


def _faults(now: float, issue: int | None, wind: int | None, limit: float, replay: bool) -> list[str]:
    hint = "" if replay else "; check the feeds, or see a recorded storm with `make demo`"
    if wind is None:
        return [f"no {'replayed' if replay else 'live'} solar wind has arrived yet{hint}"]
    newest = max(wind, issue or wind)
    if newest > now + CLOCK_TOLERANCE:
        return [f"the newest data lie {_span(newest - now)} in the future: check this machine's clock"]
    if now - wind > limit:
        return [f"the newest solar wind is {_span(now - wind)} old{hint}"]
    if issue is None:
        return ["there is no forecast yet"]
    if now - issue > limit:
        return [f"the newest forecast is {_span(now - issue)} old, though solar wind arrives"]
    return []


def _span(seconds: float) -> str:
    minutes = round(seconds / MINUTE)
    if minutes < 120:
        return f"{minutes} min"
    return f"{round(minutes / 60)} h" if minutes < 2880 else f"{round(minutes / 1440)} days"


def _brief(target: Target, rows: pd.DataFrame) -> ForecastBrief:
    """The nearest lead; and of the intervals that have not ended, the worst and the highest chances."""
    index = target.index
    listed = [row | {"level": index.level(row["value"])} for row in records(rows)]
    ahead = [row for row in listed if row["lead_minutes"] > 0] or listed
    chances = {
        name: max(known)
        for name in index.levels
        if (known := [row[f"p_{name}"] for row in ahead if row[f"p_{name}"] is not None])
    }
    peak = max(ahead, key=lambda row: index.storminess(row["value"]))
    return ForecastBrief(**listed[0], first=listed[0], peak=peak, chances=chances)


def _observed(connection: Connection, replay: bool, index: Index, now: float) -> LevelledValue | None:
    """The newest value of an index. A replay must not show one whose interval has yet to end."""
    column = tables.indices.c
    end = (column.time + column.span).label("valid_end")
    query = select(column.time.label("valid_start"), end, column.value).where(
        column.replay == replay, column.name == index.name, column.time < int(now)
    )
    if replay:
        query = query.where(end <= int(now))
    row = connection.execute(query.order_by(column.time.desc(), column.received.desc()).limit(1)).first()
    return None if row is None else LevelledValue(**row._asdict(), level=index.level(row.value))


def _add_health(found: Status, bus: Bus, now: float) -> None:
    """Add what the stream server knows, and the reasons it gives not to be ready."""
    beats, feeds = bus.health.services(*SERVICES, "prefect"), bus.health.feeds()
    found.backlog, found.dead_letters, found.streams_up = bus.backlog(), bus.dead_letters(), True
    for name, text in beats.items():
        found.services[name] = ServiceState(up=text is not None, problem=text or None)
        if name in SERVICES and text != "":
            found.reasons.append(f"{name}: {text}" if text else f"the {name} service is not running")
    for name, report in feeds.items():
        age = None if report["newest"] is None else round(now - report["newest"])
        found.feeds[name] = FeedState(**report, age_seconds=age)


def _sv(connection: Connection, now: float) -> SvBrief | None:
    if content := reading.sv_product(connection):
        from geomagd.models.sv.product import Product

        with suppress(InputError):  # such as a newer release's, which must not hide the storm forecasts
            return SvBrief(**Product.from_json(content).summary(now))
    return None
