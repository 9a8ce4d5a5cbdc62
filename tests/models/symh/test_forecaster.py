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
from geomagd.forecasts.table import QUANTILES
from geomagd.models.serving import catalog
from geomagd.models.serving.bundle import read_bundle
from geomagd.models.serving.hindcast import hindcast
from geomagd.models.symh import explanation, networks, trees
from geomagd.models.symh.inputs import ANCHORS, Simulation, trust
from geomagd.models.symh.wind import fill, ring_inputs, wind_steps
from geomagd.observations.records import PLASMA
from geomagd.times import HOUR, MINUTE
from tests.builders import START, steady_wind, stormy_wind

HIDDEN = {"symh": (), "dst": ("symh",), "wind": ("symh", "dst")}
ISSUES = START + 26 * HOUR + 25 * MINUTE * np.arange(40)


def windows_for(storm, rung):
    return features.build(storm.without(*HIDDEN[rung]), ISSUES, {"dst": 30 * MINUTE})


def last_cycle(model, observations):
    return hindcast([model], observations, features.issue_times(observations)[-1:])


@pytest.mark.parametrize("rung", ANCHORS)
def test_every_rung_follows_a_storm_with_ordered_quantiles(model, storm, rung):
    table = model.forecast(windows_for(storm, rung))
    assert table["lead_minutes"].tolist() == [30, 60, 90, 120] * len(ISSUES)
    assert table["inputs"][0] == "field+speed+density" + ("" if rung == "wind" else f"+{rung}")
    assert (np.diff(table[list(QUANTILES)], axis=1) > 0).all()
    assert (np.diff(table[["p_moderate", "p_intense", "p_super"]], axis=1) <= 0).all()
    assert np.corrcoef(table["value"], storm.symh[table["valid_start"]])[0, 1] > 0.9
    assert table["value"].min() < -200


def test_a_cycle_is_the_same_in_any_batch(model, storm):
    windows = features.Windows.join([windows_for(storm, rung) for rung in ANCHORS])
    order = np.random.default_rng(0).permutation(len(windows))
    whole = model.forecast(windows[order], explain=True)
    parts = [model.forecast(windows[rows], explain=True) for rows in np.split(order, [1, 2, 3, 5, 8, 30])]
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole, check_exact=True)
    pd.testing.assert_series_equal(model.forecast(windows[order])["value"], whole["value"], check_exact=True)


@pytest.mark.parametrize("rung", range(len(ANCHORS)))
def test_even_the_unrounded_numbers_ignore_the_batch(model, storm, rung):
    def numbers(windows):
        guess = Simulation(windows, model.ring).forecast(ANCHORS[rung])
        answer = model.corrections[rung].apply(guess, explain=False)
        return np.concatenate([guess.features, answer.mean, answer.spread], axis=1)

    windows = windows_for(storm, ANCHORS[rung])
    parts = [numbers(windows[rows]) for rows in np.split(np.arange(len(windows)), [1, 2, 5, 12, 13, 14])]
    np.testing.assert_array_equal(np.concatenate(parts), numbers(windows))


def test_later_data_changes_nothing(model, storm):
    for rung in ANCHORS:
        seen = storm.without(*HIDDEN[rung])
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


@pytest.mark.parametrize("position", range(len(ANCHORS)))
@pytest.mark.filterwarnings("ignore:The set_.* function:PendingDeprecationWarning")  # shap, on import
def test_explanations_add_up_and_agree_with_the_shap_package(model, storm, position):
    import shap

    rung = model.corrections[position]
    windows = windows_for(storm, rung.name)
    table = model.forecast(windows, explain=True)
    contents = [json.loads(text) for text in table["explanation"]]
    lines = pd.DataFrame([content["contributions"] for content in contents])
    baseline = np.array([content["baseline"] for content in contents])
    np.testing.assert_allclose(baseline + lines.sum(axis=1), table["value"], atol=1e-6)
    assert set(lines) <= set(explanation.PHRASES)

    guess = Simulation(windows, model.ring).forecast(rung.name)
    unit = guess.scale * trust(guess.scale)[:, 0]
    for lead, booster in enumerate(rung.boosters):
        explainer = shap.TreeExplainer(booster)
        # Left alone, the package hands the work back to XGBoost. This makes it use its own TreeSHAP.
        explainer.model.model_type = "internal"
        shapley = explainer.shap_values(guess.features, check_additivity=False)
        base = explainer.model.predict(guess.features) - shapley.sum(axis=1)
        values = pd.DataFrame(shapley * unit[:, None])
        expected = values.T.groupby(np.array(guess.variables)).sum().T
        np.testing.assert_allclose(lines.iloc[lead::4][expected.columns], expected, atol=0.011)
        np.testing.assert_allclose(baseline[lead::4], base * unit, atol=0.06)


def test_the_summary_names_the_main_drivers():
    lines = {"last_dst": -58.0, "ring_current": -62.4, "magnetopause": 11.0, "network": 0.4, "by": -9.6}
    assert explanation.summary(-118.6, lines) == (
        "SYM-H is forecast at -119 nT, from -58 nT for the last Dst, mainly through ring current built up "
        "by southward field (-62 nT), wind pressure on the magnetopause (+11 nT) and By (-10 nT)."
    )
    assert explanation.summary(0.3, {"ring_current": 0.3}).endswith("0 nT, with no driver worth 1 nT.")


def test_every_shipped_graph_matches_its_source(model, storm):
    files = read_bundle(catalog.shipped("symh")).files
    steps = wind_steps(windows_for(storm, "wind"))
    inputs = ring_inputs(steps, fill(steps.wind, steps.hours))[0]
    eager = networks.run(networks.from_onnx(files["ring.onnx"]), **inputs)
    np.testing.assert_allclose(model.ring(**inputs)[0], eager[0], atol=0.01)
    for rung in model.corrections:
        rows = Simulation(windows_for(storm, rung.name), model.ring).forecast(rung.name).features
        eager = networks.run(networks.from_onnx(files[f"{rung.name}-network.onnx"]), features=rows)
        np.testing.assert_allclose(rung.network(features=rows)[0], eager[0], atol=1e-4)
        exported = np.concatenate([tree(features=rows)[0] for tree in rung.trees], axis=1)
        np.testing.assert_allclose(exported, trees.predict(rung.boosters, rows), atol=1e-5)


def test_forecasting_imports_no_training_library():
    program = (
        "import sys; from geomagd.models.serving import catalog, hindcast;"
        "from tests.builders import steady_wind;"
        "assert len(hindcast.hindcast([catalog.load('symh')], steady_wind(1)));"
        "assert not {'torch', 'xgboost', 'shap', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[3])
