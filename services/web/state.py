"""The present state of an installation, for the page, the probes, the metrics and `geomagd status`."""

from contextlib import suppress
from typing import Any

import pandas as pd
from redis import RedisError
from sqlalchemy import Connection, select

from geomagd import __version__
from geomagd.errors import InputError
from geomagd.services.alerts import store
from geomagd.services.archive import reading, tables
from geomagd.services.archive.database import records
from geomagd.services.context import SERVICES
from geomagd.services.web import schemas
from geomagd.services.web.newest import NewestCycle
from geomagd.services.web.state_schemas import FeedState, ForecastBrief, LevelledValue, ServiceState, Status
from geomagd.services.web.sv_schemas import SvBrief
from geomagd.settings.alerts import DEFAULT_KINDS
from geomagd.streams.bus import Bus
from geomagd.targets import INDICES, TARGETS, Index, Target


def mode(replay: bool) -> schemas.Mode:
    return "replay" if replay else "live"


def status(
    connection: Connection, replay: bool, bus: Bus, cycle: NewestCycle, now: float, everything: bool = False
) -> Status:
    """The state at a glance. `now` is the clock's time. `everything` adds what is given only when asked."""
    rows = dict(list(cycle.forecasts.groupby("target")))
    indices = INDICES if everything else INDICES.defaults()
    observed = {name: _observed(connection, replay, INDICES[name], cycle.now) for name in indices}
    fields = {
        "version": __version__,
        "mode": mode(replay),
        "now": cycle.now,
        "ready": False,
        "reasons": cycle.faults,
        "stale": bool(cycle.faults),
        "issue_time": cycle.issue,
        "forecast_age_seconds": cycle.age(cycle.issue),
        "data_age_seconds": cycle.age(cycle.wind),
        "forecasts": {name: _brief(TARGETS[name], rows[name]) for name in TARGETS.defaults() if name in rows},
        "observed": {name: value for name, value in observed.items() if value},
        "watches": schemas.watches(reading.standing_watches(connection, replay, cycle.now)),
        "alerts": store.active(connection, replay, kinds=None if everything else DEFAULT_KINDS),
        "outbox": store.outbox_depth(connection, replay),
        "sv": _sv(connection, now),
    }
    found = Status.model_validate(fields)
    try:
        _add_health(found, bus, now)
    except RedisError:
        found.reasons.append("the stream server cannot be reached")
    found.ready = not found.reasons
    return found


def _brief(target: Target, rows: pd.DataFrame) -> ForecastBrief:
    """The nearest lead; and of the intervals that have not ended, the worst and the highest chances."""
    index = target.index
    listed: list[dict[str, Any]] = [row | {"level": index.level(row["value"])} for row in records(rows)]
    ahead = [row for row in listed if row["lead_minutes"] > 0] or listed
    chances = {
        name: max(known)
        for name in index.levels
        if (known := [row[f"p_{name}"] for row in ahead if row[f"p_{name}"] is not None])
    }
    peak = max(ahead, key=lambda row: index.storminess(row["value"]))
    return ForecastBrief.model_validate(listed[0] | {"first": listed[0], "peak": peak, "chances": chances})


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
    found.clock = bus.health.clock() if found.mode == "live" else None
    if found.clock and found.clock.problem:
        found.reasons.insert(0, found.clock.problem)  # first, because it may be the cause of the others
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
