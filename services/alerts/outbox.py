"""The durable outbox: each destination gets its alerts in order, at least once, from its own thread."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import Any

from sqlalchemy import Connection, Engine, Row, delete, insert, select, update

from geomagd.services.alerts import store, wording
from geomagd.services.alerts.destinations import Destination
from geomagd.services.alerts.records import Alert
from geomagd.services.alerts.tables import outbox
from geomagd.services.archive.database import UNAVAILABLE
from geomagd.services.context import Context
from geomagd.times import MINUTE

log = logging.getLogger(__name__)

LEASE = 2 * MINUTE
"""How long a claim keeps other alerters off a delivery, and the longest wait between tries."""
DELAYED = 5 * MINUTE
"""A message that has waited longer says so."""
_TONES = {"warning": "warning", "escalation": "failure", "all_clear": "success"}
_PENDING = outbox.c.status == "pending"


def enqueue(connection: Connection, issued: Sequence[Alert], to: Sequence[Destination], now: float) -> None:
    common = {"created": now, "status": "pending", "attempts": 0, "due": now}
    rows = [
        common | {"alert": alert.id, "destination": destination.label, "replay": alert.exercise}
        for alert in issued
        for destination in to
        if (alert.kind, alert.level) in destination.topics
    ]
    if rows:
        connection.execute(insert(outbox), rows)


def give_up(connection: Connection, before: float, replay: bool) -> None:
    """Fail what has waited since `before`, also for destinations that have left the settings.

    A live run drops a replay's leftovers at once: nobody will send them.
    """
    waiting = connection.execute(select(outbox).where(_PENDING)).all()
    if not replay and any(row.replay for row in waiting):
        connection.execute(delete(outbox).where(_PENDING, outbox.c.replay))
    for row in (row for row in waiting if row.created < before):
        ours = update(outbox).where(_PENDING, outbox.c.number == row.number)
        connection.execute(ours.values(status="failed"))
        log.error("gave up delivering %s to %s: %s", row.alert, row.destination, row.error or "never tried")


@dataclass
class Sender:
    """Delivers to one destination: exercises in a replay, real alerts in a live run, never the other."""

    context: Context
    engine: Engine
    destination: Destination
    wake: Event = field(default_factory=Event)

    def run(self) -> None:
        if problem := self.destination.check():
            log.error("alerts cannot go to %s: %s", self.destination.label, problem)
        while True:
            self.wake.clear()
            stopping = self.context.stop.is_set()
            try:
                if self.deliver():
                    continue
            except UNAVAILABLE:
                pass  # the consumer reports the archive's state
            except Exception:
                log.exception("delivery to %s failed and goes on", self.destination.label)
            if stopping:
                return
            self.wake.wait(1)

    def deliver(self) -> bool:
        """Try the oldest waiting alert if it is due. Returns whether it went out."""
        with self.engine.begin() as connection:
            row = self._claim(connection)
            alert = store.find(connection, row.alert) if row else None
        if row is None:
            return False
        if alert is None:
            self._settle(row, status="failed", error="the alert has left the archive")
            return False
        tone = "info" if alert["kind"] == "sv" else _TONES[alert["action"]]
        error = self.destination.send(alert["headline"], self._body(alert, row), tone)
        if error is None:
            self._settle(row, status="sent", error=None)
            log.info("delivered %s to %s", row.alert, self.destination.label)
            return True
        self._settle(row, due=self.context.clock() + min(2 ** min(row.attempts, 10), LEASE), error=error)
        if error != row.error:
            log.warning("cannot deliver %s to %s, and keeps trying: %s", row.alert, row.destination, error)
        return False

    def _claim(self, connection: Connection) -> Row[Any] | None:
        ours = outbox.c.destination == self.destination.label, outbox.c.replay == self.context.replay
        oldest = select(outbox).where(_PENDING, *ours).order_by(outbox.c.number).limit(1)
        row, now = connection.execute(oldest).first(), self.context.clock()
        # A claim in our own name is from before a restart; a wait beyond the lease, from a clock set back.
        if row is None or (now < row.due <= now + 2 * LEASE and row.claimant != self.context.name):
            return None
        unchanged = outbox.c.number == row.number, outbox.c.attempts == row.attempts, _PENDING
        claim = {"claimant": self.context.name, "due": now + LEASE, "attempts": row.attempts + 1}
        return row if connection.execute(update(outbox).where(*unchanged).values(claim)).rowcount else None

    def _settle(self, row: Row[Any], **values: Any) -> None:
        """Record the outcome, however long the archive takes: forgetting it would repeat the message."""
        while True:
            try:
                with self.engine.begin() as connection:
                    ours = update(outbox).where(outbox.c.number == row.number, outbox.c.status != "sent")
                    connection.execute(ours.values(claimant=None, **values))
                return
            except UNAVAILABLE:
                if self.context.stop.is_set():
                    raise
                time.sleep(0.5)

    def _body(self, alert: dict[str, Any], row: Row[Any]) -> str:
        waited = self.context.clock() - row.created
        delay = f"DELAYED by {wording.duration(waited)}: newer messages may follow.\n" * (waited > DELAYED)
        return f"{delay}{alert['message']}\nAlert {alert['id']} from {self.context.settings.alerts.sender}"
