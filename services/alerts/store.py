"""Alerts and the rules' state in the archive. Alerts come back in their public JSON form."""

import json
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection, Executable, delete, false, func, or_, select, update

from geomagd.services.alerts import cap
from geomagd.services.alerts.records import Alert, RuleState
from geomagd.services.alerts.tables import alerts, outbox, states
from geomagd.services.archive.database import insert_new
from geomagd.settings.alerts import DEFAULT_KINDS
from geomagd.streams.messages import LIVE
from geomagd.times import DAY, iso

_STATE = TypeAdapter(RuleState)
_ALERTS = select(alerts.c.content, alerts.c.published)


Kinds = Collection[str] | None
"""The kinds of alert that are wanted; None for all."""


def history(
    connection: Connection,
    replay: bool,
    start: float,
    end: float,
    limit: int | None = None,
    kinds: Kinds = DEFAULT_KINDS,
) -> list[dict[str, Any]]:
    """The alerts issued in [start, end), oldest first; with `limit`, the newest so many."""
    time = alerts.c.issue_time
    query = _ALERTS.where(alerts.c.replay == replay, time >= int(start), time < int(end))
    if kinds is not None:  # an id has its kind just after its time
        query = query.where(
            or_(false(), *(alerts.c.id.contains(f"Z-{kind}", autoescape=True) for kind in kinds))
        )
    if limit is not None:
        query = query.order_by(time.desc(), alerts.c.id.desc()).limit(limit)
    return _read(connection, query)


def active(connection: Connection, replay: bool, kinds: Kinds = DEFAULT_KINDS) -> list[dict[str, Any]]:
    """The newest alert of each open episode: of live data, or of the replay that ran last.

    Its `present` says how the matter stands now, or is None while the headline still says so.
    """
    runs = select(states.c.content).where(states.c.run != LIVE if replay else states.c.run == LIVE)
    content = connection.scalar(runs.order_by(states.c.updated.desc()).limit(1))
    episodes = _STATE.validate_json(content).episodes.values() if content else ()
    present = {
        item.messages[-1].id: item.present and "EXERCISE: " * replay + item.present for item in episodes
    }
    found = _read(connection, _ALERTS.where(alerts.c.id.in_(present)))
    return [
        each | {"present": present[each["id"]]} for each in found if kinds is None or each["kind"] in kinds
    ]


def current(
    connection: Connection, replay: bool, now: float, kinds: Kinds = DEFAULT_KINDS
) -> list[dict[str, Any]]:
    """What the CAP feed lists: the active alerts, their newest renewals, and the last two days' alerts."""
    standing = active(connection, replay, kinds)
    renewals = [cap.renewal(each, count) for each in standing if (count := cap.renewals_due(each, now))]
    recent = history(connection, replay, now - 2 * DAY, now + 1, 200, kinds)
    return list({alert["id"]: alert for alert in standing + renewals + recent}.values())


def find(connection: Connection, alert_id: str) -> dict[str, Any] | None:
    """An alert. Its references say when each was `published`."""
    alert = next(iter(_read(connection, _ALERTS.where(alerts.c.id == alert_id))), None)
    if alert is None:
        return None
    earlier = _read(connection, _ALERTS.where(alerts.c.id.in_([item["id"] for item in alert["references"]])))
    published = {item["id"]: item["published"] for item in earlier}
    for item in alert["references"]:
        item["published"] = published.get(item["id"], item["issue_time"])
    return alert


def find_for_cap(connection: Connection, cap_id: str, now: float) -> dict[str, Any] | None:
    """An alert, or a renewal of an active one that has fallen due by `now`."""
    alert_id, count = cap.split_renewal(cap_id)
    alert = find(connection, alert_id)
    if alert is None or not count:
        return alert
    stands = alert_id in [each["id"] for each in active(connection, False)]
    return cap.renewal(alert, count) if stands and count <= cap.renewals_due(alert, now) else None


def outbox_depth(connection: Connection, replay: bool | None = None) -> dict[str, int]:
    """Deliveries that wait, and that were given up; of live data and replays together by default."""
    query = select(outbox.c.status, func.count()).group_by(outbox.c.status)
    if replay is not None:
        query = query.where(outbox.c.replay == replay)
    counts = dict(connection.execute(query).all())
    return {status: counts.get(status, 0) for status in ("pending", "failed")}


def prune(connection: Connection, before: float) -> None:
    """Drop what was published before `before`, but for the alerts of open episodes."""
    connection.execute(delete(states).where(states.c.run != LIVE, states.c.updated < before))
    kept = [
        message.id
        for content in connection.scalars(select(states.c.content))
        for episode in _STATE.validate_json(content).episodes.values()
        for message in episode.messages
    ]
    connection.execute(delete(outbox).where(outbox.c.created < before))
    connection.execute(delete(alerts).where(alerts.c.published < before, alerts.c.id.not_in(kept)))


def read_state(connection: Connection, run: str) -> RuleState:
    content = connection.scalar(select(states.c.content).where(states.c.run == run))
    return _STATE.validate_json(content) if content else RuleState(exercise=run != LIVE)


@contextmanager
def changing_state(connection: Connection, run: str, now: float) -> Iterator[RuleState]:
    """The state of `run`, locked until the transaction ends, and written back after the block."""
    fresh = _STATE.dump_json(RuleState(exercise=run != LIVE)).decode()
    insert_new(connection, states, [{"run": run, "updated": now, "content": fresh}])
    ours = update(states).where(states.c.run == run)
    connection.execute(ours.values(updated=now))  # writing first takes the lock, in either database
    state = read_state(connection, run)
    state.version = 2
    yield state
    connection.execute(ours.values(content=_STATE.dump_json(state).decode()))


def add(connection: Connection, issued: Sequence[Alert], now: float) -> None:
    for alert in issued:
        row = {"id": alert.id, "replay": alert.exercise, "issue_time": alert.issue_time, "published": now}
        insert_new(connection, alerts, [row | {"content": json.dumps(alert.to_json())}], replace=True)


def _read(connection: Connection, query: Executable) -> list[dict[str, Any]]:
    found = [json.loads(content) | {"published": iso(time)} for content, time in connection.execute(query)]
    return sorted(found, key=lambda alert: (alert["issue_time"], alert["id"]))
