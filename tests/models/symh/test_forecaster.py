"""The shipped model, on synthetic wind."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomagd import features
from geomagd.features.plasma import usual_density, usual_speed
from geomagd.forecasts.table import QUANTILES
from geomagd.models.serving import catalog
from geomagd.models.serving.hindcast import hindcast
from geomagd.models.symh import explanation, networks
from geomagd.models.symh.anchored import ANCHORS
from geomagd.models.symh.ring import FilledWind
from geomagd.models.symh.steps import correction_inputs, wind_steps
from geomagd.observations.records import PLASMA
from geomagd.times import HOUR, MINUTE
from tests.builders import START, steady_wind, stormy_wind
from tests.models.symh.conftest import HIDDEN, ISSUES, windows_for


def last_cycle(model, observations):
    return hindcast([model], observations, features.issue_times(observations)[-1:])


@pytest.mark.parametrize("anchor", ANCHORS)
def test_every_anchor_follows_a_storm_with_ordered_quantiles(model, storm, anchor):
    table = model.forecast(windows_for(storm, anchor))
    assert table["lead_minutes"].tolist() == [30, 60, 90, 120] * len(ISSUES)
    assert table["inputs"][0] == "field+speed+density" + ("" if anchor == "wind" else f"+{anchor}")
    assert (np.diff(table[list(QUANTILES)], axis=1) > 0).all()
    assert (np.diff(table[["p_moderate", "p_intense", "p_super"]], axis=1) <= 0).all()
    assert np.corrcoef(table["value"], storm.symh[table["valid_start"]])[0, 1] > 0.9
    assert table["value"].min() < -200


def test_a_cycle_is_the_same_in_any_batch(model, storm):
    windows = features.Windows.join([windows_for(storm, anchor) for anchor in ANCHORS])
    order = np.random.default_rng(0).permutation(len(windows))
    whole = model.forecast(windows[order], explain=True)
    parts = [model.forecast(windows[rows], explain=True) for rows in np.split(order, [1, 2, 3, 5, 8, 30])]
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole, check_exact=True)
    pd.testing.assert_series_equal(model.forecast(windows[order])["value"], whole["value"], check_exact=True)


@pytest.mark.parametrize("anchor", ANCHORS)
def test_even_the_unrounded_means_ignore_the_batch(model, storm, anchor):
    windows = windows_for(storm, anchor)
    parts = [model.means(windows[rows]) for rows in np.split(np.arange(len(windows)), [1, 2, 5, 12, 13, 14])]
    np.testing.assert_array_equal(np.concatenate(parts), model.means(windows))
    np.testing.assert_array_equal(np.concatenate(parts).round(2).ravel(), model.forecast(windows)["value"])


def test_later_data_changes_nothing(model, storm):
    for anchor in ANCHORS:
        seen = storm.without(*HIDDEN[anchor])
        cut = hindcast([model], seen.between(end=ISSUES[11]), ISSUES[:12])
        pd.testing.assert_frame_equal(cut, hindcast([model], seen, ISSUES).iloc[: len(cut)], check_exact=True)


def test_storms_keep_deepening_beyond_the_training_range(model):
    def depth(bz):
        driven = np.arange(12 * 30) >= 12 * 27
        field = np.where(driven, bz, 1.0)
        wind = steady_wind(30, bz_gsm=field, b=np.abs(field) + 3, speed=900.0, density=15.0, temperature=4e5)
        return last_cycle(model, wind)["value"].to_numpy()

    depths = np.array([depth(bz) for bz in (-20, -40, -60, -90, -130)])
    assert (np.diff(depths, axis=0) < -40).all()
    assert depths[-1, 1] < -800


def test_wind_on_its_way_warns_of_a_shock(model):
    shocked = np.arange(12 * 30) >= 12 * 30 - 3
    jump = {
        "speed": (700, 400),
        "density": (30, 5),
        "b": (18, 5),
        "bz_gsm": (15, 1),
        "temperature": (6e5, 8e4),
    }
    wind = steady_wind(30, **{name: np.where(shocked, *values) for name, values in jump.items()})
    assert last_cycle(model, wind)["value"][0] > last_cycle(model, steady_wind(30))["value"][0] + 15


def test_losing_plasma_widens_the_interval_and_shows_in_the_status(model, storm):
    whole = storm.without("symh", "dst")
    full = hindcast([model], whole, ISSUES)
    bare = hindcast([model], replace(whole, wind=whole.wind.assign(**dict.fromkeys(PLASMA, np.nan))), ISSUES)
    assert set(bare["inputs"]) == {"field"}
    assert bare["status"].str.contains("no_plasma").all()
    assert (bare["q95"] - bare["q05"])[:12].mean() > (full["q95"] - full["q05"])[:12].mean()
    assert bare["value"].min() < -150


def test_minute_cycles_run_smoothly_across_the_hour(model, storm):
    wind = stormy_wind(60, span=60).with_indices(dst=storm.dst)
    table = hindcast([model], wind, START + 45 * HOUR + MINUTE * np.arange(-20, 21), {"dst": 30 * MINUTE})
    assert (table["valid_end"] - table["issue_time"]).isin([1800, 3600, 5400, 7200]).all()
    assert table.query("lead_minutes == 60")["value"].diff().abs().max() < 4


@given(seed=st.integers(0, 999), lost=st.lists(st.booleans(), min_size=7, max_size=7), gain=st.floats(0, 8))
def test_any_gaps_give_finite_forecasts(model, storm, seed, lost, gain):
    rng = np.random.default_rng(seed)
    windows = features.build(storm, ISSUES[seed % 38 :][:2])

    def holed(values, lost=False):
        return np.where((rng.random(values.shape) < rng.random() ** 0.3) | lost, np.nan, values)

    wind = {name: holed(getattr(windows, name), lost) * gain for name in ("hourly", "earth", "measured")}
    table = model.forecast(windows.with_arrays(dst=holed(windows.dst), symh=holed(windows.symh), **wind))
    assert len(table) == 8
    assert np.isfinite(table[["value", *QUANTILES, "p_super"]]).all(axis=None)


def test_hourly_wind_gets_no_forecast(model):
    assert last_cycle(model, steady_wind(30, span=HOUR, frame="earth")).empty
    assert len(last_cycle(model, steady_wind(0.25, span=15 * MINUTE))) == 4


@pytest.mark.parametrize("anchor", ANCHORS)
def test_the_lines_of_an_explanation_add_up_and_keep_their_names(model, storm, anchor):
    table = model.forecast(windows_for(storm, anchor), explain=True)
    contents = pd.DataFrame([json.loads(text) for text in table["explanation"]])
    lines = pd.DataFrame(contents["contributions"].tolist())
    np.testing.assert_allclose(contents["baseline"] + lines.sum(axis=1), table["value"], atol=1e-6)
    assert contents["baseline"].abs().max() < 0.1
    others = {
        line for name in ("symh", "dst") if name != anchor for line in (f"last_{name}", f"{name}_history")
    }
    assert set(lines) == set(explanation.PHRASES) - others


def test_behind_a_shock_that_blinds_the_plasma_instrument_the_wind_is_filled_in_from_the_field(model):
    def filled(b):
        behind = np.arange(12 * 60) >= 12 * 60 - 6
        before_and_after = {"speed": (350, np.nan), "density": (3, np.nan), "b": (6, b), "bz_gsm": (1, -5)}
        wind = {name: np.where(behind, after, before) for name, (before, after) in before_and_after.items()}
        windows = features.build(steady_wind(60, **wind), np.array([START + 60 * HOUR]))
        return FilledWind(*model.simulation(**wind_steps(windows).arrays())[1][0, :, -1])

    calm, shocked = filled(6), filled(45)
    speed = usual_speed(np.float32(45))
    assert 450 * np.exp(calm.log_speed / 3) < 400
    assert 450 * np.exp(shocked.log_speed / 3) == pytest.approx(speed, rel=1e-3)
    assert np.exp(shocked.log_density + 1.6) == pytest.approx(usual_density(speed, 45), rel=1e-3)


def test_a_density_that_reads_low_for_days_is_mostly_discounted(model, storm):
    def values(factor, since=-np.inf):
        density = storm.wind["density"].where(storm.wind.index < since, factor * storm.wind["density"])
        seen = replace(storm, wind=storm.wind.assign(density=density)).without("symh", "dst")
        return hindcast([model], seen, ISSUES[:6])["value"]

    lasting, sudden = (
        abs(values(0.2, since) - values(1)).mean() for since in (-np.inf, ISSUES[0] - 2 * HOUR)
    )
    assert lasting < 0.6 * sudden


@pytest.mark.parametrize("offset", [-25, 25])
def test_most_of_an_offset_in_dst_stays_out_of_symh(model, offset):
    wind = steady_wind(120)
    hours = START + HOUR * np.arange(120)
    usual = last_cycle(model, wind)["value"].mean()
    shifted = wind.with_indices(dst=pd.Series(usual + offset, hours))
    assert abs(last_cycle(model, shifted)["value"].mean() - usual) < 0.5 * abs(offset)


def test_dst_from_before_the_first_wind_is_not_taken_for_an_offset(model):
    wind, hours = steady_wind(8), START + HOUR * np.arange(-150, 8)
    dst = pd.Series(np.where(hours < START, 25.0, -5.0), hours)
    whole, cut = (last_cycle(model, wind.with_indices(dst=part))["value"] for part in (dst, dst.loc[START:]))
    np.testing.assert_allclose(whole, cut, atol=1)


def test_the_summary_names_the_main_drivers():
    lines = {"last_dst": -58.0, "ring_current": -62.4, "magnetopause": 11.0, "network": 0.4, "by": -9.6}
    assert explanation.summary(-118.6, lines) == (
        "SYM-H is forecast at -119 nT, from -58 nT for the last Dst, mainly through ring current built up "
        "by southward field (-62 nT), wind pressure on the magnetopause (+11 nT) and By (-10 nT)."
    )
    assert explanation.summary(0.3, {"ring_current": 0.3}).endswith("0 nT, with no driver worth 1 nT.")


def test_every_shipped_graph_matches_its_source(model, storm):
    simulation, corrections = networks.torch_modules(catalog.locate("symh"))
    for anchor in ANCHORS:
        windows = windows_for(storm, anchor)
        arrays = wind_steps(windows).arrays()
        inputs = correction_inputs(windows, anchor, model.simulation(**arrays))
        shipped = model.simulation(**arrays) + model.corrections[anchor](**inputs)
        eager = networks.run(simulation, **arrays) + networks.run(corrections[anchor], **inputs)
        for ours, theirs in zip(shipped, eager, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=0.01)


def test_forecasting_imports_no_training_library():
    program = (
        "import sys; from geomagd.models.serving import catalog, hindcast;"
        "from tests.builders import steady_wind;"
        "assert len(hindcast.hindcast([catalog.load('symh')], steady_wind(1)));"
        "assert not {'torch', 'xgboost', 'shap', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[3])
