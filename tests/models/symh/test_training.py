from dataclasses import replace

import numpy as np
import pytest
import torch

from geomagd import features
from geomagd.errors import InputError
from geomagd.flows.retrain import train_challenger
from geomagd.models.serving import catalog
from geomagd.models.serving.hindcast import hindcast
from geomagd.models.symh import fit_corrector, networks, runs
from geomagd.models.symh.cycles import TrainingCycles
from geomagd.models.symh.ring import CONTEXT, RingCurrent
from geomagd.models.symh.train import train
from geomagd.models.training import datasets
from geomagd.times import DAY
from tests.models.symh.conftest import write_data


def test_training_gives_a_working_model_that_owes_nothing_to_the_test_storms(data, storm, tmp_path):
    card = train(data, tmp_path / "model", quick=True)
    table = hindcast([catalog.load("symh", tmp_path / "model")], storm, features.issue_times(storm)[300::9])
    table = table[table["valid_start"].isin(storm.symh.index)]
    assert set(table["model"]) == {card.name}
    assert len(card.data_digest) == 64
    assert np.corrcoef(table["value"], storm.symh[table["valid_start"]])[0, 1] > 0.95
    other = write_data(tmp_path, test_shift=-40)
    assert train(other, tmp_path / "other", quick=True).name == card.name


def test_a_symh_challenger_cannot_see_the_validation_storms(data, tmp_path, monkeypatch):
    def report(storms, _hourly, left_out, _settings):
        raise InputError(
            f"fits {sorted(s.storm.number for s in storms)}, leaves {[s.number for s in left_out]}"
        )

    monkeypatch.setattr("geomagd.models.symh.train.fit_rings", report)
    with pytest.raises(InputError, match=r"fits \[1, 2, 3\], leaves \[4, 5\]"):
        train(data, tmp_path, quick=True)
    with pytest.raises(InputError, match=r"fits \[1, 2\], leaves \[3, 4, 5\]"):
        train_challenger.fn("symh", data, tmp_path, quick=True)


def test_overlapping_test_storms_are_dropped_by_time(data):
    hourly = datasets.read_hourly(data)
    cases = runs.read_storms(data, hourly)
    hours = runs.hourly_runs(hourly, cases, [replace(cases[0].storm, split="test")])
    assert not np.isfinite(hours.truth[hours.fold == cases[0].fold]).any()
    assert np.isfinite(hours.truth[hours.fold == cases[1].fold]).sum() == 60


def test_a_training_storm_loses_the_rows_that_a_test_storm_shares(tmp_path):
    index = write_data(tmp_path) / "storms/index.csv"
    index.write_text(index.read_text() + "9,test,1998-05-02T00:00:00Z,1998-05-09T00:00:00Z\n")
    [case] = [c for c in runs.read_storms(tmp_path, datasets.read_hourly(tmp_path)) if c.storm.number == 1]
    assert case.truth.index[-1] == case.storm.start + DAY - 300


def test_too_few_storms_are_refused(data):
    with pytest.raises(InputError, match="at least two"):
        runs.read_storms(data, datasets.read_hourly(data), most=1)


def test_an_ensemble_gives_the_mean_of_what_its_members_gave_in_training():
    torch.manual_seed(0)
    members = [RingCurrent(1, 8) for _ in range(3)]
    for weights in (weights for member in members for weights in member.parameters()):
        weights.data += 0.2 * torch.randn_like(weights)
    context, amplitudes = torch.randn(2, len(CONTEXT), 40), 3 * torch.rand(2, 4, 40)
    amplitudes[:, 3] = torch.tensor([1.0] * 20 + [1 / 12] * 20)
    mean = sum(member.train()(context, amplitudes) for member in members) / 3
    torch.testing.assert_close(
        networks.joined(RingCurrent(3, 8), members)(context, amplitudes), mean, atol=1e-3, rtol=0
    )


def test_the_search_improves_on_poor_settings():
    rows, ones = np.random.default_rng(0).normal(size=(500, 4)).astype(np.float32), np.ones((500, 1), "f")
    cycles = TrainingCycles(rows, 0 * rows, ones, rows, ones[:, 0], np.arange(500) // 250)
    poor = fit_corrector.CorrectorSettings(linear_share=0.1, hidden_share=0.05, steps=5, width=4)
    found = fit_corrector.search("symh", cycles, poor, trials=4)
    before, after = (fit_corrector.cross_validate("symh", cycles, s).mean - rows for s in (poor, found))
    assert np.mean(after**2) < np.mean(before**2) / 2
