"""The reproduction of Iong et al., and their trees as a shipped model."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xgboost

from geomagd import features
from geomagd.cli.iong2022 import iong2022
from geomagd.forecasts.table import QUANTILES
from geomagd.models.papers.iong2022 import dart, storms
from geomagd.models.papers.iong2022.forecaster import inputs
from geomagd.models.papers.iong2022.reproduce import INPUT_SETS, burton, served
from geomagd.models.serving import catalog
from geomagd.models.symh.explanation import PHRASES
from geomagd.models.symh.forest import Forest
from geomagd.observations.records import PLASMA, Observations
from geomagd.times import HOUR, MINUTE
from tests.builders import START
from tests.models.symh.conftest import HIDDEN, ISSUES, synthetic_storm, windows_for, write_data

STORM = synthetic_storm()


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return write_data(tmp_path_factory.mktemp("data"))


@pytest.fixture(scope="module")
def model():
    return catalog.load("symh", "iong")


@pytest.mark.parametrize("anchor", HIDDEN)
def test_each_anchor_follows_a_storm_and_shows_in_the_inputs(model, anchor):
    windows = windows_for(STORM, anchor)
    table = model.forecast(windows)
    assert table["inputs"][0] == "field+speed+density" + ("" if anchor == "wind" else f"+{anchor}")
    assert (np.diff(table[list(QUANTILES)], axis=1) > 0).all()
    assert np.corrcoef(table["value"], STORM.symh[table["valid_start"]])[0, 1] > 0.85
    alone = pd.concat([model.forecast(windows[at : at + 1]) for at in range(5)], ignore_index=True)
    pd.testing.assert_frame_equal(alone, table.iloc[: len(alone)], check_exact=True)


def test_it_runs_without_plasma(model):
    bare = Observations(STORM.wind.assign(**dict.fromkeys(PLASMA, np.nan))).with_indices(dst=STORM.dst)
    table = model.forecast(features.build(bare, ISSUES))
    assert table["status"].str.contains("no_plasma").all()
    assert len(table) == 4 * len(ISSUES) and table["value"].min() < -100


def test_only_the_dst_that_has_been_published_is_read():
    issue = START + 36 * HOUR + np.array([20, 40]) * MINUTE
    columns, variables = inputs(features.build(STORM, issue, {"dst": 30 * MINUTE}), "dst")
    *_, newest, hours_old = columns[:, np.array(variables) == "dst_history"].T
    np.testing.assert_array_equal(newest, STORM.dst[START + HOUR * np.array([34, 35])])
    np.testing.assert_allclose(hours_old, [80 / 60, 40 / 60], rtol=1e-6)


def test_the_served_inputs_are_the_papers(data):
    storm = storms.read_storms(data)[1][0]
    now = storm.scored(1)[0][250:330:10]
    windows = features.build(storm.observations(Observations()), storm.measured.index[now].to_numpy() + 300)
    papers = storms.lagged(storm.series(causal=True), now, INPUT_SETS["I3"])
    np.testing.assert_allclose(np.abs(inputs(windows, "symh")[0]), np.abs(papers), rtol=1e-3, atol=2e-3)


@pytest.mark.parametrize("anchor", HIDDEN)
def test_treeshap_covers_the_whole_forecast_and_agrees_with_the_shap_package(model, anchor):
    import shap

    windows = windows_for(STORM, anchor)[::4]
    table = model.forecast(windows, explain=True)
    contents = [json.loads(text) for text in table["explanation"]]
    lines = pd.DataFrame([content["contributions"] for content in contents])
    assert set(lines) <= set(PHRASES)

    columns, variables = inputs(windows, anchor)
    explainer = shap.TreeExplainer(Forest(catalog.locate("symh", "iong"), anchor).boosters[1])
    # Left alone, the package hands the work back to XGBoost. This makes it use its own TreeSHAP.
    explainer.model.model_type = "internal"
    shapley = pd.DataFrame(explainer.shap_values(columns, check_additivity=False))
    expected = shapley.T.groupby(np.array(variables)).sum().T
    np.testing.assert_allclose(lines.iloc[1::4][expected.columns], expected, atol=0.011)
    assert np.ptp([content["baseline"] for content in contents[1::4]]) < 0.1


def test_xgboost_is_imported_only_to_explain():
    program = (
        "import sys; from geomagd.models.serving import catalog, hindcast;"
        "from tests.builders import steady_wind;"
        "assert len(hindcast.hindcast([catalog.load('symh', 'iong')], steady_wind(1)));"
        "assert not {'torch', 'xgboost', 'scipy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[3])


@pytest.mark.reference
def test_the_served_trees_are_within_3_percent_of_the_reproduction(reference):
    table = served(catalog.shipped("symh", "iong"), reference, storms.read_storms(reference)[1], ["symh"])
    assert (table["RMSE"] < 1.03 * np.array([7.08, 10.71])).all()  # I3 in docs/papers/iong2022.md


def test_the_reproduction_writes_every_table(data, tmp_path, capsys):
    iong2022(data=data, out=tmp_path, quick=True)
    assert capsys.readouterr().out.count("## ") == 6
    assert catalog.load("symh", tmp_path / "model").name.startswith("symh-iong-")
    errors = pd.read_csv(tmp_path / "errors.csv").groupby("model")["rmse"].mean()
    assert len(errors) == 16 and errors.notna().all()
    assert errors["Burton"] < errors["persistence"] / 1.5


def test_the_causal_way_never_looks_across_a_gap(data):
    window = storms.read_storms(data)[1][0]
    now = window.scored(1)[0][400:401]
    window.measured.iloc[now[0] - 3 : now[0] + 3, :-1] = np.nan

    def inputs(causal):
        series = window.series(causal)
        return [*storms.lagged(series, now, ("bz_gsm", "symh"))[0], *burton(series, now, 2)]

    before = inputs(True), inputs(False)
    window.measured.iloc[now[0] + 1 :] += 9
    assert inputs(True) == before[0]
    assert inputs(False) != before[1]


@pytest.mark.parametrize("rate_drop", [0.0, 1.0])
def test_our_dart_is_xgboosts(rate_drop):
    rows = np.random.default_rng(0).normal(size=(400, 4)).astype(np.float32)
    observed = rows[:, 0] * rows[:, 1] + rows[:, 2]
    settings = {"eta": 0.3, "max_depth": 3, "max_bin": 64, "rate_drop": rate_drop, "skip_drop": 0.0}
    ours = dart.fit(rows, observed, settings | {"rounds": 6})
    theirs = xgboost.train(
        settings | {"booster": "dart", "nthread": 1},
        xgboost.DMatrix(rows, observed),
        6,
    )
    np.testing.assert_allclose(ours.inplace_predict(rows), theirs.inplace_predict(rows), atol=1e-4)
