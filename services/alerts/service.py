"""The alert service: judges forecasts, outlooks and observations, follows the clock, and delivers."""

import json
import logging
import time
from collections.abc import Callable
from contextlib import closing
from copy import deepcopy
from threading import Thread

import redis
from sqlalchemy import Engine

from geomagd.services.alerts import observed, outbox, store, watches
from geomagd.services.alerts.destinations import destinations
from geomagd.services.alerts.records import Alert, RuleState
from geomagd.services.alerts.rules import Rules
from geomagd.services.archive import database
from geomagd.services.context import Context
from geomagd.streams.bus import Bus
from geomagd.streams.consumer import Consumer
from geomagd.streams.messages import LIVE, ExtraBatch, ForecastBatch, Message, ObservationBatch, SvProduct
from geomagd.times import HOUR, MINUTE

log = logging.getLogger(__name__)

_LAST_DELIVERIES = 4
"""Seconds that a stop waits for messages that are due."""


class Alerter:
    def __init__(self, context: Context, engine: Engine) -> None:
        self.context, self.engine = context, engine
        self.rules = Rules(context.settings.alerts, context.settings.stale_minutes)
        self.destinations = destinations(context.settings.alerts)
        self.senders = [outbox.Sender(context, engine, to) for to in self.destinations if context.notify]
        self._started = context.clock()

    def handle(self, message: Message) -> None:
        rules = self.rules
        match message:
            case ForecastBatch(run):
                self._change(run, lambda state, now: rules.judge(state, message, now))
            case ExtraBatch(run, kind="outlook", table=table):
                outlooks = watches.from_outlook(table, rules.settings)
                self._change(run, lambda state, now: rules.expect(state, outlooks, now))
            case ObservationBatch(run, observations=observations, official=official):
                if messages := watches.from_swpc(official.watches):
                    self._change(run, lambda state, now: rules.expect(state, messages, now))
                # Cycles carry these too, but there are none while the solar wind feed is down.
                if run == LIVE and (values := observed.finished_values(observations, self.context.clock())):
                    self._change(run, lambda state, now: rules.observe_feeds(state, values, now))
            case SvProduct(content) if json.loads(content).get("previous_score"):
                from geomagd.models.sv.product import Product  # late: it is large, and seldom needed

                if score := Product.from_json(content).previous_score:
                    self._change(
                        LIVE, lambda state, now: rules.notice(state, score.product, score.sentence(), now)
                    )

    def apply_clock(self, behind: Callable[[], bool] = lambda: False, wrong_clock: str = "") -> None:
        """Apply the clock to the live state. `behind` says whether forecasts wait to be judged."""
        now = self.context.clock()
        self._started = min(self._started, now)
        with self.engine.connect() as connection:
            state = store.read_state(connection, LIVE)
        trial = deepcopy(state)
        self.rules.apply_clock(trial, int(now), wrong_clock)
        blinded = "blind" in trial.episodes and "blind" not in state.episodes and not wrong_clock
        starting = now - self._started < self.rules.settings.blind.grace_minutes * MINUTE
        if trial != state and not (blinded and (starting or behind())):
            self._change(LIVE, lambda state, now: self.rules.apply_clock(state, int(now), wrong_clock))

    def give_up(self) -> None:
        with self.engine.begin() as connection:
            before = self.context.clock() - self.rules.settings.give_up_hours * HOUR
            outbox.give_up(connection, before, self.context.replay)

    def _change(self, run: str, change: Callable[[RuleState, float], list[Alert]]) -> None:
        """Move the state and record its alerts and their deliveries, all or nothing."""
        context, now = self.context, self.context.clock()
        # The stream may hold the other mode's leftovers. Real alerts then wait for the next live run.
        deliver = context.notify or context.replay if run == LIVE else context.notify and context.replay
        with self.engine.begin() as connection, store.changing_state(connection, run, now) as state:
            issued = change(state, now)
            store.add(connection, issued, now)
            outbox.enqueue(connection, issued, self.destinations if deliver else (), now)
        for alert in issued:
            shown = alert.to_json()
            urgency = logging.INFO if alert.action == "all_clear" else logging.WARNING
            log.log(urgency, "alert at %s (%s): %s", shown["issue_time"], alert.action, shown["headline"])
            for sender in self.senders:
                sender.wake.set()


def run(context: Context) -> None:
    """Work until `context.stop` is set."""
    engine = database.connect(context.settings, context.home)
    alerter = Alerter(context, engine)
    with closing(Bus(context.settings, context.home)) as bus:
        threads = [Thread(target=sender.run, daemon=True) for sender in alerter.senders]
        threads.append(Thread(target=_follow_clock, args=(alerter, bus), daemon=True))
        for thread in threads:
            thread.start()
        consumer = Consumer(
            bus,
            ("forecasts", "extras", "observations"),
            "alerts",
            name=context.name,
            service="alerts",
            handle=alerter.handle,
            transient=database.UNAVAILABLE,
            exclusive=True,
        )
        consumer.run(context.stop)
        deadline = time.monotonic() + _LAST_DELIVERIES
        for thread in threads:
            thread.join(max(deadline - time.monotonic(), 0))
    engine.dispose()


def _follow_clock(alerter: Alerter, bus: Bus) -> None:
    """Runs beside the consumer, because a dead stream server is one way to go blind."""

    def behind() -> bool:
        try:
            return any(item.unread + item.pending for item in bus.backlog() if item.group == "alerts")
        except redis.RedisError:
            return False

    def wrong_clock() -> str:
        try:
            check = bus.health.clock()
        except redis.RedisError:
            return ""
        return check.problem if check else ""

    while not alerter.context.stop.wait(1):
        try:
            if not alerter.context.replay:
                alerter.apply_clock(behind, wrong_clock())
            alerter.give_up()
        except database.UNAVAILABLE:
            continue  # the consumer reports the archive's state
        except Exception:
            log.exception("the check for blindness failed and goes on")
            alerter.context.stop.wait(MINUTE)
