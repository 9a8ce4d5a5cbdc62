from importlib import import_module

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from geomagd import features
from geomagd.errors import InputError
from geomagd.models.dst.network import integrate
from geomagd.models.evaluation.held_out import validation_error
from geomagd.models.rnn import samples, training
from geomagd.models.rnn.cycles import RnnWindows
from geomagd.models.rnn.design import encode
from geomagd.models.rnn.wind_inputs import wind_inputs
from geomagd.models.serving import catalog
from geomagd.models.serving.bundle import read_bundle
from geomagd.times import HOUR, parse_time
from tests.builders import stormy_wind

both = pytest.mark.parametrize("target", ["dst", "kp"])
NEW_YEAR = parse_time("2012-01-01")


def eager(module):
    def run(**inputs):
        with torch.no_grad():
            return [out.numpy() for out in module(**{k: torch.from_numpy(v) for k, v in inputs.items()})]

    return run


@both
def test_the_shipped_onnx_files_match_torch(target, hourly):
    recipe = import_module(f"geomagd.models.{target}.train").RECIPE
    encoder, head = map(eager, training.torch_modules(recipe, read_bundle(catalog.shipped(target))))
    model = catalog.load(target)
    for observations in (hourly, stormy_wind()):
        windows = features.build(observations, features.issue_times(observations)[::37])
        cycles = RnnWindows.of(windows, recipe.layout.hours)
        ours, source = encode(cycles, model.encoder), encode(cycles, encoder)
        np.testing.assert_allclose(ours.track, source.track, atol=0.01)
        inputs = [recipe.layout.head_inputs(cycles, encoded).arrays() for encoded in (ours, source)]
        np.testing.assert_allclose(model.head(**inputs[0]), head(**inputs[1]), atol=0.01)


@both
def test_quick_training_repeats_itself_and_never_fits_validation_years(target, data, tmp_path):
    train = import_module(f"geomagd.models.{target}.train").train
    card, again = (train(data, tmp_path / name, quick=True) for name in "ab")
    assert card.name == again.name
    assert card.training.endswith("fitted on 2011; calibrated on 2012")
    error = validation_error(catalog.load(target, tmp_path / "a"), data)
    assert 0 < error < validation_error(catalog.load(target, "persistence"), data)


def test_training_cycles_are_the_products_windows(hourly):
    grid, _ = samples.read_grids(hourly, "dst")
    issues = NEW_YEAR - HOUR * np.arange(9, 0, -1)
    ours = samples.hourly_cycles(grid, issues // HOUR - 1 - grid.first_hour, features.HOURS)
    for name, values in vars(RnnWindows.of(features.build(hourly, issues), features.HOURS)).items():
        np.testing.assert_allclose(getattr(ours, name), values, atol=1e-3, err_msg=name)


def test_each_split_holds_its_own_years_alone(hourly):
    for grid, inside in zip(samples.read_grids(hourly, "dst"), (np.less, np.greater_equal), strict=True):
        times = HOUR * (grid.first_hour + np.flatnonzero(np.isfinite(grid.wind).any(axis=1)))
        assert inside(times, NEW_YEAR).all()
        assert inside(HOUR * (grid.first_hour + grid.hours("kp")), NEW_YEAR).all()


def test_with_no_validation_year_the_last_fifth_stands_in(hourly):
    fitted, held_out = samples.read_grids(hourly.between(None, NEW_YEAR), "dst")
    assert (len(fitted.hours("dst")), len(held_out.hours("dst"))) == (480, 120)
    assert fitted.hours("dst").max() < held_out.hours("dst").min()


def test_too_little_data_is_refused(hourly):
    with pytest.raises(InputError, match="needs hourly solar wind and kp"):
        samples.read_grids(hourly.without("kp"), "kp")
    with pytest.raises(InputError, match="at least a day of train hours"):
        samples.read_grids(hourly.with_indices(dst=hourly.dst.loc[NEW_YEAR:]), "dst")


@pytest.mark.parametrize("rate", [0.004, 0.1, 0.5])
def test_the_closed_form_solves_the_recurrence(rate):
    injection = 500 * torch.rand(1, 240, 1, generator=torch.Generator().manual_seed(0))
    current, expected = 0.0, []
    for value in injection.flatten().tolist():
        expected.append(current := current * np.exp(-rate) + value)
    np.testing.assert_allclose(
        integrate(injection, torch.full_like(injection, rate)).flatten(), expected, 1e-3
    )


@given(
    arrays(np.float32, (2, 12, 7), elements=st.floats(-200, 3000, width=32) | st.just(np.nan)),
    st.integers(1, 11),
)
def test_drivers_are_finite_bounded_and_look_back_only(wind, cut):
    whole, early = (wind_inputs(part, np.array([0, 400_000])) for part in (wind, wind[:, :cut]))
    assert np.abs(whole.features).max() <= 4
    assert np.isfinite(whole.forcing).all()
    np.testing.assert_array_equal(whole.features[:, :cut], early.features)
    np.testing.assert_array_equal(whole.forcing[:, :cut], early.forcing)
