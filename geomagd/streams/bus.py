"""Publishing to the streams, and keeping them bounded."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import redis

from geomagd.settings import Settings
from geomagd.streams.connection import connect
from geomagd.streams.health import Health
from geomagd.streams.messages import Fields, Message, encode
from geomagd.times import DAY

log = logging.getLogger(__name__)

GROUPS = {
    "features": ("workers",),
    "sv_jobs": ("workers",),
    "observations": ("archive", "alerts"),
    "forecasts": ("archive", "alerts"),
    "extras": ("archive", "alerts"),
}
"""Each stream's consumer groups."""
DEAD = "dead"
DEAD_LENGTH = 100
KEEP = {"features": 5, "sv_jobs": 1, "observations": 5, "forecasts": 60, "extras": 20}
"""Messages that stay after every group has read them, for those who follow a stream without one."""

MARK_SECONDS = 49 * 3600

# The marks and the message are one write: a fail-over loses all of them or none.
_PUBLISH_ONCE = """
if #KEYS > 1 and redis.call('EXISTS', unpack(KEYS, 2)) > 0 then return end
local id = redis.call('XADD', KEYS[1], '*', unpack(ARGV, 2))
for i = 2, #KEYS do redis.call('SET', KEYS[i], '', 'EX', ARGV[1]) end
return id
"""
_NTH_NEWEST = """
local newest = redis.call('XREVRANGE', KEYS[1], '+', '-', 'COUNT', ARGV[1])
return newest[#newest][1]
"""
# Returns how many of the dropped messages had the id ARGV[2] or a later one.
_DROP_OLDEST = """
local excess = redis.call('XLEN', KEYS[1]) - ARGV[1]
if excess <= 0 then return 0 end
local oldest = redis.call('XRANGE', KEYS[1], '-', '+', 'COUNT', excess)
local lost = #redis.call('XRANGE', KEYS[1], ARGV[2], oldest[excess][1])
redis.call('XTRIM', KEYS[1], 'MAXLEN', ARGV[1])
return lost
"""


@dataclass(frozen=True)
class Backlog:
    stream: str
    group: str
    unread: int
    pending: int


class Bus:
    """The streams of one installation."""

    def __init__(self, settings: Settings, home: Path) -> None:
        self.settings = settings.streams
        self.redis: Any = connect(settings, home)  # redis-py types each answer as possibly awaitable
        self.health = Health(self.redis, self.settings.prefix)

    def close(self) -> None:
        self.redis.close()

    def key(self, name: str) -> str:
        return f"{self.settings.prefix}:{name}"

    def create_groups(self) -> None:
        for stream, groups in GROUPS.items():
            for group in groups:
                try:
                    self.redis.xgroup_create(self.key(stream), group, id="0", mkstream=True)
                except redis.ResponseError as error:
                    if "BUSYGROUP" not in str(error):
                        raise

    def publish(
        self, stream: str, message: Message, marks: Sequence[str] = (), seconds: int = MARK_SECONDS
    ) -> bool:
        """Add `message` and set its `marks` for `seconds`, unless one of them is set already."""
        keys = [self.key(stream), *(self.key(f"mark:{mark}") for mark in marks)]
        added = self.redis.eval(_PUBLISH_ONCE, len(keys), *keys, seconds, *flat(encode(message)))
        self.trim(stream)
        return added is not None

    def marked(self, marks: Sequence[str]) -> list[bool]:
        found = self.redis.mget([self.key(f"mark:{mark}") for mark in marks]) if marks else []
        return [value is not None for value in found]

    def backlog(self, streams: Iterable[str] = GROUPS) -> list[Backlog]:
        return [
            Backlog(stream, group["name"].decode(), self._unread(stream, group), group["pending"])
            for stream in streams
            for group in self._groups(stream)
        ]

    def waiting(self, *streams: str) -> int:
        """Messages in `streams` that our own groups have yet to finish."""
        return sum(
            each.unread + each.pending for each in self.backlog(streams) if each.group in GROUPS[each.stream]
        )

    def dead_letters(self) -> int:
        return self.redis.xlen(self.key(DEAD))

    def trim(self, stream: str) -> None:
        """Drop what every group has finished, and past `max_length` what they have not.

        Only messages that one of our own groups still needed count as lost.
        """
        key = self.key(stream)
        length = self.redis.xlen(key)
        if length <= KEEP[stream]:
            return
        needed = {group["name"].decode(): self._oldest_needed(key, group) for group in self._groups(stream)}
        kept = min(self.redis.eval(_NTH_NEWEST, 1, key, KEEP[stream]), *needed.values(), key=id_order)
        excess = length - self.redis.xtrim(key, minid=kept, approximate=False) - self.settings.max_length
        if excess <= 0:
            return
        ours = min((needed[group] for group in GROUPS[stream]), key=id_order)
        if lost := self.redis.eval(_DROP_OLDEST, 1, key, self.settings.max_length, ours):
            self.health.count("dropped_messages", stream, lost)
            log.error("the %s stream is full: dropped its %d oldest unfinished messages", stream, lost)
        elif self.redis.set(self.key(f"mark:outsider:{stream}"), "", ex=DAY, nx=True):
            outsider = min(needed, key=lambda group: id_order(needed[group]))
            log.warning(
                "the outside consumer group %r is %d messages behind on %s, and misses older ones; "
                "if nobody uses it, remove it with XGROUP DESTROY",
                *(outsider, self.settings.max_length, key),
            )

    def _oldest_needed(self, key: str, group: dict[str, Any]) -> bytes:
        oldest = self.redis.xpending(key, group["name"])["min"] if group["pending"] else None
        return oldest or _after(group["last-delivered-id"])

    def _groups(self, stream: str) -> list[dict[str, Any]]:
        try:
            groups = self.redis.xinfo_groups(self.key(stream))
        except redis.ResponseError:  # no such stream yet
            groups = []
        if {group["name"].decode() for group in groups} >= set(GROUPS[stream]):
            return groups
        self.create_groups()
        return self.redis.xinfo_groups(self.key(stream))

    def _unread(self, stream: str, group: dict[str, Any]) -> int:
        """The server's `lag` is missing, or counts too many, once unread messages have been trimmed."""
        length = self.redis.xlen(self.key(stream))
        if group["lag"] is not None:
            return min(group["lag"], length)
        unread = self.redis.xrange(self.key(stream), _after(group["last-delivered-id"]), count=1)
        return length if unread else 0


def flat(fields: Fields) -> list[str | bytes]:
    return list(chain.from_iterable(fields.items()))


def id_order(message_id: bytes) -> tuple[int, ...]:
    return tuple(map(int, message_id.split(b"-")))


def _after(message_id: bytes) -> bytes:
    milliseconds, sequence = id_order(message_id)
    return b"%d-%d" % (milliseconds, sequence + 1)
