"""What every format's reader is given, and what it hands back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from geomagd.errors import InputError
from geomagd.observations.records import Frame
from geomagd.read_options import ReadOptions, Stamps

Note = Callable[[str], None]


class NoData(InputError):
    """A well-formed file or answer that holds no measurement."""


def unheard(_: str) -> None:
    """The `Note` of a caller who wants none."""


@dataclass(frozen=True)
class Document:
    """One file or answer. Text has been brought to UTF-8 with plain line ends."""

    content: bytes
    options: ReadOptions
    note: Note
    held: Any = None
    """A table that is already in memory, in place of `content`."""

    @cached_property
    def head(self) -> str:
        """Enough of the start to recognise a format by."""
        return self.content[:65536].decode(errors="replace").lstrip()

    @property
    def first_line(self) -> str:
        return self.head.partition("\n")[0].strip()


@dataclass(frozen=True)
class RawRows:
    """Rows as a file holds them: in any order, with fills and duplicates, but in canonical units."""

    layout: str
    """What to call the format in messages."""
    times: np.ndarray
    """Seconds since 1970, NaN where unreadable."""
    values: dict[str, np.ndarray]
    """By canonical name; also `by_gse`, `bz_gse`, `vy`, `vz` and `distance`."""
    span: int | None = None
    """Seconds that a row averages, where the format says. Likewise `frame` and `stamps`."""
    frame: Frame | None = None
    stamps: Stamps | None = None
    active: np.ndarray | None = None
    """In a file that mixes spacecraft, the rows of the one that SWPC has chosen."""
    craft: np.ndarray | None = None
    quality: np.ndarray | None = None
    """SWPC's `overall_quality`."""
    windless: np.ndarray | None = None
    """Rows that are marked as being there for an index alone."""


class Reader(Protocol):
    """What the module of each format offers."""

    def recognises(self, document: Document) -> bool: ...

    def read(self, document: Document) -> Iterator[RawRows]: ...
