"""The live ingest service: the jobs that poll the feeds and publish the cycles, and the pace of each."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from prefect import Flow

from geomagd import features
from geomagd.feeds import FEEDS, KP_FORECAST, WATCHES, WIND, feeds_of, input_indices
from geomagd.flows import ingest
from geomagd.flows.feeds.live import KP_REACH, LiveSource
from geomagd.flows.feeds.pacing import Pause, backed_off
from geomagd.flows.orchestration.runner import PATIENCE_SECONDS
from geomagd.observations.official import WATCH_LIFE
from geomagd.services.archive import database, reading
from geomagd.services.context import Context
from geomagd.services.ingester import Ingester, in_background
from geomagd.services.supervisor.embedded import prefect_is_set_up
from geomagd.targets import KP
from geomagd.times import DAY, HOUR

log = logging.getLogger(__name__)

FIRST_RETRY_POLLS = 5
LONGEST_RETRY_POLLS = 20


@dataclass
class PollingJob:
    """A flow that runs every so many polls of the solar wind, and less often while it fails."""

    ingester: Ingester
    flow: Flow
    polls: int = 1
    needed: Callable[[], bool] = lambda: True
    urgent: bool = False
    """It keeps its pace whatever happens, and waits least for Prefect. Its feeds still back off."""

    tried: bool = field(default=False, init=False)
    failures: int = field(default=0, init=False)
    _pause: Pause = field(default_factory=Pause, init=False)

    def step(self) -> float:
        """Run it if it is due. Returns the seconds until it is due again."""
        context = self.ingester.context
        if not self._pause.left(now := context.clock()):
            began = Pause(now)
            done = self.ingester.attempt(self.flow, PATIENCE_SECONDS * (1 if self.urgent else 2), self.needed)
            self.tried, self.failures = True, 0 if done else self.failures + 1
            polls: float = self.polls
            if self.failures and not self.urgent:
                first, longest = min(polls, FIRST_RETRY_POLLS), max(polls, LONGEST_RETRY_POLLS)
                polls, began = backed_off(first, self.failures, longest), Pause(context.clock())
            self._pause = Pause(
                began.since, polls * context.settings.feeds.poll_seconds, began.since_monotonic
            )
        return self._pause.left(context.clock())

    def repeat(self) -> None:
        context = self.ingester.context
        while not context.stop.is_set():
            context.stop.wait(max(self.step(), context.settings.feeds.poll_seconds / 10))


class LiveJobs:
    """Every job of live running but the field model's, in the stages in which they start."""

    def __init__(self, ingester: Ingester) -> None:
        context = ingester.context
        self.source = source = LiveSource(context.settings, context.home, ingester.bus, context.clock)
        self.home_was_used = _resume(source, ingester)
        ingester.begin(source)

        def job_of(product: str) -> PollingJob:
            polls = min(feed.every for feed in feeds_of(product))
            return PollingJob(ingester, ingest.product_flow(product), polls)

        inputs = input_indices()
        self.inputs = {
            WIND: PollingJob(ingester, ingest.backfill_solar_wind, needed=lambda: source.gap() is not None)
        } | {name: job_of(name) for name in inputs}
        """What the first forecast should have."""
        self.wind = PollingJob(ingester, ingest.ingest_solar_wind, urgent=True)
        products = dict.fromkeys(feed.product for feed in FEEDS.values())
        self.others = {name: job_of(name) for name in products if name not in self.inputs}
        self.kp_history = PollingJob(ingester, ingest.backfill_kp, needed=source.lacks_kp)
        self.outlook = PollingJob(ingester, ingest.issue_outlook, needed=source.outlook_is_due)
        self.hindcast = PollingJob(ingester, ingest.hindcast_backfill, needed=source.hindcast_is_due)

    def all(self) -> list[PollingJob]:
        later = *self.others.values(), self.kp_history, self.outlook, self.hindcast
        return [*self.inputs.values(), self.wind, *later]

    def have_asked(self, *products: str) -> bool:
        """Whether each has had its first try. Prefect's retries within that try do not count."""
        jobs = self.inputs | self.others
        return all(name in self.source.asked or jobs[name].tried for name in products)


def run(context: Context) -> None:
    """Ingest the live feeds until told to stop. Each job has a thread, so none can hold up another."""
    ingester, feeds = Ingester(context), context.settings.feeds
    jobs = LiveJobs(ingester)
    ingester.await_prefect(patient=not jobs.home_was_used)
    for job in jobs.inputs.values():
        in_background(job.repeat)
    patience = 2 * feeds.timeout_seconds + 20
    ingester.wait_until(lambda: jobs.have_asked(*jobs.inputs), 5 if jobs.source.gap() is None else patience)
    jobs.wind.step()
    if jobs.wind.failures and jobs.source.gap() is not None:
        log.warning(
            "no live solar wind, so no forecasts yet; it will be asked for again. `geomagd doctor` checks "
            "each feed. To see geomagd work with no network, run `make demo` or `geomagd replay`."
        )

    def outlooks() -> None:
        ingester.wait_until(
            lambda: jobs.kp_history.tried and jobs.have_asked(KP.name, KP_FORECAST, WATCHES), patience
        )
        in_background(jobs.hindcast.repeat)
        jobs.outlook.repeat()

    for job in (*jobs.others.values(), jobs.kp_history):
        in_background(job.repeat)
    in_background(outlooks)
    in_background(ingester.serve_field_model)
    jobs.wind.repeat()
    ingester.runner.settle(1)


def _resume(source: LiveSource, ingester: Ingester) -> bool:
    """Start from the archive if it can be read; the feeds make up for it if not. Has it forecasts?"""
    context, now = ingester.context, ingester.context.clock()
    since = now - context.settings.catch_up_hours * HOUR
    try:
        newest = ingester.read(reading.newest_cycle, False)
        issued = ingester.read(reading.cycles, False, since - DAY, now + HOUR)
        history = ingester.read(reading.observations, False, since - features.HISTORY, now)
        kp = ingester.read(reading.index_values, False, KP.name, now - KP_REACH, now)
        official = ingester.read(reading.official, False, now - WATCH_LIFE, now)
    except database.UNAVAILABLE:
        return True
    history = history.with_indices(kp=reading.as_observations({KP.name: kp}).kp)
    source.resume(history, official, issued or ([newest] if newest and newest < now else []))
    return newest is not None or prefect_is_set_up(context.home)
