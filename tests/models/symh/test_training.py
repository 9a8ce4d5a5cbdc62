from dataclasses import replace

import numpy as np
import pytest
import torch

from geomagd import features
from geomagd.errors import InputError
from geomagd.flows.retrain import train_challenger
from geomagd.models.serving import catalog
from geomagd.models.serving.bundle import Network
from geomagd.models.serving.hindcast import hindcast
from geomagd.models.symh import faults, networks, samples, trees
from geomagd.models.symh.train import train
from geomagd.models.symh.wind import fill, ring_inputs, wind_steps
from geomagd.models.training import datasets
from geomagd.models.training.networks import to_onnx
from geomagd.times import DAY, HOUR
from tests.builders import START
from tests.models.symh.conftest import write_data


def test_training_gives_a_working_model_that_owes_nothing_to_the_test_storms(data, storm, tmp_path):
    card = train(data, tmp_path / "model", quick=True)
    table = hindcast([catalog.load("symh", tmp_path / "model")], storm, features.issue_times(storm)[300::9])
    table = table[table["valid_start"].isin(storm.symh.index)]
    assert set(table["model"]) == {card.name}
    assert np.corrcoef(table["value"], storm.symh[table["valid_start"]])[0, 1] > 0.95
    other = write_data(tmp_path, test_shift=-40)
    assert train(other, tmp_path / "other", quick=True).name == card.name


def test_a_symh_challenger_cannot_see_the_validation_storms(data, tmp_path):
    other = write_data(tmp_path, validation_shift=-40)
    for name, folder in {"first": data, "second": other}.items():
        train_challenger.fn("symh", folder, tmp_path / name, quick=True)
    first, second = (catalog.load("symh", tmp_path / name).name for name in ("first", "second"))
    assert first == second != train(other, tmp_path / "unguarded", quick=True).name


def test_overlapping_test_storms_are_dropped_by_time(data):
    hourly = datasets.read_hourly(data)
    cases = samples.read_storms(data, hourly)
    runs = samples.hourly_runs(hourly, cases, [replace(cases[0].storm, split="test")])
    assert not np.isfinite(runs.truth[runs.fold == cases[0].fold]).any()
    assert np.isfinite(runs.truth[runs.fold == cases[1].fold]).sum() == 60


def test_a_training_storm_loses_the_rows_that_a_test_storm_shares(tmp_path):
    index = write_data(tmp_path) / "storms/index.csv"
    index.write_text(index.read_text() + "9,test,1998-05-02T00:00:00Z,1998-05-09T00:00:00Z\n")
    [case] = [c for c in samples.read_storms(tmp_path, datasets.read_hourly(tmp_path)) if c.storm.number == 1]
    assert case.truth.index[-1] == case.storm.start + DAY - 300


def test_too_few_storms_are_refused(data):
    with pytest.raises(InputError, match="at least two"):
        samples.read_storms(data, datasets.read_hourly(data), most=1)


def test_exports_match_the_modules_they_were_made_from(storm):
    torch.manual_seed(0)
    steps = wind_steps(features.build(storm, START + HOUR * np.arange(28, 40)))
    rows = np.random.default_rng(0).normal(size=(50, 9)).astype(np.float32)
    for members, inputs in (
        (
            [networks.RingCurrent(8) for _ in range(2)],
            ring_inputs(steps, fill(steps.wind, steps.hours))[0],
        ),
        ([networks.Corrector(9, 8) for _ in range(2)], {"features": rows}),
    ):
        module = networks.Ensemble(members)
        for weights in module.parameters():
            weights.data += 0.1 * torch.randn_like(weights)
        graph = to_onnx(module, {name: values[:2] for name, values in inputs.items()}, ["output"])
        [expected] = networks.run(module, **inputs)
        np.testing.assert_allclose(Network(graph)(**inputs)[0], expected, atol=0.01)
        np.testing.assert_array_equal(networks.run(networks.from_onnx(graph), **inputs)[0], expected)


def test_the_search_improves_on_poor_settings():
    rows = np.random.default_rng(0).normal(size=(500, 3)).astype(np.float32)
    errors, folds = np.sign(rows[:, :1]), np.arange(500) // 100
    poor = trees.DEFAULTS | {"rounds": 1}
    found = trees.search(rows, errors, folds, poor, trials=3)
    before, after = (np.mean((trees.held_out(rows, errors, folds, s) - errors) ** 2) for s in (poor, found))
    assert after < before / 2


def test_faults_only_take_away_or_scale_density(storm):
    clean = features.build(storm, features.issue_times(storm)[300:])
    windows = faults.spoil_windows(clean, np.random.default_rng(0))
    assert 0.02 < np.isnan(windows.measured[:, -1, features.SPEED]).mean() < 0.3
    bz, before = windows.earth[..., features.BZ], clean.earth[..., features.BZ]
    assert ((bz == before) | np.isnan(bz)).all()
