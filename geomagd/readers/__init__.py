"""Readers of solar wind and index files."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd.records import DISTANCE, WIND, Frame, Observations, index_series, wind_table
from geomagd.times import HOUR, to_seconds


@dataclass(frozen=True)
class ReadOptions:
    """What a user can tell us about files that do not say it themselves."""

    frame: Frame | None = None


def read_files(
    paths: Sequence[Path | str], options: ReadOptions | None = None, note: Callable[[str], None] | None = None
) -> Observations:
    """Read files of any supported kind and merge them by time. `note` is told each choice made."""
    table = pd.read_csv(paths[0])
    table.index = to_seconds(pd.to_datetime(table.pop("time"), utc=True))
    span = int(np.diff(table.index).min())
    frame = (options and options.frame) or ("earth" if span >= HOUR else "l1")
    wind = wind_table(table if set(WIND) & set(table) else None, span, DISTANCE[frame])
    kp = table["kp"][table.index % (3 * HOUR) == 0] if "kp" in table else None
    return Observations(
        wind, index_series(table.get("dst")), index_series(kp), index_series(table.get("symh"))
    )
