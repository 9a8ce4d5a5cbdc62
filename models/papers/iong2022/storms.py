"""The storms, inputs, settings and published errors of Iong et al. (2022), doi:10.1029/2021SW002928."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from geomagd.errors import InputError
from geomagd.features import physics
from geomagd.forecasts import pairing
from geomagd.models.training import datasets
from geomagd.observations.records import WIND, Observations, index_series, wind_table
from geomagd.targets import SYMH, SYMH_TARGET
from geomagd.times import DAY, HOUR, parse_time

STEP = SYMH.interval
PER_HOUR = HOUR // STEP
HISTORY = 30 * PER_HOUR

# Table 1: first day and number of days. The paper misprints the dates of storms 19 and 21.
TRAINING = (
    *(("1998-02-14", 9), ("1998-08-02", 7), ("1998-09-19", 11), ("1999-02-16", 9), ("1999-10-15", 11)),
    *(("2000-07-09", 11), ("2000-08-06", 11), ("2000-09-15", 11), ("2000-11-01", 15), ("2001-03-14", 11)),
    *(("2001-04-06", 11), ("2001-10-17", 6), ("2001-10-31", 11), ("2002-05-17", 11), ("2003-11-15", 11)),
    *(("2004-07-20", 11), ("2005-05-10", 11), ("2006-04-09", 11), ("2006-12-09", 11), ("2012-03-01", 11)),
    *(("1998-04-28", 11), ("1999-09-19", 8), ("2003-10-25", 10), ("2015-06-18", 11), ("2017-09-01", 11)),
)
# Tables 2, 6, 8 and 10: the window, then the RMSE at 1 h and 2 h of the trees with and without SYM-H.
TEST = {
    26: ("1998-06-22", 9, (5.863, 8.285), (12.6, 12.9)),
    27: ("1998-11-02", 11, (7.729, 11.585), (20.1, 20.9)),
    28: ("1999-01-09", 10, (4.281, 5.650), (12.7, 12.4)),
    29: ("1999-04-13", 7, (5.833, 8.826), (15.4, 16.7)),
    30: ("2000-01-16", 11, (4.927, 7.280), (17.0, 17.1)),
    31: ("2000-04-02", 11, (8.277, 12.613), (28.5, 29.6)),
    32: ("2000-05-19", 10, (6.841, 9.927), (21.8, 21.9)),
    33: ("2001-03-26", 10, (14.492, 24.519), (35.7, 38.1)),
    34: ("2003-05-26", 12, (10.190, 13.736), (15.3, 15.5)),
    35: ("2003-07-08", 11, (7.154, 9.504), (16.9, 17.3)),
    36: ("2004-01-18", 10, (8.512, 12.068), (16.2, 16.8)),
    37: ("2004-11-04", 11, (14.548, 22.327), (41.6, 42.7)),
    38: ("2012-09-10", 26, (3.886, 5.153), (10.5, 10.6)),
    39: ("2013-05-28", 8, (5.901, 7.391), (13.0, 12.8)),
    40: ("2013-06-26", 9, (4.976, 5.633), (10.9, 10.6)),
    41: ("2015-03-11", 11, (7.558, 12.121), (23.2, 23.7)),
    42: ("2018-08-22", 13, (5.030, 7.976), (16.9, 17.1)),
}
# Table 5. The paper gives no dropout rate.
_DROPOUT = {"rate_drop": 0.01, "skip_drop": 0.5}
IMF_TREES = _DROPOUT | {
    "eta": 0.072,
    "max_depth": 4,
    "min_child_weight": 4,
    "colsample_bytree": 0.78,
    "rounds": 84,
}
WIND_TREES = _DROPOUT | {
    "eta": 0.147,
    "max_depth": 3,
    "min_child_weight": 2,
    "colsample_bytree": 0.894,
    "rounds": 291,
}


@dataclass(frozen=True)
class PaperStorm:
    """One of the paper's storms on a 5-minute grid that begins `HISTORY` steps before it."""

    number: int
    measured: pd.DataFrame
    on_file: np.ndarray

    @property
    def coverage(self) -> float:
        return float(self.on_file[HISTORY:].mean())

    def series(self, causal: bool) -> pd.DataFrame:
        """Every input, with gaps bridged by straight lines as in the paper, or by the last value."""
        table = self.measured.ffill() if causal else self.measured.interpolate(limit_area="inside")
        table.loc[~self.on_file] = np.nan
        speed = table["vx"].abs()
        ey = -1e-3 * speed * table["bz_gsm"]
        return table.assign(pressure=physics.dynamic_pressure(table["density"], speed), ey=ey, es=ey.clip(0))

    def observations(self, hourly: Observations) -> Observations:
        """The storm as the product would read it, with the Dst of `hourly`."""
        dst = hourly.between(self.measured.index[0], self.measured.index[-1]).dst
        wind = wind_table(self.measured[self.on_file], STEP)
        return Observations(wind).with_indices(symh=index_series(self.measured["symh"]), dst=dst)

    def scored(self, lead: int) -> tuple[np.ndarray, np.ndarray]:
        """The steps at which a forecast `lead` hours ahead can be made and scored, and what came."""
        symh = self.measured["symh"]
        truth = Observations().with_indices(symh=index_series(symh))
        observed = pairing.observed(truth, SYMH_TARGET, symh.index.to_numpy() + lead * HOUR)
        now = HISTORY + np.flatnonzero(np.isfinite(symh + observed)[HISTORY:])
        return now, observed[now]


def lagged(series: pd.DataFrame, now: np.ndarray, variables: tuple[str, ...]) -> np.ndarray:
    """Table 3: an hour of SYM-H and 2 hours of the rest, or 30 hours of the rest without SYM-H."""
    blocks = []
    for name in variables:
        steps = PER_HOUR if name == "symh" else 2 * PER_HOUR if "symh" in variables else HISTORY
        blocks.append(sliding_window_view(series[name].to_numpy(np.float32), steps)[now - steps + 1])
    return np.concatenate(blocks, axis=1)


def read_storms(data: Path) -> tuple[list[PaperStorm], list[PaperStorm]]:
    """The training and the test storms, as far as the data folder's storm files cover them."""
    storms = datasets.list_storms(data)
    training = [_window(storms, number, *dates) for number, dates in enumerate(TRAINING, 1)]
    test = [_window(storms, number, *row[:2]) for number, row in TEST.items()]
    training, test = ([w for w in windows if len(w.scored(2)[0])] for windows in (training, test))
    if not training or len(test) < 2:
        raise InputError(f"the storm files in {data} do not cover the storms of Iong et al.")
    return training, test


def _window(storms: list[datasets.Storm], number: int, first_day: str, days: int) -> PaperStorm:
    times = parse_time(first_day) + STEP * np.arange(-HISTORY, days * DAY // STEP)
    columns = [*WIND, "symh"]
    table = pd.DataFrame(np.nan, times, columns)
    for storm in storms:
        if storm.start <= times[-1] and times[0] < storm.end:
            found = storm.read()
            table = table.fillna(found.wind.assign(symh=found.symh)[columns].reindex(times))
    return PaperStorm(number, table, datasets.inside(times, storms))
