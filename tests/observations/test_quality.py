import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomagd.observations.quality import LOOKBACK, findings, screen
from geomagd.observations.records import FIELD, PLASMA, WIND, Flag, wind_table
from geomagd.times import HOUR, MINUTE
from tests.builders import QUIET, START, steady_wind

FINE = pytest.mark.parametrize("span", [MINUTE, 5 * MINUTE])
ANY = pytest.mark.parametrize("span", [MINUTE, 5 * MINUTE, HOUR])


def changing(span, *stages):
    """Three quiet hours, then each stage of (hours, values)."""
    parts, start = [], START
    for hours, values in ((3, {}), *stages):
        parts.append(steady_wind(hours, span, start=start, **values).wind)
        start += round(hours * HOUR)
    return pd.concat(parts)


def suspect(wind, flag=Flag.FIELD_SUSPECT | Flag.PLASMA_SUSPECT):
    """Hours after the quiet start of each flagged row."""
    screened = screen(wind)
    return ((screened.index[screened["flags"] & int(flag) > 0] - START) / HOUR - 3).to_numpy()


@ANY
@pytest.mark.parametrize(
    "values",
    [
        {"b": 18, "speed": 560, "density": 18},
        {"b": 60, "bz_gsm": -50, "speed": 1800, "density": 25},
        {"b": 3, "speed": 600, "density": 2},
        {"speed": 700, "density": 20, **dict.fromkeys(FIELD, np.nan)},
    ],
    ids=["shock", "extreme shock", "reverse shock", "shock with no field"],
)
def test_shocks_pass_at_once(span, values):
    assert not len(suspect(changing(span, (4, values))))


@ANY
def test_a_slow_dense_cloud_passes(span):
    rise = np.minimum(np.arange(24 * HOUR // span) * span / (6 * HOUR), 1)
    cloud = {"b": 5 + 19 * rise, "bz_gsm": -22 * rise, "speed": 400 - 60 * rise, "density": 5 + 60 * rise}
    assert not len(suspect(changing(span, (24, cloud))))


@FINE
@pytest.mark.parametrize(
    ("column", "value", "blanked"),
    [
        ("b", 70, FIELD),
        ("bz_gsm", -70, FIELD),
        ("speed", 900, PLASMA),
        ("speed", 250, PLASMA),
        ("density", 80, ["density"]),
    ],
)
def test_a_spike_costs_its_own_row_and_instrument(span, column, value, blanked):
    wind = steady_wind(5, span, vx=-400.0).wind
    wind.loc[START + 3 * HOUR, [column, "flags"]] = value, int(Flag.FIELD_FALLBACK)
    expected = wind.copy()
    expected.loc[START + 3 * HOUR, list(blanked)] = np.nan
    expected.loc[START + 3 * HOUR, "flags"] |= int(
        Flag.FIELD_SUSPECT if blanked is FIELD else Flag.PLASMA_SUSPECT
    )
    pd.testing.assert_frame_equal(screen(wind), expected)
    assert wind.loc[START + 3 * HOUR, column] == value


def test_a_steep_rise_in_one_instrument_loses_one_row():
    wind = changing(MINUTE, (1 / 60, {"speed": 600}), (1 / 60, {"speed": 900}), (1, {"speed": 1300}))
    assert suspect(wind).tolist() == [0]


@ANY
def test_slow_wind_in_a_strong_field_is_dropped_until_the_speed_answers(span):
    wind = changing(span, (8, {"b": 50, "speed": 380, "density": 9}), (3, {"b": 50, "speed": 900}))
    hours = suspect(wind, Flag.PLASMA_SUSPECT)
    assert hours[0] <= span / HOUR + 1e-9 and hours[-1] <= 8
    assert len(hours) >= 8 * HOUR / span - 1
    assert screen(wind).loc[START + 6 * HOUR, list(PLASMA)].isna().all()
    assert screen(wind)["b"].notna().all()


@FINE
def test_a_speed_that_ignores_a_shock_is_dropped_until_the_field_subsides(span):
    hours = suspect(changing(span, (3, {"b": 28, "density": 9}), (3, {})))
    assert hours[0] <= span / HOUR + 1e-9
    assert 3 <= hours[-1] <= 3.5


@FINE
@pytest.mark.parametrize(("before", "after", "held"), [(430, 285, 8), (900, 450, 1)])
def test_a_collapsed_speed_is_held_longer_at_the_bottom_of_the_range(span, before, after, held):
    fast = steady_wind(3, span, speed=before).wind
    hours = suspect(pd.concat([fast, steady_wind(8, span, start=START + 3 * HOUR, speed=after).wind]))
    assert hours[0] == 0
    assert held - 0.1 <= hours[-1] <= held + 0.7


def test_missing_values_are_never_suspect():
    assert screen(wind_table()).empty
    assert not len(suspect(changing(MINUTE, (2, {"b": 15}), (2, {"b": 40} | dict.fromkeys(PLASMA, np.nan)))))


def erratic(seed, span):
    """Wind that jumps between regimes, with spikes, blanks and absent rows."""
    random, rows = np.random.default_rng(seed), max(30 * HOUR // span, 200)
    regime = np.cumsum(random.random(rows) < random.choice([0.003, 0.03]))
    levels = {"b": [4, 6, 22, 60], "speed": [280, 400, 430, 1000], "density": [1, 5, 60]}
    table = pd.DataFrame(QUIET, index=START + span * np.arange(rows))
    for name, choices in levels.items():
        values = random.choice(choices, rows + 1)[regime] * random.lognormal(0, 0.02, rows)
        table[name] = values * random.choice([1, 5, np.nan], rows, p=[0.9, 0.01, 0.09])
    return wind_table(table[random.random(rows) > 0.05], span)


cases = given(st.integers(0, 10**6), st.sampled_from([MINUTE, 5 * MINUTE, HOUR]), st.floats(0, 1))


@cases
def test_no_later_row_changes_a_verdict(seed, span, share):
    wind = erratic(seed, span)
    cut = int(share * len(wind))
    pd.testing.assert_frame_equal(screen(wind.iloc[:cut]), screen(wind).iloc[:cut], check_exact=True)


@cases
def test_no_row_beyond_the_lookback_changes_a_verdict(seed, span, share):
    wind = erratic(seed, span)
    start = START + int(share * 17 * HOUR)
    judged = slice(start + LOOKBACK, None)
    pd.testing.assert_frame_equal(
        screen(wind.loc[start:]).loc[judged], screen(wind).loc[judged], check_exact=True
    )


def test_the_erratic_wind_trips_every_check_and_values_are_only_ever_removed():
    winds = [erratic(seed, MINUTE) for seed in range(5)]
    assert pd.concat([pd.DataFrame(findings(wind)) for wind in winds]).any().all()
    before, after = winds[0][list(WIND)], screen(winds[0])[list(WIND)]
    assert ((after == before) | after.isna()).all(axis=None)
