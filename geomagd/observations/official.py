"""What NOAA's Space Weather Prediction Center has forecast: Kp for three days, and storm watches."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geomagd.targets import QUIET
from geomagd.times import DAY

FORECAST_COLUMNS = {"issued": np.int64, "time": np.int64, "kp": np.float64}
WATCH_COLUMNS = {"issued": np.int64, "serial": np.int64, "day": np.int64, "level": object}
WATCH_LIFE = 5 * DAY
"""No message that was issued longer ago than this can still be in force."""
_NO_FORECASTS, _NO_WATCHES = (
    pd.DataFrame(columns=[*each]).astype(each) for each in (FORECAST_COLUMNS, WATCH_COLUMNS)
)


def _table(given: pd.DataFrame, empty: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    if given.empty:  # as in most messages, which come every minute
        return empty
    table = given.reindex(columns=empty.columns).astype(empty.dtypes)
    return table.drop_duplicates(key).sort_values(key, ignore_index=True)


@dataclass(frozen=True, eq=False)
class Official:
    """SWPC's products, each with the time from which it was known. Of repeated rows the first is kept."""

    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """`issued`, `time` (the start of a 3-hour window) and `kp`."""
    watches: pd.DataFrame = field(default_factory=pd.DataFrame)
    """One row for each day that a message names: `issued`, `serial`, `day` (its 00:00 UTC) and `level`.

    `level` is g1 to g5, or `QUIET` for a day below G1. A cancellation is a message with only quiet days.
    SWPC repeats serial numbers, so a row's key is `issued` and `day`.
    """

    def __post_init__(self) -> None:
        object.__setattr__(self, "forecasts", _table(self.forecasts, _NO_FORECASTS, ["issued", "time"]))
        object.__setattr__(self, "watches", _table(self.watches, _NO_WATCHES, ["issued", "day"]))

    @property
    def empty(self) -> bool:
        return self.forecasts.empty and self.watches.empty

    def between(self, start: float = -np.inf, end: float = np.inf) -> "Official":
        """What was issued in [start, end)."""
        tables = self.forecasts, self.watches
        return Official(*(table[table["issued"].between(start, end, "left")] for table in tables))

    def joined(self, later: "Official") -> "Official":
        """The rows of both."""
        return Official(
            pd.concat([self.forecasts, later.forecasts]), pd.concat([self.watches, later.watches])
        )


def watches_in_force(watches: pd.DataFrame, now: float) -> pd.DataFrame:
    """The storm days of the newest message that are not over. Each message supersedes all before it."""
    known = watches[watches["issued"] <= now]
    newest = known[known["issued"] == known["issued"].max()]
    return newest[(newest["level"] != QUIET) & (newest["day"] + DAY > now)]
