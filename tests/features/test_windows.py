from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomagd import features
from geomagd.features import BZ, PAST_BINS, SPEED
from geomagd.forecasts import status
from geomagd.observations.records import Flag, index_series
from geomagd.times import HOUR, MINUTE
from tests.builders import START, steady_wind


def last_window(observations, dst_delay=0):
    return features.build(observations, features.issue_times(observations)[-1:], {"dst": dst_delay})


def messy(seed, span, hours):
    """Random wind with gaps and missing rows, and all three indices."""
    random = np.random.default_rng(seed)
    rows = hours * HOUR // span

    def column(low, high):
        return np.where(random.random(rows) < 0.1, np.nan, random.uniform(low, high, rows).round(2))

    found = steady_wind(hours, span, bz_gsm=column(-4, 4), speed=column(380, 520), density=column(4, 8))

    def index(step):
        times = START + np.arange(0, hours * HOUR, step)
        return index_series(pd.Series(random.integers(0, 9, len(times)), times))

    wind = found.wind[random.random(rows) > 0.05]
    return replace(found, wind=wind).with_indices(dst=index(HOUR), kp=index(3 * HOUR), symh=index(300))


@given(st.integers(0, 999), st.sampled_from([60, 300, 3600]), st.floats(0, 1), st.sampled_from([0, 1800]))
def test_a_window_is_the_same_alone_and_without_its_future(seed, span, place, delay):
    observations = messy(seed, span, hours=200)
    issues = features.issue_times(observations)
    at = round(place * (len(issues) - 1))
    first = max(at - 20, 0)
    together = features.build(observations, issues[first : at + 20], {"dst": delay})[
        at - first : at - first + 1
    ]

    issue = issues[at]
    past = observations.between(issue - features.HISTORY, issue).with_indices(
        dst=observations.dst.loc[: issue - HOUR - delay],
        kp=observations.kp.loc[: issue - 3 * HOUR],
        symh=observations.symh.loc[: issue - 300],
    )
    alone = features.build(past, issues[at : at + 1], {"dst": delay})
    for name, values in alone.arrays().items():
        np.testing.assert_array_equal(values, together.arrays()[name], err_msg=name)


def test_wind_reaches_earth_after_its_travel_time():
    bz = np.where(np.arange(180) >= 170, -4.0, 1.0)
    window = last_window(steady_wind(3, 60, speed=470.0, bz_gsm=bz))  # 1.41e6 km take 50 minutes
    assert window.travel[0] == 50
    ahead = window.earth[0, PAST_BINS:, BZ]
    assert ahead[:10].tolist() == [1.0] * 8 + [-4.0] * 2
    assert np.isnan(ahead[10:]).all()
    assert window.hourly[0, -1, BZ] == 1
    assert window.coming[0, 0, BZ] == 0
    assert window.coming_share[0] == pytest.approx([50 / 60, 0, 0])


def test_wind_given_at_earth_is_not_moved():
    window = last_window(steady_wind(5, HOUR, "earth", bz_gsm=np.arange(5.0)))
    assert window.hourly[0, -5:, BZ].tolist() == [0, 1, 2, 3, 4]
    assert np.isnan(window.coming).all()


def test_a_shock_sweeps_up_the_slow_wind_ahead_of_it():
    behind = np.arange(180) >= 160
    values = {"speed": (390.0, 783.0), "density": (5.0, 15.0), "b": (5.0, 15.0), "temperature": (8e4, 6e5)}
    wind = steady_wind(3, 60, **{name: np.where(behind, b, a) for name, (a, b) in values.items()})
    ahead = last_window(wind).earth[0, PAST_BINS:, SPEED]
    assert ahead[1] == 390
    assert ahead[4:6].tolist() == [783, 783]
    assert np.isnan(ahead[6:]).all()


def test_indices_wait_for_the_end_of_their_interval():
    dst = index_series(pd.Series([-10, -20, -30], START + HOUR * np.arange(3)))
    kp = index_series(pd.Series([7.0], [START]))

    def known(minutes, delay=0):
        return last_window(steady_wind(minutes / 60).with_indices(dst=dst, kp=kp), delay)

    assert known(175).dst[0, -1] == -20
    assert np.isnan(known(175).kp).all()
    assert known(180).kp[0, -1] == 7
    assert np.isnan(known(145, 30 * MINUTE).dst[0, -1])
    assert known(150, 30 * MINUTE).dst[0, -1] == -20


def test_empty_rows_start_cycles_only_after_the_first_wind():
    observations = steady_wind(1)
    observations.wind.iloc[[0, 1, 5], :8] = np.nan
    assert features.issue_times(observations).tolist() == (START + 300 * np.arange(3, 13)).tolist()


@pytest.mark.parametrize(
    ("hours", "values", "inputs", "faults"),
    [
        (30, {}, "field+speed+density", "ok"),
        (3, {}, "field+speed+density", "short_history"),
        (30, {"speed": np.nan, "density": np.nan}, "field", "no_plasma"),
        (30, {"density": np.nan, "by_gsm": np.nan}, "field+speed", "partial_field+partial_plasma"),
        (30, {"flags": int(Flag.PLASMA_FALLBACK)}, "field+speed+density", "fallback_source"),
    ],
)
def test_status_names_what_is_degraded(hours, values, inputs, faults):
    described = status.describe(last_window(steady_wind(hours, **values)), ["dst"])
    assert [labels[0] for labels in described] == [inputs, faults]
