"""What every format's reader is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from geomagd.errors import InputError
from geomagd.observations.records import Frame

Note = Callable[[str], None]
Stamps = Literal["start", "middle", "end"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Decimal = Literal["point", "comma"]


class NoData(InputError):
    """A well-formed file or answer that holds no measurement."""


@dataclass(frozen=True)
class ReadOptions:
    """What a user can tell us about files that do not say it themselves."""

    frame: Frame | None = None
    coordinates: Literal["gsm", "gse"] | None = None
    date_order: DateOrder | None = None
    zone: str | None = None
    decimal: Decimal | None = None
    cadence: str | None = None
    stamps: Stamps | None = None
    columns: str | None = None


@dataclass(frozen=True)
class Source:
    """One file or answer. Text has been brought to UTF-8 with plain line ends."""

    content: bytes
    options: ReadOptions
    note: Note

    @cached_property
    def head(self) -> str:
        """Enough of the start to recognise a format by."""
        return self.content[:65536].decode(errors="replace").lstrip()


@dataclass(frozen=True)
class Samples:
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
    windless: np.ndarray | None = None
    """Rows that are marked as being there for an index alone."""
