import numpy as np
import pandas as pd

from geomagd.forecasts.pairing import observed, pair
from geomagd.observations.records import Observations, index_series
from geomagd.targets import KP_DAY, SYMH_TARGET
from geomagd.times import DAY, HOUR


def series(values, step):
    return index_series(pd.Series(values, step * np.arange(len(values))))


def test_an_interval_counts_only_when_it_is_whole():
    minutes = Observations(
        indices={"symh": series([1, 2, 3, 4, 5, 6, 7, np.nan, 9, 10], 60)}, spans={"symh": 60}
    )
    np.testing.assert_array_equal(observed(minutes, SYMH_TARGET, np.array([0, 60, 300])), [3, 4, np.nan])


def test_a_day_is_its_highest_window():
    kp = Observations(indices={"kp": series([1] * 7 + [5] + [6] + [2] * 7 + [9], 3 * HOUR)})
    np.testing.assert_array_equal(observed(kp, KP_DAY, DAY * np.array([1, 0, 2, 3])), [6, 5, np.nan, np.nan])


def test_each_target_is_paired_with_its_own_index_and_lead_step():
    observations = Observations(indices={"dst": series([-10], HOUR), "kp": series([4], 3 * HOUR)})
    table = pd.DataFrame({"target": ["kp", "dst", "dst"], "valid_start": [0, 0, HOUR], "lead_minutes": 61})
    assert pair(table, observations)[["observed", "lead"]].to_numpy().tolist() == [[4, 180], [-10, 120]]
    assert pair(table, observations, HOUR)["lead"].tolist() == [120, 120]
