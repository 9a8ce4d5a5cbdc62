"""One feed address: asked conditionally, parsed, and left alone for a while after it fails."""

import json
import re
import time
from dataclasses import dataclass
from email.utils import mktime_tz, parsedate_tz
from typing import Any

from geomagd.errors import InputError
from geomagd.feeds import WIND, Feed
from geomagd.flows.feeds.transfer import Answer, Transfer
from geomagd.observations.records import Observations
from geomagd.readers import NoData, read_bytes
from geomagd.settings.feeds import FeedSettings
from geomagd.times import HOUR, Clock, iso, parse_time

MAX_RETRY_AFTER = HOUR
"""A provider's Retry-After is obeyed up to here, so that one wrong header cannot silence a feed."""
_VALIDATORS = {"etag": "If-None-Match", "last-modified": "If-Modified-Since"}
_HAPI_OUT_OF_RANGE = 1405


@dataclass(frozen=True)
class Fetched:
    """What asking gave: a value, an error, or neither when a span of time is empty."""

    value: Any = None
    error: str | None = None


@dataclass(frozen=True)
class _Pause:
    since: float
    since_monotonic: float
    seconds: float

    def lasts(self, now: float) -> bool:
        """It ends by either clock, so that one that stops or jumps back cannot block a feed."""
        return 0 <= now - self.since < self.seconds and time.monotonic() - self.since_monotonic < self.seconds


class Endpoint:
    """Threads may share one: each part of its state is replaced in one step."""

    def __init__(self, feed: Feed, settings: FeedSettings, transfer: Transfer, clock: Clock) -> None:
        self._template = settings.url(feed.name) or ""
        self._feed, self._settings, self._transfer, self._clock = feed, settings, transfer, clock
        self.last: Any = None
        """What was last parsed."""
        self._validators: dict[str, dict[str, str]] = {}
        """The address that gave `last` → the headers that ask whether it has changed."""
        self._pause = _Pause(0, 0, 0)

    def rest(self, seconds: float) -> None:
        self._pause = _Pause(self._clock(), time.monotonic(), seconds)

    def ask(self, start: float, end: float, timeout: float) -> Fetched | None:
        """Ask for the span from `start` to `end`, if the feed takes one. None if it is off or resting."""
        began = _Pause(self._clock(), time.monotonic(), self._settings.retry_seconds)
        if not self._template or self._pause.lasts(began.since):
            return None
        try:
            return Fetched(self._fetch(start, end, began.since_monotonic + timeout))
        except Exception as error:  # whatever an answer does to a parser, the other feeds must go on
            if isinstance(error, NoData) and "{start}" in self._template:
                return Fetched()
            if not (self._pause.lasts(self._clock()) and self._pause.seconds > began.seconds):
                self._pause = began
            return Fetched(error=_one_line(error))

    def _fetch(self, start: float, end: float, deadline: float) -> Any:
        url = _fill(self._template, start, end)
        answer = self._get(url, deadline, conditions := self._validators.get(url))
        if conditions and answer.status == 304:
            return self.last
        if _hapi_code(answer) == _HAPI_OUT_OF_RANGE and start < (stop := self._stop_date(deadline)) < end:
            answer = self._get(url := _fill(self._template, start, stop), deadline)
        if hapi_empty(answer):
            raise NoData("no data for this span")
        self.last = value = _read(self._feed, self._content(answer))
        offered = {ask: answer.headers.get(told, "") for told, ask in _VALIDATORS.items() if answer.whole}
        self._validators = {url: {ask: text for ask, text in offered.items() if text and text.isascii()}}
        return value

    def _content(self, answer: Answer) -> bytes:
        """Its whole records: a cut-off line of text can still parse, as 45 for 455.6. JSON shows its ends."""
        if answer.status != 200:
            self.rest(_retry_after(answer.headers.get("retry-after", ""), self._clock()))
            raise InputError(answer.refusal)
        if answer.whole or answer.content.lstrip().startswith((b"[", b"{")):
            return answer.content
        return answer.content[: answer.content.rfind(b"\n") + 1]

    def _get(self, url: str, deadline: float, conditions: dict[str, str] | None = None) -> Answer:
        return self._transfer.get(url, max(deadline - time.monotonic(), 0), conditions)

    def _stop_date(self, deadline: float) -> int:
        """Where a HAPI dataset ends. Kyoto refuses a span that reaches beyond it."""
        address, _, query = self._template.partition("/data?")
        dataset = [pair for pair in query.split("&") if pair.startswith(("id=", "dataset="))]
        answer = self._get(f"{address}/info?{'&'.join(dataset)}", deadline)
        return parse_time(json.loads(self._content(answer))["stopDate"])


def _read(feed: Feed, content: bytes) -> Any:
    """The one product that a feed is trusted for."""
    found = feed.reader(content) if feed.reader else read_bytes(content, feed.name)
    if not isinstance(found, Observations):
        return found
    if feed.product == WIND:
        found = Observations(found.wind)
    else:
        found = Observations(indices={feed.product: found.indices[feed.product]}, spans=found.spans)
    if found.empty:
        raise InputError(f"the answer holds no {feed.product}")
    return found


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
