import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from geomagd.observations.records import index_series
from geomagd.times import HOUR, parse_time
from tests.builders import saved, steady_wind


@pytest.fixture(scope="session")
def hourly():
    """Forty made-up days across the turn from a training year to a validation year."""
    noise = np.random.default_rng(3).normal(size=(3, 960))
    bz = lfilter([2.5], [1, -0.85], noise[0]).round(1)
    wind = steady_wind(960, HOUR, "earth", parse_time("2011-12-07"), bz_gsm=bz, b=np.hypot(bz, 5).round(1))
    dst = pd.Series(lfilter([2], [1, -0.92], np.minimum(bz, 0)) + noise[1], wind.wind.index).round()
    kp = pd.Series(np.clip(2 - 0.3 * bz + 0.2 * noise[2], 0, 9), wind.wind.index).round()[::3]
    return wind.with_indices(dst=index_series(dst), kp=index_series(kp))


@pytest.fixture(scope="session")
def data(hourly, tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    (folder / "hourly").mkdir()
    saved(hourly, folder / "hourly" / "omni.csv")
    return folder
