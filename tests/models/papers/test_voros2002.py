from dataclasses import replace

import numpy as np
import pytest
import torch

from geomagd import features
from geomagd.cli.reproduce import voros2002
from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.models.papers.omni import on_grid
from geomagd.models.papers.voros2002 import residuals
from geomagd.models.papers.voros2002.export import BEST_INPUTS, export
from geomagd.models.papers.voros2002.forecaster import WIND_INPUTS
from geomagd.models.papers.voros2002.network import (
    InputChoice,
    fit,
    fit_components,
    held_quantities,
    input_rows,
)
from geomagd.models.serving import catalog
from geomagd.times import HOUR
from tests.builders import saved
from tests.models.papers.omni_like import omni_like


@pytest.fixture(scope="module")
def hours():
    torch.set_num_threads(1)
    return on_grid(omni_like({"2001-01-01": 60}))


@pytest.fixture(scope="module")
def components(hours):
    return fit_components(hours, hours.having(WIND_INPUTS))[0]


def test_the_components_are_uncorrelated_and_hold_the_stated_variance(hours):
    components, share = fit_components(hours, hours.having(WIND_INPUTS))
    values = held_quantities(hours)
    covariance = np.cov(components(values), bias=True)
    assert values.shape[1] == 16
    assert covariance[0, 1] == pytest.approx(0, abs=1e-6)
    assert np.trace(covariance) / 16 == pytest.approx(share)


@pytest.mark.parametrize(("number", "series"), [(1, 3), (2, 5), (3, 6)])
@pytest.mark.parametrize("touching", [False, True])
def test_only_touching_windows_see_the_predicted_hour(hours, components, number, series, touching):
    later = np.arange(len(hours.dst)) >= 100
    changed = replace(hours, dst=hours.dst - 30 * later, wind=hours.wind + 5 * later[:, None])
    before, after = (
        input_rows(h, components, InputChoice(number, 4, touching))[100] for h in (hours, changed)
    )
    assert len(before) == series * 5
    assert np.allclose(before, after) == (number == 1 or not touching)


def test_hindsight_lowers_the_error_and_trailing_exponents_do_not(hours, components):
    part = np.arange(len(hours.dst)) // 240
    errors = []
    for choice in (InputChoice(1, 2), InputChoice(3, 2), InputChoice(3, 2, touching=True)):
        inputs = input_rows(hours, components, choice)
        network = fit(inputs, hours.dst, part < 4, part == 4, 0, 25)
        errors.append(scores.rmse(network.predict(inputs)[part == 5], hours.dst[part == 5]))
    assert errors[1] == pytest.approx(errors[0], rel=0.2)
    assert errors[2] < 0.7 * errors[0]


def test_the_worker_agrees_with_torch_on_the_training_inputs(tmp_path):
    observations = omni_like({"2003-12-01": 10, "2004-01-01": 10, "2005-01-01": 10})
    hours = on_grid(observations)
    export(hours, tmp_path, rounds=3)
    train, stop = (hours.having(WIND_INPUTS) & (hours.years == year) for year in (2005, 2004))
    inputs = input_rows(hours, fit_components(hours, train)[0], BEST_INPUTS)
    expected = fit(inputs, hours.dst, train, stop, 0, 3).predict(inputs)[50:200]
    table = catalog.load("dst", tmp_path).forecast(features.build(observations, hours.starts[50:200]))
    np.testing.assert_allclose(table["value"][table["lead_minutes"] * 60 == HOUR], expected, atol=0.02)


@pytest.mark.parametrize("regression", [residuals.linear, residuals.trees])
def test_the_residual_test_finds_planted_skill_and_none_in_noise(regression):
    inputs, noise = np.split(np.random.default_rng(0).normal(size=(3000, 6)), [5], axis=1)
    years, noise = np.arange(3000) // 1000, noise[:, 0]
    assert residuals.corrected(regression, inputs, noise + inputs[:, 2], years) < 1.1
    assert residuals.corrected(regression, inputs, noise, years) > noise.std()


def test_the_command_writes_everything(tmp_path, capsys):
    (tmp_path / "hourly").mkdir()
    saved(omni_like(), tmp_path / "hourly" / "omni.csv")
    voros2002(data=tmp_path, out=tmp_path / "out", quick=True)
    tables = capsys.readouterr().out
    assert tables == (tmp_path / "out" / "voros2002.md").read_text()
    assert all(text in tables for text in ("| 3: trailing |", "| 3: touching |", "Trees, with α"))
    assert "nan" not in tables
    assert len(list((tmp_path / "out").glob("*.png"))) == 2


def test_missing_days_are_named(tmp_path):
    (tmp_path / "hourly").mkdir()
    saved(omni_like({"2001-01-01": 5}), tmp_path / "hourly" / "omni.csv")
    with pytest.raises(InputError, match="2001-03-10"):
        voros2002(data=tmp_path, quick=True)
