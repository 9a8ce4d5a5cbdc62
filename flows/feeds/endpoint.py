"""One feed address: asked conditionally, parsed, and left alone for a while after it fails."""

import json
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import Generic, TypeVar

from geomagd.errors import InputError
from geomagd.flows.feeds.transfer import Answer, Transfer
from geomagd.readers import NoData
from geomagd.settings.feeds import FeedSettings
from geomagd.times import HOUR, Clock, iso, parse_time

T = TypeVar("T")

MAX_RETRY_AFTER = HOUR
"""A provider's Retry-After is obeyed up to here, so that one wrong header cannot silence a feed."""
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_HAPI_OUT_OF_RANGE = 1405


@dataclass(frozen=True)
class Reply(Generic[T]):
    """What asking gave: a value, an error, or neither when a span of time is empty."""

    value: T | None = None
    error: str | None = None


@dataclass(frozen=True)
class _Kept(Generic[T]):
    url: str
    conditions: dict[str, str]
    value: T


@dataclass(frozen=True)
class _Pause:
    since: float
    since_monotonic: float
    seconds: float

    def lasts(self, now: float) -> bool:
        """It ends by either clock, so that one that stops or jumps back cannot block a feed."""
        return 0 <= now - self.since < self.seconds and time.monotonic() - self.since_monotonic < self.seconds


class _Refused(InputError):
    def __init__(self, answer: Answer) -> None:
        super().__init__(answer.refusal)
        self.retry_after = answer.headers.get("retry-after", "")


class Source(Generic[T]):
    """Threads may share one: its state is two immutable records, each replaced in one step."""

    def __init__(
        self, name: str, parse: Callable[[bytes], T], settings: FeedSettings, transfer: Transfer, clock: Clock
    ) -> None:
        self._template = settings.url(name) or ""
        self._parse, self._settings, self._transfer, self._clock = parse, settings, transfer, clock
        self._kept: _Kept[T] | None = None
        self._pause: _Pause | None = None

    @property
    def last(self) -> T | None:
        """What was last parsed."""
        return self._kept.value if self._kept else None

    def ask(self, start: float, end: float, timeout: float) -> Reply[T] | None:
        """Ask for the span from `start` to `end`, if the feed takes one. None if it is off or paused."""
        now, monotonic = self._clock(), time.monotonic()
        if not self._template or (self._pause and self._pause.lasts(now)):
            return None
        try:
            return Reply(self._fetch(start, end, monotonic + timeout))
        except Exception as error:  # whatever an answer does to a parser, the other feeds must go on
            if isinstance(error, NoData) and "{start}" in self._template:
                return Reply()
            self._pause = _Pause(now, monotonic, self._settings.retry_seconds)
            if isinstance(error, _Refused):
                now = self._clock()
                wait = _retry_after(error.retry_after, now)
                if wait > self._settings.retry_seconds:
                    self._pause = _Pause(now, time.monotonic(), wait)
            return Reply(error=_one_line(error))

    def _fetch(self, start: float, end: float, deadline: float) -> T:
        url, kept = _fill(self._template, start, end), self._kept
        conditions = kept.conditions if kept and kept.url == url else {}
        answer = self._get(url, deadline, conditions)
        if kept and conditions and answer.status == 304:
            return kept.value
        if _hapi_code(answer) == _HAPI_OUT_OF_RANGE and start < (stop := self._stop_date(deadline)) < end:
            url = _fill(self._template, start, stop)
            answer = self._get(url, deadline)
        if hapi_empty(answer):
            raise NoData("no data for this span")
        if answer.status != 200:
            raise _Refused(answer)
        value = self._parse(_whole_records(answer))
        offered = {ask: answer.headers.get(told, "") for told, ask in _VALIDATORS.items()}
        usable = {ask: text for ask, text in offered.items() if text and text.isascii() and answer.whole}
        self._kept = _Kept(url, usable, value)
        return value

    def _get(self, url: str, deadline: float, conditions: dict[str, str] | None = None) -> Answer:
        return self._transfer.get(url, max(deadline - time.monotonic(), 0), conditions)

    def _stop_date(self, deadline: float) -> int:
        """Where a HAPI dataset ends. Kyoto refuses a span that reaches beyond it."""
        address, _, query = self._template.partition("/data?")
        dataset = [pair for pair in query.split("&") if pair.startswith(("id=", "dataset="))]
        answer = self._get(f"{address}/info?{'&'.join(dataset)}", deadline)
        if answer.status != 200:
            raise _Refused(answer)
        return parse_time(json.loads(answer.content)["stopDate"])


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
    if answer.whole or answer.content.lstrip().startswith((b"[", b"{")):
        return answer.content
    return answer.content[: answer.content.rfind(b"\n") + 1]


def _retry_after(header: str, now: float) -> float:
    """Seconds to wait, from a number of seconds or an HTTP date."""
    if re.fullmatch(r"[0-9]{1,12}", header):
        return min(int(header), MAX_RETRY_AFTER)
    try:
        date = parsedate_tz(header)
        return min(mktime_tz(date) - now, MAX_RETRY_AFTER) if date else 0
    except (ValueError, OverflowError):
        return 0


def _one_line(error: Exception) -> str:
    """Parsers may quote the answer, and error pages quote the request."""
    text = str(error) if isinstance(error, InputError) else f"unreadable answer ({type(error).__name__})"
    text = re.sub(r"\w+://\S+|\?\S+=\S*", "...", text[:1000])
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())[:200]
