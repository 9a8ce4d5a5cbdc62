"""The Python interface: read files, get forecasts. Every other module is internal."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from geomagd.errors import GeomagdError
from geomagd.forecasts.table import COLUMNS, CSV_COLUMNS, TIME_COLUMNS
from geomagd.home import home_folder
from geomagd.models.serving.hindcast import hindcast
from geomagd.models.serving.request import choose_forecasters, plan_cycles
from geomagd.readers import ReadOptions, read_files
from geomagd.readers.canonical import canonical_rows
from geomagd.times import to_datetimes

__all__ = ["GeomagdError", "forecast", "read"]


def read(*files: str | Path, **reading: Any) -> pd.DataFrame:
    """The files merged, with the columns of canonical CSV and `time` in UTC.

    `reading` takes the options of `geomagd convert`, such as `frame="earth"`.
    """
    table = canonical_rows(read_files(files, ReadOptions(**reading)))
    return table.set_axis(to_datetimes(table.index).rename("time")).reset_index()


def forecast(
    *files: str | Path,
    target: str | Sequence[str] = (),
    without: str | Sequence[str] = (),
    dst_delay: str = "0",
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    every: str | None = None,
    model: str | Path | None = None,
    explain: bool = False,
    home: str | Path | None = None,
    hp30_delay: str = "0",
    **reading: Any,
) -> pd.DataFrame:
    """What `geomagd forecast` writes for the same options, with times in UTC.

    `explain` adds the column `explanation`: the SHAP contributions of each SYM-H row, as JSON.
    """
    cycles = plan_cycles(
        read_files(files, ReadOptions(**reading)), without, dst_delay, start, end, every, hp30_delay
    )
    forecasters = choose_forecasters(cycles, home_folder(home), target, model)
    table = hindcast(forecasters, cycles.observations, cycles.issues, cycles.delays, explain)
    table = table[list(COLUMNS if explain else CSV_COLUMNS)].infer_objects()
    return table.assign(**{name: to_datetimes(table[name]) for name in TIME_COLUMNS})
