"""One row a minute from a feed that mixes spacecraft."""

import numpy as np
import pandas as pd

from geomagd.observations.records import FIELD, PLASMA, Flag

_TRUSTED_DENSITY = ("SOLAR1", "SOLAR-1", "DSCOVR", "IMAP")
"""ACE's real-time density has run at a tenth of the others', so it never stands in for them."""
_GROUPS = ((FIELD, "bz_gsm", Flag.FIELD_FALLBACK), (PLASMA, "speed", Flag.PLASMA_FALLBACK))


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
    for group, key, flag in _GROUPS:
        names = [name for name in group if name in rows]
        if not names:
            continue
        some = rows[names].notna().any(axis=1).to_numpy()
        useful = rows[key].notna().to_numpy() if key in rows else some
        best = np.lexsort((rows["craft"].to_numpy(str), trusted, active, some, useful, times))[last]
        chosen[names] = rows[names].to_numpy()[best]
        chosen["flags"] |= np.where(some[best] & ~active[best], flag, 0)
    others = [name for name in rows if name not in (*chosen, "active", "craft")]
    return chosen.join(rows[others].groupby(level=0).last()) if others else chosen
