"""What the routes read from."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request

from geomagd.services.archive import database, reading
from geomagd.services.context import Context
from geomagd.services.web import newest, state
from geomagd.services.web.state_schemas import Status
from geomagd.streams.bus import Bus
from geomagd.targets import TARGETS
from geomagd.times import HOUR

T = TypeVar("T")

PIECE = 6 * HOUR
"""Long ranges are read and sent in pieces, so memory does not grow with them."""


class Backend:
    """The archive and the stream server, as one daemon's web service sees them."""

    def __init__(self, context: Context) -> None:
        self.settings, self.replay, self.clock = context.settings, context.replay, context.clock
        self.mode = state.mode(context.replay)
        self.engine = database.connect(context.settings, context.home)
        self.bus = Bus(context.settings, context.home)

    def close(self) -> None:
        self.bus.close()
        self.engine.dispose()

    def read(self, query: Callable[..., T], *arguments: Any, **options: Any) -> T:
        """`query(connection, replay, *arguments)`, on a connection of its own."""
        with self.engine.connect() as connection:
            return query(connection, self.replay, *arguments, **options)

    def now(self) -> float:
        """The clock's time, or in a replay the issue time replayed last."""
        return (self.replay and self.read(reading.newest_cycle)) or self.clock()

    def newest_cycle(self) -> newest.NewestCycle:
        return self.read(newest.newest_cycle, self.settings, self.clock())

    def newest_of(self, target: str | None) -> newest.NewestCycle:
        """The newest cycle or outlook with the rows of `target`; with None, of the default targets."""
        outlook = target and not TARGETS[target].default
        found = self.read(newest.newest_outlook, self.now()) if outlook else self.newest_cycle()
        table = found.forecasts
        return replace(found, forecasts=table[table["target"] == target]) if target else found

    def status(self, everything: bool = False, cycle: newest.NewestCycle | None = None) -> Status:
        return self.read(state.status, self.bus, cycle or self.newest_cycle(), self.clock(), everything)


def pieces(read: Callable[[int, int], T], start: int, end: int) -> Iterator[T]:
    """`read` for each piece of [start, end). The first is read at once, to fail before the headers go out."""
    found = (read(first, min(first + PIECE, end)) for first in range(start, end, PIECE))
    return chain([next(found)], found)


async def _backend(request: Request) -> Backend:
    return request.app.state.backend


AppBackend = Annotated[Backend, Depends(_backend)]
