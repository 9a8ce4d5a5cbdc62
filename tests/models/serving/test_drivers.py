import json

import numpy as np
import pandas as pd
import pytest
import shap

from geomagd import features
from geomagd.features import BY, BZ, B
from geomagd.models.serving import catalog, drivers
from geomagd.models.serving.hindcast import hindcast
from geomagd.observations.records import index_series
from geomagd.readers import read_files
from geomagd.targets import TARGETS
from geomagd.times import HOUR, parse_time
from tests.builders import START, steady_wind, stormy_wind

ISSUES = START + np.array([20 * HOUR, 33 * HOUR + 1500, 37 * HOUR])


@pytest.fixture(scope="module", params=TARGETS.defaults())
def model(request):
    return catalog.load(request.param)


@pytest.fixture(scope="module")
def storm():
    hours = np.arange(72)
    dst = pd.Series(np.interp(hours, [30, 38, 72], [-8, -190, -50]).round(), START + HOUR * hours)
    kp = pd.Series(np.where(dst < -60, 7.0, 2.0), dst.index)[::3]
    return stormy_wind().with_indices(dst=index_series(dst), kp=index_series(kp))


def explanations(model, observations, issues=ISSUES):
    table = hindcast([model], observations, issues, explain=True)
    return table, [json.loads(text) for text in table["explanation"]]


def test_they_are_those_of_the_shap_packages_exact_explainer(model, storm):
    window = features.build(storm, ISSUES[1:2])

    def game(measured):
        return np.clip(
            model.means(drivers.quietened(window, measured > 0.5)), *TARGETS[model.target].index.limits
        )

    count = len(drivers.DRIVERS)
    theirs = shap.explainers.Exact(game, np.zeros((1, count)))(np.ones((1, count)))
    _, ours = explanations(model, storm, ISSUES[1:2])
    np.testing.assert_allclose([list(row["drivers"].values()) for row in ours], theirs.values[0].T, atol=0.04)
    np.testing.assert_allclose([row["reference"] for row in ours], theirs.base_values[0], atol=0.006)


def test_they_add_up_to_the_published_value_whatever_the_batch(model, storm):
    table, contents = explanations(model, storm)
    totals = [row["reference"] + sum(row["drivers"].values()) for row in contents]
    np.testing.assert_allclose(totals, table["value"], atol=1e-6)
    alone = [row for issue in ISSUES for row in explanations(model, storm, np.array([issue]))[1]]
    assert alone == contents


def test_a_driver_that_is_missing_or_quiet_counts_for_nothing(model):
    _, contents = explanations(model, steady_wind(48, bz_gsm=-12.0, b=13.0, speed=400.0, temperature=8e4))
    for row in contents:
        assert row["drivers"]["past_index"] == row["drivers"]["speed"] == 0
        assert max(row["drivers"], key=lambda name: abs(row["drivers"][name])) == "bz"
        assert "The main cause" in row["why"] and "Bz" in row["why"]


def test_the_field_strength_follows_the_components():
    window = features.build(
        steady_wind(2, b=13.0, bx=0.0, by_gsm=5.0, bz_gsm=-12.0), np.array([START + 2 * HOUR])
    )
    subsets = np.array([[1, 1, 0, 0, 0], [1, 0, 0, 0, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]], bool)
    found = drivers.quietened(window, subsets).measured[:, -1, [B, BY, BZ]]
    np.testing.assert_allclose(found, [[13, 5, -12], [13, 0, -12], [5, 5, 0], [5, 0, 0]])


@pytest.mark.reference
def test_bz_leads_in_the_great_storm_of_march_2001(model, reference):
    wind = read_files([reference / "storms" / "091.csv.gz"]).without("symh")
    for row in explanations(model, wind, np.array([parse_time("2001-03-31T07:00")]))[1]:
        assert max(row["drivers"], key=lambda name: abs(row["drivers"][name])) == "bz"
