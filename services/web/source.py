"""What the routes read from."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from sqlalchemy import Connection

from geomagd.services.archive import database, reading
from geomagd.services.context import Context
from geomagd.services.web import state
from geomagd.streams.bus import Bus
from geomagd.times import HOUR

T = TypeVar("T")

PIECE = 6 * HOUR
"""Long ranges are read and sent in pieces, so memory does not grow with them."""


class Source:
    """The archive and the stream server, as one daemon's web service sees them."""

    def __init__(self, context: Context) -> None:
        self.settings, self.replay, self.clock = context.settings, context.replay, context.clock
        self.mode = state.mode(context.replay)
        self.engine = database.connect(context.settings, context.home)
        self.bus = Bus(context.settings, context.home)

    def close(self) -> None:
        self.bus.close()
        self.engine.dispose()

    def now(self) -> float:
        """The clock's time, or in a replay the issue time replayed last."""
        if not self.replay:
            return self.clock()
        with self.engine.connect() as connection:
            return reading.newest_cycle(connection, True) or self.clock()

    def present(self, connection: Connection) -> state.Present:
        return state.present(connection, self.settings, self.replay, self.clock())

    def overview(self) -> dict[str, Any]:
        with self.engine.connect() as connection:
            return state.overview(connection, self.bus, self.settings, self.replay, self.clock())

    def pieces(self, read: Callable[[Connection, int, int], T], start: int, end: int) -> Iterator[T]:
        """`read` for each piece of [start, end).

        The first is read at once: a failure must come before the headers go out.
        """

        def piece(first: int) -> T:
            with self.engine.connect() as connection:
                return read(connection, first, min(first + PIECE, end))

        return chain([piece(start)], map(piece, range(start + PIECE, end, PIECE)))


async def _source(request: Request) -> Source:
    return request.app.state.source


Data = Annotated[Source, Depends(_source)]
