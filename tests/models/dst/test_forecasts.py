"""The shipped Dst and Kp models, on synthetic wind."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from geomagd import features
from geomagd.forecasts.table import QUANTILES
from geomagd.models.serving import catalog
from geomagd.models.serving.hindcast import hindcast
from geomagd.observations.records import PLASMA, WIND, index_series
from geomagd.times import HOUR, MINUTE
from tests.builders import START, steady_wind, stormy_wind

both = pytest.mark.parametrize("target", ["dst", "kp"])
WEEK = 180


def forecast(target, observations, *hours, **options):
    issues = START + np.rint(np.array(hours) * HOUR).astype(np.int64)
    return hindcast([catalog.load(target)], observations, issues, **options)


def with_indices(observations, dst=-5.0, kp=1.0):
    hours = np.arange(START, observations.wind.index[-1] + 1, HOUR)
    dst, kp = index_series(pd.Series(dst, hours)), index_series(pd.Series(kp, hours[::3]))
    return observations.with_indices(dst=dst, kp=kp)


def blanked(observations, columns, since=START):
    wind = observations.wind.copy()
    wind.loc[since:, list(columns)] = np.nan
    return replace(observations, wind=wind)


def with_hp30(observations, value):
    slots = np.arange(START, observations.wind.index[-1] + 1, 30 * MINUTE)
    return observations.with_indices(hp30=index_series(pd.Series(value, slots)))


def noisy(observations, factor):
    """With density as a worn instrument reads it."""
    noise = np.random.default_rng(0).lognormal(0, 0.25, len(observations.wind))
    return replace(
        observations, wind=observations.wind.assign(density=observations.wind["density"] * factor * noise)
    )


def width(table):
    return (table["q95"] - table["q05"]).to_numpy()


def driven(bz, speed, density=10.0, hours=8):
    """A quiet week at Earth, then `hours` of steady driving."""
    storm = np.arange(WEEK + hours) >= WEEK
    values = {"bz_gsm": (bz, 1), "b": (np.hypot(bz, 4), 5), "speed": (speed, 400), "density": (density, 5)}
    columns = {name: np.where(storm, *pair) for name, pair in values.items()}
    return steady_wind(WEEK + hours, HOUR, "earth", **columns)


def test_dst_covers_the_last_finished_hour_and_the_next_six():
    table = forecast("dst", steady_wind(31), 30 + 25 / 60)
    assert table["valid_start"].tolist() == [START + hour * HOUR for hour in range(29, 36)]
    assert table["lead_minutes"].tolist() == [-25, 35, 95, 155, 215, 275, 335]


@pytest.mark.parametrize(("hour", "first"), [(27, 24), (27.25, 27), (29.75, 27)])
def test_kp_covers_the_window_of_the_newest_input_and_the_next(hour, first):
    starts = forecast("kp", steady_wind(31), hour)["valid_start"]
    assert starts.tolist() == [START + first * HOUR, START + (first + 3) * HOUR]


@pytest.mark.parametrize(
    "winds",
    [[(bz, speed) for bz in (-5, -10, -20, -30, -45, -60, -80)] for speed in (600, 1000, 2000)]
    + [[(bz, speed) for speed in (500, 700, 1000, 1500, 2000)] for bz in (-20, -50, -80)],
)
def test_dst_keeps_deepening_and_widening_under_extreme_driving(winds):
    tables = [forecast("dst", driven(*wind), WEEK + 8) for wind in winds]
    values, widths = np.array([t["value"] for t in tables]), np.array([width(t) for t in tables])
    assert np.isfinite(values).all()
    assert (np.diff(values, axis=0) < 0).all()
    assert (np.diff(widths, axis=0) > 0).all()


def test_the_strongest_driving_goes_far_beyond_any_storm_in_training():
    nowcasts = forecast("dst", driven(-80, 2000), *range(WEEK + 2, WEEK + 9)).query("lead_minutes == 0")
    assert (np.diff(nowcasts["value"]) < 0).all()
    assert -5000 < nowcasts["value"].iloc[-1] < -900
    assert nowcasts["p_super"].iloc[-1] > 0.99


def test_kp_climbs_to_the_top_of_its_scale():
    winds = [(-3, 400), (-8, 500), (-15, 600), (-30, 800), (-80, 2000)]
    now = pd.concat([forecast("kp", driven(*wind), WEEK + 6).head(1) for wind in winds])
    assert (np.diff(now["value"]) >= 0).all()
    assert now["p_g1"].iloc[0] < 0.1
    assert now["value"].iloc[-1] > 8.5
    assert now["p_g4"].iloc[-1] > 0.9


@pytest.mark.parametrize(("target", "row", "change"), [("dst", 3, -12), ("kp", 0, 1.5)])
def test_an_onset_at_l1_moves_the_forecast_before_it_reaches_earth(target, row, change):
    onset = 48 + 10 / 60
    storm = with_indices(stormy_wind(50, onset=onset))
    before, after = (forecast(target, storm, hour)["value"][row] for hour in (onset, onset + 0.25))
    assert (after - before) / change > 1


@both
def test_later_data_changes_no_forecast(target):
    storm = with_indices(stormy_wind(40))
    cut = START + 32 * HOUR + 20 * MINUTE
    known = storm.between(None, cut)
    known = known.with_indices(dst=known.dst.loc[: cut - HOUR], kp=known.kp.loc[: cut - 3 * HOUR])
    issues = features.issue_times(storm)[-150:]
    whole, early = (hindcast([catalog.load(target)], part, issues[issues <= cut]) for part in (storm, known))
    pd.testing.assert_frame_equal(whole, early, check_exact=True)
    together = hindcast([catalog.load(target)], storm, issues)
    pd.testing.assert_frame_equal(together[together["issue_time"] <= cut], early, check_exact=True)


@both
def test_a_cycle_is_the_same_to_the_last_bit_in_any_batch(target):
    storm = with_hp30(blanked(with_indices(noisy(stormy_wind(48), 0.3)), PLASMA, START + 40 * HOUR), 2.0)
    model, windows = catalog.load(target), features.build(storm, features.issue_times(storm)[::8])
    whole = model.outputs(windows)
    for size in (1, 2, 3, 7, 29):
        for first in range(0, len(windows), 3 * size):
            rows = slice(first, first + size)
            part = model.outputs(windows[rows])
            for alone, together in zip(part, whole, strict=True):
                np.testing.assert_array_equal(alone, together[rows])


@both
def test_hourly_cycles_share_their_simulations_and_answer_as_they_do_alone(target, hourly):
    holes = np.random.default_rng(0).random(hourly.wind[list(WIND)].shape) < 0.1
    gappy = replace(hourly, wind=hourly.wind.assign(**hourly.wind[list(WIND)].mask(holes)))
    model, windows = catalog.load(target), features.build(gappy, features.issue_times(gappy)[300:360])
    assert len(model.layout.arrays(windows)["owners"]) <= 6
    windows.hourly[30, -20, features.BZ] = -30  # as in the copies that explain a forecast
    whole = model.outputs(windows)
    for rows in (*(slice(at, at + 1) for at in range(60)), slice(1, 4), slice(5, 33), slice(0, 60, 2)):
        for alone, together in zip(model.outputs(windows[rows]), whole, strict=True):
            np.testing.assert_array_equal(alone, together[rows])


@both
@pytest.mark.parametrize("missing", [PLASMA, ("b", "bx", "by_gsm", "temperature"), ("bz_gsm",), WIND])
def test_every_rung_of_the_ladder_gives_ordered_quantiles(target, missing):
    storm = blanked(with_indices(stormy_wind(48)), missing, START + 20 * HOUR)
    for observations in (storm, storm.without("dst", "kp")):
        table = forecast(target, observations, 0.25, 19, 25, 33.5, 47)
        assert len(table) == 5 * {"dst": 7, "kp": 2}[target]
        assert (np.diff(table[list(QUANTILES)], axis=1) >= 0).all()
        assert (np.diff(table.filter(like="p_").dropna(axis=1), axis=1) <= 0).all()


@both
def test_intervals_widen_as_inputs_fall_away(target):
    full = with_indices(steady_wind(WEEK, HOUR, "earth", bz_gsm=-2.0), dst=-25.0, kp=2.33)
    wind_only = full.without("dst", "kp")
    ladder = [full, wind_only, blanked(wind_only, WIND, START + (WEEK - 24) * HOUR)]
    widths = [width(forecast(target, observations, WEEK))[0] for observations in ladder]
    assert widths[0] < widths[1] * (1.1 if target == "kp" else 1)
    assert widths[1] < widths[2]


def test_a_storm_is_still_seen_with_the_field_alone():
    storm = stormy_wind(40)
    full, field_only = (forecast("dst", wind, 37)["value"][0] for wind in (storm, blanked(storm, PLASMA)))
    assert 0.6 < field_only / full < 1.4


def test_the_nowcast_does_not_echo_its_hour_but_the_forecast_follows_it():
    calm = with_indices(steady_wind(48))
    dip = calm.with_indices(dst=calm.dst.mask(calm.dst.index == START + 47 * HOUR, -25.0))
    change = forecast("dst", dip, 48)["value"] - forecast("dst", calm, 48)["value"]
    assert change[0] == 0
    assert change[1] < -10


def test_late_dst_widens_the_interval():
    calm = with_indices(steady_wind(48))
    on_time, late = (
        width(forecast("dst", calm, 48, delays={"dst": delay}))[1] for delay in (0, 150 * MINUTE)
    )
    assert late > 1.2 * on_time


@pytest.mark.parametrize("offset", [-36, 28])
def test_an_offset_of_quick_look_dst_is_named_followed_and_kept_out_of_the_probabilities(offset):
    wind = driven(-9, 450, hours=3)
    track = catalog.load("dst").outputs(features.build(wind, np.array([START + (WEEK + 3) * HOUR])))[3][0]
    dst = index_series(pd.Series(track, wind.wind.index[-len(track) :]))
    true, shifted = (forecast("dst", wind.with_indices(dst=dst + extra), WEEK + 3) for extra in (0, offset))
    assert set(true["status"]) == {"ok"}
    assert set(shifted["status"]) == {"offset_dst"}
    assert json.loads(shifted["explanation"][0]) == {"offset": offset}
    assert np.abs(shifted["value"] - true["value"] - offset).max() < 4
    assert true["p_moderate"].between(0.2, 0.8).any()
    assert np.abs(shifted["p_moderate"] - true["p_moderate"]).max() < 0.2


@both
def test_means_are_the_published_values(target):
    storm = with_indices(stormy_wind(40))
    model, windows = catalog.load(target), features.build(storm, features.issue_times(storm)[::30])
    np.testing.assert_allclose(model.means(windows).ravel(), model.forecast(windows)["value"], atol=0.006)


def test_a_density_that_is_far_off_and_noisy_is_named_and_does_little_harm():
    sound = steady_wind(96, bz_gsm=-3.0)
    true, faulty = (forecast("kp", wind, 95) for wind in (sound, noisy(sound, 0.15)))
    assert set(true["status"]) == {"ok"}
    assert all("suspect_density" in status for status in faulty["status"])
    assert np.abs(faulty["value"] - true["value"]).max() < 0.4


def test_behind_a_shock_with_no_plasma_the_range_reaches_a_much_faster_wind():
    slow, fast = (driven(-4, speed, 20.0, hours=2) for speed in (550, 1100))
    shocked = [
        replace(each, wind=each.wind.assign(b=np.where(each.wind["density"] > 5, 27, 5)))
        for each in (slow, fast)
    ]
    blind = forecast("kp", blanked(shocked[0], PLASMA, START + WEEK * HOUR), WEEK + 2)
    for seen in shocked:
        assert blind["q05"][0] < forecast("kp", seen, WEEK + 2)["value"][0] <= blind["q95"][0]


def test_kp_leans_high_in_a_storm_only_once_the_speed_has_long_been_missing():
    storm = steady_wind(48, bz_gsm=-11.0, b=12.0, speed=440.0)
    seen, briefly, long = (
        forecast("kp", blanked(storm, PLASMA, START + 47 * HOUR - gap * MINUTE), 47)["value"][0]
        for gap in (0, 10, 60)
    )
    assert abs(briefly - seen) < 0.3
    assert 0.4 < long - seen < 1.2


def test_kp_learns_most_of_a_lasting_bias_from_its_own_errors():
    wind = steady_wind(WEEK, bz_gsm=-2.0)
    level = forecast("kp", wind, WEEK - 2)["value"][0]
    low, high = (
        forecast("kp", with_indices(wind, kp=level + bias), WEEK - 2)["value"] for bias in (-0.5, 0.5)
    )
    assert (high - low > 0.5).all()


def test_hp30_is_named_and_followed_only_where_it_is_fresh():
    calm = with_indices(steady_wind(48))
    alone, stormy = (forecast("kp", seen, 47.5) for seen in (calm, with_hp30(calm, 6.0)))
    assert "hp30" not in alone["inputs"][0]
    assert stormy["inputs"][0].endswith("+hp30")
    assert stormy["value"][0] > 5
    stale = forecast("kp", with_hp30(calm, 6.0), 47.5, delays={"hp30": 3 * HOUR})
    pd.testing.assert_frame_equal(stale, alone)
