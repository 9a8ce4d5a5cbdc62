"""Measurements, in the one form that every reader produces and every model starts from.

Inside the package a time is an integer: UTC seconds since 1970. It becomes ISO 8601 text or a
timezone-aware datetime at the edges (`geomagd.times`).
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntFlag
from typing import Literal

import numpy as np
import pandas as pd

from geomagd.targets import INDICES
from geomagd.times import MINUTE

FIELD = ("b", "bx", "by_gsm", "bz_gsm")
PLASMA = ("speed", "vx", "density", "temperature")
WIND = FIELD + PLASMA
UNITS = {
    **dict.fromkeys(FIELD, "nT"),
    "speed": "km/s",
    "vx": "km/s",
    "density": "cm^-3",
    "temperature": "K",
}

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


def unit_of(name: str) -> str:
    """The unit of a solar wind column or an index."""
    return UNITS[name] if name in UNITS else INDICES[name].unit


def wind_table(
    values: pd.DataFrame | None = None, span: int = MINUTE, distance: float = DISTANCE["l1"]
) -> pd.DataFrame:
    """Complete `values`, indexed by time, to the form of `Observations.wind`.

    `span` and `distance` serve the rows that state none. Of rows with one time, the last is kept.
    """
    values = _in_order(pd.DataFrame() if values is None else values)
    absent = np.full(len(values), np.nan)
    stated = {"span": span, "distance": distance, "flags": 0}
    columns = {
        name: values[name].to_numpy(np.float64) if name in values else absent for name in (*WIND, *stated)
    }
    columns |= {
        name: np.where(np.isnan(columns[name]), usual, columns[name]) for name, usual in stated.items()
    }
    columns |= {name: columns[name].astype(np.int64) for name in ("span", "flags")}
    return pd.DataFrame(columns, pd.Index(values.index, dtype=np.int64, name="time"))


def index_series(values: pd.Series | None = None) -> pd.Series:
    """Bring `values`, indexed by time, to the form of an index: sorted, unique, no gaps held."""
    values = pd.Series(dtype=np.float64) if values is None else values.astype(np.float64).dropna()
    values = _in_order(values)
    return pd.Series(values.to_numpy(), pd.Index(values.index, dtype=np.int64, name="time"))


def _in_order(values: pd.DataFrame) -> pd.DataFrame:
    if values.index.is_monotonic_increasing and values.index.is_unique:
        return values
    return values[~values.index.duplicated(keep="last")].sort_index()


_NO_WIND, _NO_VALUES = wind_table(), index_series()
"""Made once, since making them takes longer than a forecast."""


@dataclass(frozen=True, eq=False)
class Observations:
    """Solar wind and indices, each indexed by the start of its averaging interval.

    `wind` has the columns `WIND` (NaN where missing; vectors in GSM), `span` (seconds averaged,
    whole minutes), `distance` (km left to the bow shock, 0 for OMNI) and `flags` (`Flag`).
    """

    wind: pd.DataFrame = field(default_factory=_NO_WIND.copy)
    indices: Mapping[str, pd.Series] = field(default_factory=dict)
    """An `index_series` for every one of `INDICES`; those that are not given are empty."""
    spans: Mapping[str, int] = field(default_factory=dict)
    """The seconds that a value of each index averages; its interval, unless it is given."""

    def __post_init__(self) -> None:
        given = {INDICES[name].name: values for name, values in self.indices.items()}
        object.__setattr__(self, "indices", dict.fromkeys(INDICES, _NO_VALUES) | given)
        usual = {name: index.interval for name, index in INDICES.items()}
        object.__setattr__(self, "spans", {**usual, **self.spans})

    @property
    def dst(self) -> pd.Series:
        return self.indices["dst"]

    @property
    def kp(self) -> pd.Series:
        return self.indices["kp"]

    @property
    def symh(self) -> pd.Series:
        return self.indices["symh"]

    @property
    def empty(self) -> bool:
        return self.wind.empty and all(values.empty for values in self.indices.values())

    def between(self, start: float | None = None, end: float | None = None) -> "Observations":
        """The values whose interval starts in [start, end)."""

        def cut(values: pd.Series) -> pd.Series:
            first = 0 if start is None else values.index.searchsorted(start)
            return values.iloc[first : None if end is None else values.index.searchsorted(end)]

        indices = {name: cut(values) for name, values in self.indices.items() if len(values)}
        return Observations(cut(self.wind), indices, self.spans)

    def with_indices(self, **indices: pd.Series) -> "Observations":
        """The same, with these indices in place of its own."""
        return replace(self, indices={**self.indices, **indices})

    def without(self, *indices: str) -> "Observations":
        """The same, with the named indices left out."""
        return self.with_indices(**dict.fromkeys(indices, _NO_VALUES))
