import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geomagd.errors import ModelError
from geomagd.features.outlook import OutlookWindows, build_outlook, outlook_issue_times
from geomagd.forecasts.table import QUANTILES
from geomagd.models.outlook.blend import NUMBERS, reconcile
from geomagd.models.outlook.forecaster import load_outlook
from geomagd.models.serving import catalog
from geomagd.observations.official import Official
from geomagd.targets import G_LEVELS
from geomagd.times import DAY, HOUR, MINUTE
from tests.builders import START, stormy_wind
from tests.models.outlook.builders import EVENING, WINDOW, recurring_kp, swpc

ISSUE = START + EVENING
KP = recurring_kp()
WITH_WIND = stormy_wind(30, onset=19).with_indices(kp=KP.kp)


@pytest.fixture(scope="module")
def short_range():
    return catalog.load("kp")


@pytest.fixture(scope="module")
def outlook(short_range):
    forecaster = load_outlook()

    def run(observations=KP, official=None, issues=(ISSUE,), explain=False):
        windows = build_outlook(observations, official or Official(), np.array(issues))
        return forecaster.forecast(OutlookWindows.of(windows.arrays()), explain, short_range)

    return run


def days(table):
    return table[table["target"] == "kp_day"].reset_index(drop=True)


def windows(table):
    return table[table["target"] == "kp_outlook"].reset_index(drop=True)


def assert_consistent(table):
    assert (np.diff(table[list(QUANTILES)]) >= 0).all()
    assert (np.diff(table[[f"p_{level}" for level in G_LEVELS]]) <= 0).all()
    assert table[["value", *QUANTILES]].stack().between(0, 9).all()
    highest = windows(table).groupby(windows(table)["valid_start"] // DAY * DAY)[NUMBERS].max()
    assert (days(table)[NUMBERS].to_numpy() >= highest.to_numpy()[-3:]).all()


@pytest.mark.parametrize(("after", "count"), [(0, 32), (WINDOW, 31), (WINDOW + 1, 30), (EVENING, 24)])
def test_it_runs_from_the_next_window_to_the_end_of_the_third_day(outlook, after, count):
    table = outlook(issues=[START + after])
    assert windows(table)["valid_end"].tolist() == [START + 4 * DAY - WINDOW * n for n in range(count)][::-1]
    assert days(table)["valid_start"].tolist() == [START + DAY, START + 2 * DAY, START + 3 * DAY]
    assert_consistent(table)


def test_a_disturbance_that_came_every_27_days_is_expected_again(outlook):
    quiet, active, _ = days(outlook(explain=True)).itertuples()
    assert active.value > quiet.value + 0.5 and active.p_g1 > 2 * quiet.p_g1
    lines = json.loads(active.explanation)["contributions"]
    assert max(lines, key=lines.get) == "recurrence"


def test_a_storm_in_swpcs_forecast_raises_and_widens_its_day(outlook):
    calm, stormy = (days(outlook(official=swpc(np.repeat([2, 2, kp], 8)))).iloc[2] for kp in (2, 7))
    assert stormy["value"] > calm["value"] + 0.5
    assert stormy["q95"] - stormy["q05"] > calm["q95"] - calm["q05"]
    assert (stormy["inputs"], stormy["status"]) == ("kp+official", "ok")


@pytest.mark.parametrize(
    ("kp", "official", "status"),
    [
        (KP, None, "no_official"),
        (KP, swpc(issued=ISSUE + 1), "no_official"),
        (KP, swpc(issued=ISSUE - 2 * DAY - 1), "no_official"),
        (KP.between(end=ISSUE - 9 * HOUR), swpc(), "stale_kp"),
        (KP.between(START), swpc(), "short_kp_history"),
        (KP.between(end=0), swpc(), "stale_kp+short_kp_history"),
    ],
)
def test_it_works_with_less_and_says_so(outlook, kp, official, status):
    table = outlook(kp, official)
    assert len(table) == 27 and set(table["status"]) == {status}
    assert table["inputs"].str.contains("official").all() == ("no_official" not in status)
    assert_consistent(table)


def test_it_takes_up_the_short_range_forecast_and_the_lines_still_add_up(outlook, short_range):
    alone, blended = outlook(official=swpc()), outlook(WITH_WIND, swpc(), explain=True)
    near = short_range.forecast(build_outlook(WITH_WIND, Official(), np.array([ISSUE])).wind).iloc[-1]
    assert windows(blended).loc[0, NUMBERS].tolist() == near[NUMBERS].tolist()
    raised = windows(blended)["value"] - windows(alone)["value"]
    assert raised[0] > raised[1] > 1 > raised[23] >= 0
    assert set(blended["inputs"]) == {"kp+official+short_range"}
    assert_consistent(blended)
    for value, text in zip(blended["value"], blended["explanation"], strict=True):
        content = json.loads(text)
        assert content["baseline"] + sum(content["contributions"].values()) == pytest.approx(value)
        assert 1 < content["baseline"] < 4


def test_a_later_short_range_forecast_overrules_an_outlook(outlook, short_range):
    earlier = outlook(issues=[START + 18 * HOUR], explain=True)
    near = short_range.forecast(build_outlook(WITH_WIND, Official(), np.array([ISSUE])).wind)
    shown = reconcile(earlier, near)
    assert windows(shown)["value"][1:3].tolist() == near["value"].tolist()
    assert days(shown)["p_g2"][0] >= near["p_g2"].iloc[1] > days(earlier)["p_g2"][0]
    assert "the present solar wind" in json.loads(days(shown)["explanation"][0])["summary"]
    pd.testing.assert_frame_equal(reconcile(earlier, near[:0]), earlier)


@settings(max_examples=8)
@given(minutes=st.integers(0, 36 * 12).map(lambda bins: 5 * bins))
def test_cutting_off_the_inputs_end_changes_no_earlier_outlook(outlook, minutes):
    end = START + minutes * MINUTE
    official = swpc(3, ISSUE - DAY).joined(swpc(6)).joined(swpc(1, ISSUE + DAY))
    issues = outlook_issue_times(WITH_WIND, official)
    issues = issues[issues >= START]
    whole = outlook(WITH_WIND, official, issues)
    known = replace(WITH_WIND.between(end=end), indices=KP.between(end=end - WINDOW + 1).indices)
    last = issues[issues <= end][-1]
    cut = outlook(known, official.between(end=end + 1), [last])
    pd.testing.assert_frame_equal(
        cut, whole[whole["issue_time"] == last].reset_index(drop=True), check_exact=True
    )


def test_another_model_is_refused():
    with pytest.raises(ModelError, match="not one of the outlook"):
        load_outlook(catalog.shipped("kp"))
