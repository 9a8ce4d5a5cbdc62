"""Writing canonical CSV that reads back as the same observations."""

from typing import TextIO

import numpy as np
import pandas as pd

from geomagd.observations.records import WIND, Observations
from geomagd.readers import cadence
from geomagd.readers.tables.kp_scale import is_doubtful
from geomagd.readers.tables.table import WINDLESS
from geomagd.targets import INDICES
from geomagd.times import HOUR, MINUTE, iso_array

_BATCH = 50_000


def write_csv(observations: Observations, file: TextIO) -> None:
    """Write the columns that hold any value. Dst, Kp and Hp30 stand on every row of their interval."""
    rows = canonical_rows(observations)
    marked = _mistaken_for_wind(rows, observations)
    file.write(",".join(["time", *rows.columns]) + "\n")
    for start in range(0, len(rows), _BATCH):
        batch = rows.iloc[start : start + _BATCH]
        columns = [_spell(batch[name].to_numpy()) for name in batch]
        if marked.any():
            columns[0][marked[start : start + _BATCH]] = WINDLESS
        lines = zip(iso_array(batch.index).tolist(), *columns, strict=True)
        file.write("".join(",".join(line) + "\n" for line in lines))


def caveats(observations: Observations) -> list[str]:
    """What canonical CSV cannot carry of `observations`, and how to make up for it."""
    wind = observations.wind
    said = []
    if is_doubtful(observations.kp.to_numpy(), "kp"):
        said.append("every Kp is 0, 3 or 7, as in a table of Kp × 10: read it with --kp-scale 1")
    if wind.empty:
        return said
    spans, at_l1 = wind["span"].to_numpy(), wind["distance"].to_numpy() > 0
    if (at_l1 != (spans < HOUR)).any():
        said.append(
            f"canonical CSV does not carry the frame: read it with --frame {'l1' if at_l1[0] else 'earth'}"
        )
    if not np.array_equal(cadence.spans(wind.index.to_numpy()), spans):
        remedy = (
            f"read it with --cadence {spans[0] // MINUTE}min"
            if len(set(spans)) == 1
            else "convert each file alone"
        )
        said.append(f"the rows are too few or too uneven to show their cadence: {remedy}")
    if flagged := np.count_nonzero(wind["flags"]):
        said.append(f"canonical CSV does not carry flags: {flagged} rows are from a backup spacecraft")
    return said


def canonical_rows(observations: Observations) -> pd.DataFrame:
    wind = observations.wind[list(WIND)]
    indices = {name: values for name, values in observations.indices.items() if len(values)}
    grids = {name: INDICES[name].interval if INDICES[name].on_grid else 1 for name in indices}
    times = wind.index.to_numpy()
    for name in sorted(indices, key=grids.__getitem__):  # an interval that has a row needs no other
        times = np.union1d(times, np.setdiff1d(indices[name].index, times // grids[name] * grids[name]))
    held = wind.columns[wind.notna().any()]
    rows = wind[held if len(held) or wind.empty else wind.columns].reindex(times)
    for name, values in indices.items():
        rows[name] = values.reindex(times // grids[name] * grids[name]).to_numpy()
    return rows


def _mistaken_for_wind(rows: pd.DataFrame, observations: Observations) -> np.ndarray:
    """The rows that hold only an index, but that a reader would take for empty solar wind rows."""
    extra = ~rows.index.isin(observations.wind.index)
    if extra.all() or not extra.any():
        return np.zeros(len(rows), bool)
    return extra & cadence.wind_rows(rows.index.to_numpy(), cadence.firm_rows(rows))[0]


def _spell(values: np.ndarray) -> np.ndarray:
    """The shortest text that reads back as each value."""
    codes, distinct = pd.factorize(values + 0.0)
    return np.array([repr(value).removesuffix(".0") for value in distinct.tolist()] + [""], object)[codes]
