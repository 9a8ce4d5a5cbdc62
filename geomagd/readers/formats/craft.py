"""One row a minute from a feed that mixes spacecraft, at the distance of the one that measured it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geomagd.observations.records import FIELD, PLASMA, WIND, Flag
from geomagd.readers.document import RawRows
from geomagd.times import DAY

ACE = "ACE"
"""Its real-time density has run at a tenth of the others', so it is never used beside theirs."""
_TRUSTED_DENSITY = ("SOLAR1", "SOLAR-1", "DSCOVR", "IMAP")
ACTIVE = "active"
"""The column of an ephemeris that follows whichever spacecraft SWPC has chosen."""
EPHEMERIS_LIFE = 7 * DAY
"""A craft's distance changes by a few percent at most in this time."""
_DOUBTFUL, _WRONG = 1, 2
"""Values of SWPC's `overall_quality`; 0 is good."""


@dataclass(frozen=True)
class Instrument:
    """Field and plasma fail, and are replaced, each by itself."""

    columns: tuple[str, ...]
    key: str
    """The column without which a row is of no use."""
    fallback: Flag
    suspect: Flag

    def times(self, wind: pd.DataFrame) -> pd.Index:
        return wind.index[wind[self.key].notna()]


MAGNETOMETER = Instrument(FIELD, "bz_gsm", Flag.FIELD_FALLBACK, Flag.FIELD_SUSPECT)
PLASMA_SENSOR = Instrument(PLASMA, "speed", Flag.PLASMA_FALLBACK, Flag.PLASMA_SUSPECT)
INSTRUMENTS = (MAGNETOMETER, PLASMA_SENSOR)


def craft_names(cells: np.ndarray) -> np.ndarray:
    return np.char.upper(np.char.strip(cells.astype(str)))


def placed(raw: RawRows, positions: pd.DataFrame | None) -> RawRows:
    """Give each row of wind the distance last reported for its spacecraft, or if unnamed the active one's."""
    if positions is None or not raw.values.keys() & set(WIND):
        return raw
    names = np.full(len(raw.times), ACTIVE) if raw.craft is None else craft_names(raw.craft)
    if raw.active is not None:
        names = np.where(raw.active & ~np.isin(names, positions.columns), ACTIVE, names)
    distance = raw.values.get("distance", np.full(len(names), np.nan)).copy()
    for name in positions.columns.intersection(np.unique(names)):
        known = positions[name].dropna()
        before = np.searchsorted(known.index, raw.times, side="right") - 1
        if len(known):
            rows = (
                (names == name)
                & (before >= 0)
                & (raw.times - known.index.to_numpy()[before] <= EPHEMERIS_LIFE)
            )
            distance[rows] = known.to_numpy()[before[rows]]
    return replace(raw, values=raw.values | {"distance": distance})


def select(rows: pd.DataFrame) -> pd.DataFrame:
    """For each time in the index, field and plasma from the active craft, or flagged from another.

    `rows` has the columns `active`, `craft` and `quality`. An instrument's values all come from one
    record. A record that SWPC calls wrong is never used, and a doubtful one only for want of a better.
    """
    times, craft, quality = rows.index.to_numpy(), rows["craft"].to_numpy(str), rows["quality"].to_numpy()
    active, trusted, doubtful = (
        rows["active"].to_numpy(bool),
        np.isin(craft, _TRUSTED_DENSITY),
        quality == _DOUBTFUL,
    )
    last = np.append(times[1:] != times[:-1], True)
    chosen = {"flags": np.zeros(last.sum(), np.int64)}
    for instrument in reversed(INSTRUMENTS):  # a row has one distance, and the field's timing matters most
        names = [name for name in instrument.columns if name in rows]
        if not names:
            continue
        values = rows[names].to_numpy(float, copy=True)
        removed = (quality == _WRONG) & np.isfinite(values).any(axis=1)
        values[removed] = np.nan
        if "density" in names:
            density = values[:, names.index("density")]
            removed |= active & (craft == ACE) & np.isfinite(density)
            density[(craft == ACE) | ~(active | trusted)] = np.nan
        some = np.isfinite(values).any(axis=1)
        useful = np.isfinite(values[:, names.index(instrument.key)]) if instrument.key in names else some
        best = np.lexsort((craft, trusted, active, ~(doubtful & some), some, useful, times))[last]
        chosen |= dict(zip(names, values[best].T, strict=True))
        chosen["flags"] |= np.where(some[best] & ~active[best], instrument.fallback, 0)
        chosen["flags"] |= np.where((removed | doubtful & some)[best], instrument.suspect, 0)
        if "distance" in rows:
            own = rows["distance"].to_numpy()[best]
            chosen["distance"] = np.where(some[best], own, chosen.get("distance", np.nan))
    others = [name for name in rows if name not in (*chosen, "active", "craft", "quality")]
    table = pd.DataFrame(chosen, index=times[last])
    return table.join(rows[others].groupby(level=0).last()) if others else table
