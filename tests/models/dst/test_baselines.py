import numpy as np
import pandas as pd
import pytest

from geomagd.errors import ModelError
from geomagd.features import physics
from geomagd.models.serving import catalog
from geomagd.models.serving.hindcast import hindcast
from geomagd.observations.records import index_series
from geomagd.times import HOUR
from tests.builders import START, steady_wind

ISSUE = START + 24 * HOUR
PRESSURE = physics.pressure_term(physics.dynamic_pressure(5.0, 400.0))


def series(values, step):
    return index_series(pd.Series(values, START + step * np.arange(len(values))))


def run(target, name, observations, **options):
    return hindcast([catalog.load(target, name)], observations, np.array([ISSUE]), **options)


def test_persistence_repeats_the_newest_known_value_with_growing_intervals():
    observations = steady_wind(30).with_indices(dst=series(-np.arange(30.0), HOUR))
    table = run("dst", "persistence", observations)
    assert table["value"].tolist() == [-23] * 7
    assert (np.diff(table["q95"] - table["q05"]) > 0).all()
    assert set(run("dst", "persistence", observations, delays={"dst": 1800})["value"]) == {-22}


def test_symh_persistence_falls_back_to_dst():
    observations = steady_wind(30).with_indices(
        dst=series([-10.0] * 30, HOUR), symh=series([-17.0] * 360, 300)
    )
    table = run("symh", "persistence", observations)
    assert table["lead_minutes"].tolist() == [30, 60, 90, 120]
    assert set(table["value"]) == {-17}
    assert set(run("symh", "persistence", observations.without("symh"))["value"]) == {-10}


@pytest.mark.parametrize("target", ["dst", "symh", "kp"])
def test_persistence_invents_nothing(target):
    assert run(target, "persistence", steady_wind(30)).empty


def test_obrien_decays_as_the_paper_says():
    table = run("dst", "obrien", steady_wind(30).with_indices(dst=series([-100.0] * 30, HOUR)))
    decay_time = 2.4 * np.exp(9.74 / 4.69)
    expected = (-100 - PRESSURE) * np.exp(-np.arange(7) / decay_time) + PRESSURE
    np.testing.assert_allclose(table["value"], expected, atol=0.01)


@pytest.mark.parametrize("target", ["dst", "symh"])
def test_obrien_with_no_index_settles_where_injection_meets_decay(target):
    table = run(target, "obrien", steady_wind(200, start=START - 170 * HOUR, bz_gsm=-10.0, b=11.0))
    expected = -4.4 * (4 - 0.49) * 2.4 * np.exp(9.74 / (4.69 + 4)) + PRESSURE
    np.testing.assert_allclose(table["value"], expected, atol=0.05)


def test_obrien_has_no_kp():
    with pytest.raises(ModelError, match="not kp"):
        catalog.load("kp", "obrien")
