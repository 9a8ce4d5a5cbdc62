"""One feed's address: asked conditionally, parsed, and left alone for a while after it fails."""

import json
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from email.utils import mktime_tz, parsedate_tz
from typing import Any

from geomagd.errors import InputError
from geomagd.feeds import Feed
from geomagd.flows.feeds.pacing import Budget, Pause, backed_off
from geomagd.flows.feeds.transfer import Answer, Transfer
from geomagd.readers import NoData
from geomagd.settings.feeds import FeedSettings
from geomagd.times import HOUR, Clock, iso, parse_time

MAX_RETRY_AFTER = HOUR
"""A provider's Retry-After is obeyed up to here, so that one wrong header cannot silence a feed."""
QUICK_RETRIES = 2
"""Failures in a row after which the rest does not yet grow."""
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_HAPI_OUT_OF_RANGE = 1405


@dataclass(frozen=True)
class Fetched:
    """What asking gave: a value, an error, or neither when a span of time is empty."""

    value: Any = None
    error: str | None = None
    answer: Answer | None = None
    date_error: float | None = None
    """Seconds by which our clock was ahead of the answer's `Date` header."""

    @property
    def unreadable(self) -> bool:
        return bool(self.error and self.answer and self.answer.status == 200)


@dataclass(eq=False)
class Endpoint:
    """Threads may share one: each part of its state is replaced in one step."""

    feed: Feed
    parse: Callable[[bytes], Any]
    settings: FeedSettings
    transfer: Transfer
    budget: Budget
    clock: Clock
    on_unreadable: Callable[[Feed, bytes], object]

    def __post_init__(self) -> None:
        self.last: Any = None
        """What was last parsed."""
        self._template = self.settings.url(self.feed.name) or ""
        self._validators: dict[str, dict[str, str]] = {}
        """The address that gave `last` → the headers that ask whether it has changed."""
        self._pause = Pause()
        self._failures = 0

    def rest(self, seconds: float) -> None:
        self._pause = Pause(self.clock(), seconds)

    def ask(self, start: float, end: float, timeout: float, urgent: bool = False) -> Fetched | None:
        """Ask for the span from `start` to `end`, if the feed takes one. None if it is off or resting."""
        began = Pause(self.clock())
        if not self._template or self._pause.left(began.since):
            return None
        fetched = Fetched()
        try:
            url, answer = self._request(start, end, began.since_monotonic + timeout, urgent)
            fetched = Fetched(answer=answer, date_error=_date_error(answer, self.clock()))
            fetched = replace(fetched, value=self._value(url, answer))
        except Exception as error:  # whatever an answer does to a parser, the other feeds must go on
            if not (isinstance(error, NoData) and "{start}" in self._template):
                fetched = replace(fetched, error=_one_line(error))
        self._failures = self._failures + 1 if fetched.error else 0
        if fetched.error:
            self._back_off(began, fetched.answer)
        if fetched.unreadable and fetched.answer:
            with suppress(OSError):  # a full disk must not stop the other feeds
                self.on_unreadable(self.feed, fetched.answer.content)
        return fetched

    def _back_off(self, began: Pause, answer: Answer | None) -> None:
        first = self.settings.retry_seconds
        seconds = backed_off(first, self._failures - QUICK_RETRIES, 4 * self.feed.every * first)
        self._pause = replace(began, seconds=seconds)
        if answer and (asked := _retry_after(answer, self.clock())) > seconds:
            self.rest(asked)

    def _request(self, start: float, end: float, deadline: float, urgent: bool) -> tuple[str, Answer]:
        def get(url: str) -> Answer:
            self.budget.spend(urgent)
            return self.transfer.get(url, max(deadline - time.monotonic(), 0), self._validators.get(url))

        answer = get(url := _fill(self._template, start, end))
        if _hapi_code(answer) == _HAPI_OUT_OF_RANGE:  # Kyoto refuses a span that passes the dataset's end
            address, _, query = self._template.partition("/data?")
            dataset = "&".join(pair for pair in query.split("&") if pair.startswith(("id=", "dataset=")))
            stop = parse_time(json.loads(_whole_records(get(f"{address}/info?{dataset}")))["stopDate"])
            if start < stop < end:
                answer = get(url := _fill(self._template, start, stop))
        return url, answer

    def _value(self, url: str, answer: Answer) -> Any:
        if answer.status == 304 and self._validators.get(url):
            return self.last
        if hapi_empty(answer):
            raise NoData("no data for this span")
        self.last = value = self.parse(_whole_records(answer))
        offered = {ask: answer.headers.get(told, "") for told, ask in _VALIDATORS.items() if answer.whole}
        self._validators = {url: {ask: text for ask, text in offered.items() if text and text.isascii()}}
        return value


def hapi_empty(answer: Answer) -> bool:
    """Whether a HAPI server says that it has nothing for the span. 1406 can also mean an unknown dataset."""
    code = _hapi_code(answer)
    return code in (1201, _HAPI_OUT_OF_RANGE) or (code == 1406 and b"no data" in answer.content.lower())


def _hapi_code(answer: Answer) -> int | None:
    """The status code in a HAPI answer that consists of a status alone. CDAWeb's is not valid JSON."""
    if len(answer.content) > 4096 or not answer.content.lstrip().startswith(b"{"):
        return None
    found = re.search(rb'"code"\s*:\s*(1\d{3})\b', answer.content)
    return int(found[1]) if found else None


def _fill(template: str, start: float, end: float) -> str:
    month = iso(end)[2:7].replace("-", "")
    return template.replace("{start}", iso(start)).replace("{end}", iso(end)).replace("{yymm}", month)


def _whole_records(answer: Answer) -> bytes:
    """A cut-off line of text can still parse, as 45 for 455.6. JSON records show their own end."""
    if answer.status != 200:
        raise InputError(answer.refusal)
    if answer.whole or answer.content.lstrip().startswith((b"[", b"{")):
        return answer.content
    return answer.content[: answer.content.rfind(b"\n") + 1]


def _header_seconds(answer: Answer, name: str) -> int | None:
    text = answer.headers.get(name, "")
    return int(text) if re.fullmatch(r"[0-9]{1,12}", text) else None


def _header_time(answer: Answer, name: str) -> int | None:
    try:
        date = parsedate_tz(answer.headers.get(name, ""))
        return mktime_tz(date) if date else None
    except (ValueError, OverflowError):
        return None


def _date_error(answer: Answer, now: float) -> float | None:
    """A cache keeps the `Date` of its copy, and says in `Age` how long it has held it."""
    date = _header_time(answer, "date")
    return None if date is None else now - date - (_header_seconds(answer, "age") or 0)


def _retry_after(answer: Answer, now: float) -> float:
    """Seconds to wait, from a number of seconds or an HTTP date."""
    seconds = _header_seconds(answer, "retry-after") or (_header_time(answer, "retry-after") or now) - now
    return min(seconds, MAX_RETRY_AFTER)


def _one_line(error: Exception) -> str:
    """Parsers may quote the answer, and error pages quote the request."""
    text = str(error) if isinstance(error, InputError) else f"unreadable answer ({type(error).__name__})"
    text = re.sub(r"\w+://\S+|\?\S+=\S*", "...", text[:1000])
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())[:200]
