"""Telling the log and the other services how the feeds and the clock are doing."""

import logging
from contextlib import suppress
from dataclasses import asdict

import redis

from geomagd.errors import InputError
from geomagd.feeds import EPHEMERIS, FEEDS
from geomagd.flows.feeds.polling import Poll
from geomagd.streams.health import ClockCheck, Health
from geomagd.times import HOUR

log = logging.getLogger(__name__)


class Reporter:
    def __init__(self, health: Health, poll_seconds: float) -> None:
        self._health, self._poll_seconds = health, poll_seconds
        self._faulty: set[str] = set()
        self.clock_is_wrong = False

    def report(self, poll: Poll) -> None:
        """Log each change, share the state, and raise if no feed of the product answered."""
        if poll.clock:
            self._report_clock(poll.clock)
        for report in poll.reports:
            fault = report.error or ("its data are stale" if report.stale else "")
            if bool(fault) != (report.feed in self._faulty):
                (log.warning if fault else log.info)("feed %s: %s", report.feed, fault or "back")
                self._faulty ^= {report.feed}
            life = max(3 * FEEDS[report.feed].every * self._poll_seconds, HOUR)
            with suppress(redis.RedisError):  # the data are kept, and go out when the stream server is back
                self._health.report_feed(report.feed, asdict(report), life)
                self._health.count("fetch_errors", report.feed, int(report.error is not None))
        needed = [report for report in poll.reports if report.feed != EPHEMERIS.name]
        if needed and all(report.error for report in needed):
            raise InputError(f"no {needed[0].product} feed can be reached")

    def _report_clock(self, check: ClockCheck) -> None:
        if check.problem and not self.clock_is_wrong:
            log.error("%s", check.problem)
        elif self.clock_is_wrong and not check.problem:
            log.info("this machine's clock agrees with the feeds again")
        self.clock_is_wrong = bool(check.problem)
        with suppress(redis.RedisError):
            self._health.report_clock(check)
