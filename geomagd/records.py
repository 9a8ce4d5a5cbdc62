"""Measurements, in the one form that every reader produces and every model starts from.

Inside the package a time is an integer: UTC seconds since 1970. It becomes ISO 8601 text or a
timezone-aware datetime at the edges (`geomagd.times`).
"""

from dataclasses import dataclass, field, replace
from enum import IntFlag
from typing import Literal

import numpy as np
import pandas as pd

from geomagd.times import HOUR, MINUTE

FIELD = ("b", "bx", "by_gsm", "bz_gsm")
PLASMA = ("speed", "vx", "density", "temperature")
WIND = FIELD + PLASMA
INDICES = ("dst", "symh", "kp")
UNITS = {
    **dict.fromkeys((*FIELD, "dst", "symh"), "nT"),
    "speed": "km/s",
    "vx": "km/s",
    "density": "cm^-3",
    "temperature": "K",
    "kp": "",
}
INTERVAL = {"dst": HOUR, "symh": 5 * MINUTE, "kp": 3 * HOUR}
"""Seconds that one value of each index stands for."""

BOW_SHOCK_KM = 90_000.0
L1_KM = 1_500_000.0
Frame = Literal["l1", "earth"]
DISTANCE: dict[str, float] = {"l1": L1_KM - BOW_SHOCK_KM, "earth": 0.0}
"""Kilometres that the wind still has to travel, where no ephemeris says better."""


class Flag(IntFlag):
    """What is known against a solar wind row."""

    FIELD_FALLBACK = 1
    PLASMA_FALLBACK = 2
    FIELD_SUSPECT = 4
    PLASMA_SUSPECT = 8


def wind_table(
    values: pd.DataFrame | None = None, span: int = MINUTE, distance: float = DISTANCE["l1"]
) -> pd.DataFrame:
    """Complete `values`, indexed by time, to the form of `Observations.wind`.

    `span` and `distance` serve the rows that state none. Of rows with one time, the last is kept.
    """
    values = pd.DataFrame() if values is None else values
    values = values[~values.index.duplicated(keep="last")].sort_index()
    table = values.reindex(columns=[*WIND, "span", "distance", "flags"]).astype(np.float64)
    table = table.fillna({"span": span, "distance": distance, "flags": 0})
    table.index = pd.Index(table.index, dtype=np.int64, name="time")
    return table.astype({"span": np.int64, "flags": np.int64})


def index_series(values: pd.Series | None = None) -> pd.Series:
    """Bring `values`, indexed by time, to the form of `Observations.dst`: sorted, unique, no gaps held."""
    values = pd.Series(dtype=np.float64) if values is None else values.astype(np.float64).dropna()
    values = values[~values.index.duplicated(keep="last")].sort_index()
    return pd.Series(values.to_numpy(), pd.Index(values.index, dtype=np.int64, name="time"))


@dataclass(frozen=True, eq=False)
class Observations:
    """Solar wind and indices, each indexed by the start of its averaging interval.

    `wind` has the columns `WIND` (NaN where missing; vectors in GSM), `span` (seconds averaged,
    whole minutes), `distance` (km left to the bow shock, 0 for OMNI) and `flags` (`Flag`).
    `dst` holds one value an hour and `kp` one a 3-hour window; `symh` one every `symh_span` seconds.
    """

    wind: pd.DataFrame = field(default_factory=wind_table)
    dst: pd.Series = field(default_factory=index_series)
    kp: pd.Series = field(default_factory=index_series)
    symh: pd.Series = field(default_factory=index_series)
    symh_span: int = INTERVAL["symh"]

    @property
    def empty(self) -> bool:
        return all(getattr(self, name).empty for name in ("wind", *INDICES))

    def between(self, start: float | None = None, end: float | None = None) -> "Observations":
        """The values whose interval starts in [start, end)."""

        def cut(name: str) -> pd.Series:
            values = getattr(self, name)
            first = 0 if start is None else values.index.searchsorted(start)
            return values.iloc[first : None if end is None else values.index.searchsorted(end)]

        return replace(self, **{name: cut(name) for name in ("wind", *INDICES)})

    def without(self, *indices: str) -> "Observations":
        """The same, with the named indices left out."""
        return replace(self, **{name: index_series() for name in indices})
