from importlib import import_module

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from geomagd import features
from geomagd.errors import InputError
from geomagd.models.evaluation.held_out import validation_error
from geomagd.models.rnn import samples, training
from geomagd.models.rnn.wind_inputs import wind_inputs
from geomagd.models.serving import catalog
from geomagd.models.serving.bundle import read_bundle
from geomagd.models.training import datasets
from geomagd.models.training.ring_current import integrate
from geomagd.times import HOUR, parse_time
from tests.builders import stormy_wind

both = pytest.mark.parametrize("target", ["dst", "kp"])
NEW_YEAR = parse_time("2012-01-01")


@both
def test_the_shipped_onnx_files_match_torch(target, hourly):
    recipe = import_module(f"geomagd.models.{target}.train").RECIPE
    graph, model = training.torch_graph(recipe, read_bundle(catalog.shipped(target))), catalog.load(target)
    for observations in (hourly.with_indices(hp30=hourly.kp), stormy_wind()):
        windows = features.build(observations, features.issue_times(observations)[::37])
        with torch.no_grad():
            expected = graph(*map(torch.from_numpy, model.layout.arrays(windows).values()))
        for ours, source in zip(model.outputs(windows), expected, strict=True):
            np.testing.assert_allclose(ours, source, atol=0.01)


@both
def test_quick_training_repeats_itself_and_never_fits_validation_years(target, data, tmp_path):
    train = import_module(f"geomagd.models.{target}.train").train
    card, again = (train(data, tmp_path / name, quick=True) for name in "ab")
    assert card.name == again.name
    assert len(card.data_digest) == 64
    assert "hp30" not in card.inputs
    assert card.training.endswith("fitted on 2011; calibrated on 2012")
    error = validation_error(catalog.load(target, tmp_path / "a"), data)
    assert 0 < error < validation_error(catalog.load(target, "persistence"), data)


@both
def test_training_cycles_are_the_products_windows(target, hourly):
    grid, _ = samples.read_grids(hourly, target)
    issues, layout = NEW_YEAR - HOUR * np.arange(9, 0, -1), catalog.load(target).layout
    ours = layout.arrays(samples.hourly_windows(grid, issues, np.zeros(9, int), np.random.default_rng(0)))
    for name, values in layout.arrays(features.build(hourly, issues)).items():
        np.testing.assert_allclose(ours[name], values, atol=1e-3, err_msg=name)


def test_each_split_holds_its_own_years_alone(hourly):
    for grid, inside in zip(samples.read_grids(hourly, "dst"), (np.less, np.greater_equal), strict=True):
        times = HOUR * (grid.first_hour + np.flatnonzero(np.isfinite(grid.wind).any(axis=1)))
        assert inside(times, NEW_YEAR).all()
        assert inside(grid.truth.kp.index, NEW_YEAR).all()


def test_a_withheld_period_is_in_neither_split(hourly):
    start, end = NEW_YEAR - 48 * HOUR, NEW_YEAR + 48 * HOUR
    for grid in samples.read_grids(hourly, "kp", [(start, end)]):
        assert grid.truth.between(start, end).empty
        assert np.isnan(grid.wind[start // HOUR - grid.first_hour :][:96]).all()


@pytest.mark.reference
def test_no_held_out_stretch_is_trained_on(reference):
    withheld = import_module("geomagd.models.kp.train").RECIPE.withheld
    assert datasets.HP30_TEST in withheld
    names = [stretch.name[:8] for stretch in samples.training_stretches(reference, withheld)]
    assert names == ["2017-05-", "2017-09-", "2018-04-", "2018-08-", "2020-04-", "2025-11-", "2026-01a"]


def test_with_no_validation_year_the_last_fifth_stands_in(hourly):
    fitted, held_out = (
        grid.issues("dst") for grid in samples.read_grids(hourly.between(None, NEW_YEAR), "dst")
    )
    assert (len(fitted), len(held_out)) == (480, 120)
    assert fitted.max() < held_out.min()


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
    arrays(np.float32, (1, 12, 7), elements=st.floats(-200, 3000, width=32) | st.just(np.nan)),
    st.integers(1, 11),
)
def test_wind_inputs_are_finite_bounded_and_look_back_only(hourly, wind, cut):
    layout, windows = (
        import_module("geomagd.models.kp.forecaster").LAYOUT,
        features.build(hourly, np.array([NEW_YEAR])),
    )

    def inputs(steps):
        changed = windows.hourly.copy()
        changed[:, -12:][:, :steps] = wind[:, :steps]
        given = layout.wind_arrays(windows.with_arrays(hourly=changed))
        return wind_inputs(*(torch.from_numpy(given[name]) for name in ("last", "age", "verdict")))

    whole, early, same = inputs(12), inputs(cut), slice(layout.hours - 12 + cut)
    assert whole.features.abs().max() <= 4
    assert whole.injection.isfinite().all()
    assert torch.equal(whole.features[..., same], early.features[..., same])
    assert torch.equal(whole.injection[:, same], early.injection[:, same])
