"""Reading a stream as one member of a consumer group: at least once, with nothing left behind."""

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from threading import Event
from typing import NamedTuple

import redis

from geomagd.errors import InputError
from geomagd.streams.bus import DEAD, DEAD_LENGTH, Bus, flat, id_order
from geomagd.streams.messages import ExtraBatch, Fields, Message, decode, encode

log = logging.getLogger(__name__)

MAX_ATTEMPTS = 5
START_SECONDS = 15
"""How long the stream server may take to come up before its absence is reported."""
_PAGE = 100

# A message that two consumers took, or one took twice, is answered once.
_ANSWER = """
if #redis.call('XPENDING', KEYS[1], ARGV[1], ARGV[2], ARGV[2], 1) == 0 then return end
if redis.call('HSETNX', KEYS[2], ARGV[2] .. ' ' .. KEYS[3], 1) == 0 then return end
redis.call('XADD', KEYS[3], '*', unpack(ARGV, 3))
"""
_FINISH = """
for i = 3, #KEYS do redis.call('HDEL', KEYS[2], ARGV[2] .. ' ' .. KEYS[i]) end
redis.call('HDEL', KEYS[2], ARGV[2])
redis.call('XACK', KEYS[1], ARGV[1], ARGV[2])
"""
_LEAD = """
local leader = redis.call('GET', KEYS[1])
if leader and leader ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""


class _Entry(NamedTuple):
    stream: str
    id: bytes


@dataclass
class Consumer:
    """Hands each message of `streams` to `handle`, and publishes its answer, if it has one.

    Messages come in the order in which they were published, whichever stream they are on.
    An exception of a `transient` kind is the world's fault: the message waits, for as long as it
    takes. Any other is the message's, which after MAX_ATTEMPTS moves to the dead-letter stream.
    So does a message that takes the whole process down as often.
    """

    bus: Bus
    streams: str | tuple[str, ...]
    group: str
    name: str
    """A restarted process that keeps its name resumes its own unfinished messages at once."""
    service: str
    handle: Callable[[Message], Message | None]
    transient: tuple[type[Exception], ...] = ()
    newest_first: bool = False
    exclusive: bool = False
    """Only one member of the group works at a time, in stream order; the others stand by."""
    follow_up: Callable[[Message, Message], Iterable[Message]] = lambda _message, _answer: ()
    """What else comes of a message, once its answer is out. After a crash it may be published again."""

    _queue: dict[_Entry, tuple[int, ...]] = field(default_factory=dict, init=False)
    _next_reclaim: float = field(default=0.0, init=False)
    _problem: str = field(default="", init=False)

    def __post_init__(self) -> None:
        names = [self.streams] if isinstance(self.streams, str) else self.streams
        self._keys = {self.bus.key(name): name for name in names}
        self._outages: tuple[type[Exception], ...] = (redis.RedisError, *self.transient)

    def run(self, stop: Event, between: Callable[[], None] = lambda: None) -> None:
        """`between` is called before each message, and about once a second while there is none."""
        starting_until = time.monotonic() + START_SECONDS
        while not stop.is_set():
            try:
                between()
                self.step(stop)
                if self._problem:
                    log.info("%s works again", self.service)
                self._problem, starting_until = "", 0
            except self._outages as error:
                if not (isinstance(error, redis.ConnectionError) and time.monotonic() < starting_until):
                    self._report(error)
                self._forget()
                stop.wait(0.5)

    def step(self, stop: Event) -> None:
        """Handle one message, or wait up to a second for one."""
        self.bus.health.beat(self.service, self._problem)
        if self.exclusive and not self._leads():
            self._forget()
            stop.wait(1)
            return
        if time.monotonic() >= self._next_reclaim:
            self._reclaim()
        self._read()
        if self._queue:
            self._process(min(self._queue, key=self._queue.__getitem__))

    def _report(self, error: Exception) -> None:
        problem = str(getattr(error, "orig", error)).partition("\n")[0][:200]
        if problem != self._problem:
            log.warning("%s is held up and keeps trying: %s", self.service, problem)
        self._problem = problem

    def _forget(self) -> None:
        """The server's list of our unfinished messages is the truth; read it again."""
        self._queue.clear()
        self._next_reclaim = 0

    def _leads(self) -> bool:
        lease = int(self.bus.settings.reclaim_seconds * 1000)
        return bool(self.bus.redis.eval(_LEAD, 1, self.bus.key(f"leader:{self.group}"), self.name, lease))

    def _reclaim(self) -> None:
        """Queue our own unfinished messages, and those of members that fell silent."""
        self.bus.create_groups()
        server, patience = self.bus.redis, self.bus.settings.reclaim_seconds
        idle = 0 if self.exclusive else int(patience * 1000)
        for key, stream in self._keys.items():
            for pending in server.xpending_range(key, self.group, "-", "+", self.bus.settings.max_length):
                entry, ours = _Entry(stream, pending["message_id"]), pending["consumer"].decode() == self.name
                if entry not in self._queue and (
                    ours or server.xclaim(key, self.group, self.name, idle, [entry.id], justid=True)
                ):
                    self._enqueue(entry, self._fetch(entry) or {})
            for member in server.xinfo_consumers(key, self.group):
                if not member["pending"] and member["idle"] > 86_400_000:
                    server.xgroup_delconsumer(key, self.group, member["name"])
        self._next_reclaim = time.monotonic() + patience / 3

    def _read(self) -> None:
        """Queue the next message of each stream that has none queued, or with `newest_first` all."""
        queued = () if self.newest_first else {entry.stream for entry in self._queue}
        streams = {key: ">" for key, stream in self._keys.items() if stream not in queued}
        while streams:
            count, wait = _PAGE if self.newest_first else 1, None if self._queue else 1000
            found = self.bus.redis.xreadgroup(self.group, self.name, streams, count=count, block=wait) or []
            for key, messages in found:
                for message_id, fields in messages:
                    self._enqueue(_Entry(self._keys[key.decode()], message_id), _named(fields))
            streams = {key.decode(): ">" for key, messages in found if len(messages) == _PAGE}

    def _enqueue(self, entry: _Entry, fields: Fields) -> None:
        issue = fields.get("issue", b"")[:18]
        self._queue[entry] = (
            -int(issue) if self.newest_first and issue.isdigit() else 0,
            *id_order(entry.id),
        )

    def _fetch(self, entry: _Entry) -> Fields | None:
        found = self.bus.redis.xrange(self.bus.key(entry.stream), entry.id, entry.id)
        return _named(found[0][1]) if found else None

    def _process(self, entry: _Entry) -> None:
        fields = self._fetch(entry)
        if fields is None:  # trimmed from a full stream, which counted it
            return self._finish(entry)
        attempt = self.bus.redis.hincrby(self._attempts(entry), entry.id, 1)
        if attempt > MAX_ATTEMPTS:
            return self._bury(entry, fields, f"{self.service} died over it {MAX_ATTEMPTS} times")
        try:
            message = decode(fields)
            if (answer := self.handle(message)) is not None:
                self._answer(entry, _stream_of(answer), encode(answer))
                self.bus.trim(_stream_of(answer))
                for extra in self.follow_up(message, answer):
                    self.bus.publish(_stream_of(extra), extra)
        except self._outages:
            self.bus.redis.hdel(self._attempts(entry), entry.id)
            raise
        except Exception as error:
            if isinstance(error, InputError) or attempt == MAX_ATTEMPTS:
                self._bury(entry, fields, f"{type(error).__name__}: {error}"[:300])
            return None
        return self._finish(entry)

    def _bury(self, entry: _Entry, fields: Fields, cause: str) -> None:
        log.error(
            "message %s of %s goes to the dead-letter stream: %s", entry.id.decode(), entry.stream, cause
        )
        origin = {"dead_stream": entry.stream, "dead_group": self.group, "dead_cause": cause}
        self._answer(entry, DEAD, fields | {name: text.encode() for name, text in origin.items()})
        self._finish(entry)
        self.bus.health.count("dead_letters", entry.stream)
        self.bus.redis.xtrim(self.bus.key(DEAD), maxlen=DEAD_LENGTH, approximate=False)

    def _answer(self, entry: _Entry, stream: str, answer: Fields) -> None:
        keys = self.bus.key(entry.stream), self._attempts(entry), self.bus.key(stream)
        self.bus.redis.eval(_ANSWER, 3, *keys, self.group, entry.id, *flat(answer))

    def _finish(self, entry: _Entry) -> None:
        answered_on = map(self.bus.key, ("forecasts", "extras", DEAD))
        keys = self.bus.key(entry.stream), self._attempts(entry), *answered_on
        self.bus.redis.eval(_FINISH, len(keys), *keys, self.group, entry.id)
        del self._queue[entry]

    def _attempts(self, entry: _Entry) -> str:
        return self.bus.key(f"attempts:{entry.stream}:{self.group}")


def _stream_of(answer: Message) -> str:
    return "extras" if isinstance(answer, ExtraBatch) else "forecasts"


def _named(fields: dict[bytes, bytes]) -> Fields:
    return {name.decode(errors="replace"): value for name, value in fields.items()}
