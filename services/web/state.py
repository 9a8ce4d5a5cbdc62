"""The present state of an installation, for the page, the probes, the metrics and `geomagd status`."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd
from redis import RedisError
from sqlalchemy import Connection, or_, select

from geomagd import __version__
from geomagd.errors import InputError
from geomagd.services.alerts import store
from geomagd.services.archive import reading, tables
from geomagd.services.context import SERVICES
from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from geomagd.targets import G_LEVELS, INDICES, STORM_LEVELS, TARGETS
from geomagd.times import MINUTE, iso

CLOCK_TOLERANCE = 5 * MINUTE
"""How far the newest data may lie in the future before the clock is taken to be wrong."""


@dataclass(frozen=True, eq=False)
class Present:
    """The newest forecasts, and whether they can be believed."""

    now: float
    """In a replay, the issue time replayed last."""
    issue: int | None
    wind: int | None
    """The end of the newest interval in which any solar wind was measured."""
    forecasts: pd.DataFrame
    faults: list[str]
    """Why the forecasts are stale or missing; empty if they are fresh."""


def mode(replay: bool) -> str:
    return "replay" if replay else "live"


def present(connection: Connection, settings: Settings, replay: bool, now: float) -> Present:
    issue = reading.newest_cycle(connection, replay)
    if replay and issue is not None:
        now = issue
    wind = _newest_wind(connection, replay, now)
    table = reading.forecasts(connection, replay, issue or 0, issue + 1 if issue else 0)
    faults = _faults(now, issue if len(table) else None, wind, settings.stale_minutes * MINUTE, replay)
    return Present(now, issue, wind, newest_model(table), faults)


def newest_model(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each interval of each cycle: a cycle computed again after a promotion has two."""
    key = ["issue_time", "target", "valid_start"]
    return table.sort_values([*key, "published"]).drop_duplicates(key, keep="last")


def lead_step(table: pd.DataFrame) -> pd.Series:
    """A name for each row's lead that stays the same from minute to minute.

    Dst counts hours from the last finished one, and Kp windows from the running one. SYM-H has
    fixed leads, so it keeps its minutes.
    """
    minutes = table["lead_minutes"]
    return minutes.mask(table["target"] == "dst", -(-minutes // 60)).mask(
        table["target"] == "kp", minutes // 180
    )


def level(target: str, value: float) -> str:
    """The name of the storm level that an index value has reached, or `quiet`."""
    if target == "kp":
        reached = [name for name, bound in G_LEVELS.items() if value > bound]
    else:
        reached = [name for name, bound in STORM_LEVELS.items() if value <= bound]
    return reached[-1] if reached else "quiet"


def overview(
    connection: Connection, bus: Bus, settings: Settings, replay: bool, now: float
) -> dict[str, Any]:
    """Everything at a glance, ready for JSON. `now` is the clock's time."""
    found = present(connection, settings, replay, now)
    shared, problems = _shared(bus, now)
    reasons = found.faults + problems
    return {
        "version": __version__,
        "mode": mode(replay),
        "now": iso(found.now),
        "ready": not reasons,
        "reasons": reasons,
        "stale": bool(found.faults),
        "issue_time": None if found.issue is None else iso(found.issue),
        "forecast_age_seconds": _age(found.now, found.issue),
        "data_age_seconds": _age(found.now, found.wind),
        "forecasts": {
            target: _brief(target, rows)
            for target in TARGETS.defaults()
            if len(rows := found.forecasts[found.forecasts["target"] == target])
        },
        "observed": {
            name: value
            for name in INDICES.defaults()
            if (value := _observed(connection, replay, name, found.now))
        },
        "alerts": store.active(connection, replay),
        "outbox": store.outbox_depth(connection, replay),
        **shared,
        "sv": _sv(connection, now),
    }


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


def _age(now: float, time: float | None) -> int | None:
    return None if time is None else round(now - time)


def _brief(target: str, rows: pd.DataFrame) -> dict[str, Any]:
    """The nearest lead; and of the intervals that have not ended, the worst and the highest chances."""

    def interval(row: Any) -> dict[str, Any]:
        times = {name: iso(row[name]) for name in ("valid_start", "valid_end")}
        numbers = {name: None if pd.isna(row[name]) else row[name] for name in ("value", "q05", "q95")}
        return times | numbers | {"level": level(target, row["value"])}

    listed = rows.to_dict("records")
    ahead = [row for row in listed if row["lead_minutes"] > 0] or listed
    peak = (max if target == "kp" else min)(ahead, key=lambda row: row["value"])
    names = {name: listed[0][name] for name in ("model", "inputs", "status")}
    chances = {
        name: max(known)
        for name in (G_LEVELS if target == "kp" else STORM_LEVELS)
        if (known := [row[f"p_{name}"] for row in ahead if pd.notna(row[f"p_{name}"])])
    }
    return names | {"first": interval(listed[0]), "peak": interval(peak), "chances": chances}


def _observed(connection: Connection, replay: bool, name: str, now: float) -> dict[str, Any] | None:
    """The newest value of an index. A replay must not show one whose interval has yet to end."""
    column = tables.indices.c
    query = select(column.time, column.span, column.value).where(
        column.replay == replay, column.name == name, column.time < int(now)
    )
    if replay:
        query = query.where(column.time + column.span <= int(now))
    row = connection.execute(query.order_by(column.time.desc(), column.received.desc()).limit(1)).first()
    if row is None:
        return None
    times = {"valid_start": iso(row.time), "valid_end": iso(row.time + row.span)}
    return times | {"value": row.value, "level": level(name, row.value)}


def _shared(bus: Bus, now: float) -> tuple[dict[str, Any], list[str]]:
    """What the stream server knows, and the reasons it gives not to be ready."""
    try:
        beats = bus.health.services(*SERVICES, "prefect")
        feeds, backlog, dead = bus.health.feeds(), bus.backlog(), bus.dead_letters()
    except RedisError:
        unknown = {"streams_up": False, "services": {}, "feeds": {}, "backlog": [], "dead_letters": None}
        return unknown, ["the stream server cannot be reached"]
    problems = [
        f"the {name} service is not running" if beats[name] is None else f"{name}: {beats[name]}"
        for name in SERVICES
        if beats[name] != ""
    ]
    return {
        "streams_up": True,
        "services": {name: {"up": text is not None, "problem": text or None} for name, text in beats.items()},
        "feeds": {name: _feed(report, now) for name, report in feeds.items()},
        "backlog": [asdict(entry) for entry in backlog],
        "dead_letters": dead,
    }, problems


def _feed(report: dict[str, Any], now: float) -> dict[str, Any]:
    return {
        "product": report["product"],
        "checked": iso(report["checked"]),
        "age_seconds": _age(now, report["newest"]),
        "stale": bool(report["stale"]),
        "error": report["error"],
    }


def _sv(connection: Connection, now: float) -> dict[str, Any] | None:
    content = reading.sv_product(connection)
    if content is None:
        return None
    from geomagd.models.sv.product import Product

    try:
        summary = Product.from_json(content).summary(now)
    except InputError:  # such as a newer release's, which must not hide the storm forecasts
        return None
    return {name: value for name, value in summary.items() if name != "dipole"}
