"""One row a minute from a feed that mixes spacecraft."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd.observations.records import FIELD, PLASMA, Flag

_TRUSTED_DENSITY = ("SOLAR1", "SOLAR-1", "DSCOVR", "IMAP")
"""ACE's real-time density has run at a tenth of the others', so it never stands in for them."""


@dataclass(frozen=True)
class Instrument:
    """Field and plasma fail, and are replaced, each by itself."""

    columns: tuple[str, ...]
    key: str
    """The column without which a row is of no use."""
    fallback: Flag

    def times(self, wind: pd.DataFrame) -> pd.Index:
        return wind.index[wind[self.key].notna()]


MAGNETOMETER = Instrument(FIELD, "bz_gsm", Flag.FIELD_FALLBACK)
PLASMA_SENSOR = Instrument(PLASMA, "speed", Flag.PLASMA_FALLBACK)
INSTRUMENTS = (MAGNETOMETER, PLASMA_SENSOR)


def select(rows: pd.DataFrame) -> pd.DataFrame:
    """For each time in the index, field and plasma from the active craft, or flagged from another.

    `rows` has the columns `active` and `craft`. A group's values all come from one record.
    """
    times = rows.index.to_numpy()
    active = rows["active"].to_numpy(bool)
    trusted = np.isin(rows["craft"].to_numpy(), _TRUSTED_DENSITY)
    if "density" in rows:
        rows = rows.assign(density=rows["density"].where(active | trusted))
    last = np.append(times[1:] != times[:-1], True)
    chosen = pd.DataFrame({"flags": 0}, index=times[last])
    for instrument in INSTRUMENTS:
        names = [name for name in instrument.columns if name in rows]
        if not names:
            continue
        some = rows[names].notna().any(axis=1).to_numpy()
        useful = rows[instrument.key].notna().to_numpy() if instrument.key in rows else some
        best = np.lexsort((rows["craft"].to_numpy(str), trusted, active, some, useful, times))[last]
        chosen[names] = rows[names].to_numpy()[best]
        chosen["flags"] |= np.where(some[best] & ~active[best], instrument.fallback, 0)
    others = [name for name in rows if name not in (*chosen, "active", "craft")]
    return chosen.join(rows[others].groupby(level=0).last()) if others else chosen
