from dataclasses import replace

import numpy as np
import pytest
import torch

from geomagd.cli.reproduce import wintoft2021
from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.models.papers.omni import on_grid
from geomagd.models.papers.wintoft2021 import ak1, folds
from geomagd.models.papers.wintoft2021.export import to_onnx
from geomagd.models.papers.wintoft2021.forecaster import TYPICAL, dropout_masks, network_inputs
from geomagd.models.papers.wintoft2021.networks import Stack, predict
from geomagd.models.papers.wintoft2021.training import RnnSetup, trained
from geomagd.models.serving import catalog
from geomagd.models.serving.bundle import Network
from geomagd.times import HOUR, parse_time
from tests.builders import saved
from tests.models.papers.omni_like import omni_like

SMALL = RnnSetup("gru", 8, dropout=0.1, batches=60, rows=16, memory=24, length=36, burn_in=12, piece=12)


@pytest.fixture(scope="module")
def splits():
    return folds.split(folds.paper_period(on_grid(omni_like())))


@pytest.fixture(autouse=True)
def _seeded():
    torch.set_num_threads(1)
    torch.manual_seed(0)


@pytest.mark.parametrize(
    ("cell", "layer"), [("elman", torch.nn.RNN), ("gru", torch.nn.GRU), ("lstm", torch.nn.LSTM)]
)
@torch.no_grad()
def test_the_cells_are_torchs_own(cell, layer):
    stack, theirs, inputs = Stack(cell, 5, 9, 2), layer(9, 5), torch.randn(30, 2, 3, 9)
    ours = [stack.input_weights[1].T, stack.recurrent_weights[1].T, stack.bias[1, 0], 0 * stack.bias[1, 0]]
    for parameter, value in zip(theirs.parameters(), ours, strict=True):
        if cell == "lstm":
            admit, forget, emit, new = value.chunk(4)
            value = torch.cat([admit, forget, new / 2, emit])
        parameter.copy_(value)
    torch.testing.assert_close(stack.states(inputs)[0][:, 1], theirs(inputs[:, 1])[0])


@torch.no_grad()
def test_the_dropout_term_of_the_loss_is_the_variance_under_masks():
    stack, hidden = Stack("gru", 6, 9, 1), torch.randn(1, 1, 1, 6)
    sampled = stack.read_out(hidden * torch.from_numpy(dropout_masks(0, 6, 0.3, 20_000)[1])).var()
    assert stack.dropout_variance(hidden, 0.3).item() == pytest.approx(sampled.item(), rel=0.05)


@torch.no_grad()
def test_onnx_agrees_with_torch_under_every_mask(splits):
    task, stack = splits[0].task, Stack("gru", 12, 9, 1)
    stack.scale_to(0, task.inputs[task.train], task.dst[task.train], 6)
    stack.output_bias += 0.3
    hour = np.flatnonzero(task.train)[150]
    masks = dropout_masks(1, 12, 0.5, 4)
    window = np.repeat(task.inputs[None, hour - 119 : hour + 1], 4, axis=0)
    (dst,) = Network(to_onnx(stack))(inputs=window, recurrent_mask=masks[0], hidden_mask=masks[1])
    wanted = np.arange(len(task.dst)) == hour
    expected = [predict(stack, task.inputs, wanted, 120, masks=masks[:, row])[hour] for row in range(4)]
    np.testing.assert_allclose(dst[:, -1], expected, atol=1e-4)
    assert np.ptp(expected) > 0.1


def test_a_gap_holds_the_last_value_for_a_while_and_never_takes_a_later_one():
    wind = np.full((1, 8, 7), np.nan, np.float32)
    wind[0, 1], wind[0, 7] = -9, 4
    inputs = network_inputs(wind, parse_time("2001-04-01T06:00") + HOUR * np.arange(8)[None])[0]
    assert inputs[:, 2].tolist() == [TYPICAL[2], -9, -9, -9, -9, TYPICAL[2], TYPICAL[2], 4]
    np.testing.assert_allclose(inputs[0, 5:], [1, 0, 1, 0], atol=0.01)


def test_each_hour_is_tested_once_and_never_by_a_network_that_saw_it(splits):
    for fold in splits:
        assert np.sum([fold.test, fold.task.train, fold.task.validation], axis=0).max() == 1
    assert np.sum([fold.test for fold in splits]) == len(omni_like().dst)


def test_training_learns_and_ignores_the_test_hours_and_the_other_folds(splits, tmp_path):
    fold = splits[0]
    spoiled = replace(fold.task, dst=np.where(fold.test, np.float32(500), fold.task.dst))
    other = replace(splits[1].task, dst=-3 * splits[1].task.dst)
    stacks = [trained(SMALL, tasks, tmp_path)[0] for tasks in ([fold.task, splits[1].task], [spoiled, other])]
    first, second = (predict(s.member(0), fold.task.inputs, fold.test, 24)[fold.test] for s in stacks)
    np.testing.assert_array_equal(first, second)
    assert scores.rmse(first, fold.task.dst[fold.test]) < 0.7 * fold.task.dst[fold.test].std()


def test_ak1_settles_where_the_paper_says():
    inputs = np.tile([20, 0, -20, 0, 600, 0, 0, 0, 0], (400, 1))
    assert ak1.ak1(inputs)[-1] + 11.5 == pytest.approx(-500, abs=5)


@pytest.mark.parametrize("seed", range(3))
def test_one_unit_recovers_ak1_from_noisy_dst(splits, seed):
    task = splits[0].task
    dst = ak1.ak1(task.inputs) + np.random.default_rng(seed).normal(size=len(task.dst))
    assert ak1.fit_one_unit(task.inputs, dst, task.train, seed) == pytest.approx((-2.47, 17), rel=0.02)


def test_missing_years_are_named():
    with pytest.raises(InputError, match=r"subset 1 .* 2003"):
        folds.split(on_grid(omni_like({"2001-01-01": 5})))


def test_the_command_writes_everything_and_a_second_run_trains_nothing(tmp_path, capsys):
    (tmp_path / "hourly").mkdir()
    saved(omni_like(), tmp_path / "hourly" / "omni.csv")
    runs = []
    for _ in range(2):
        wintoft2021(data=tmp_path, out=tmp_path / "out", quick=True)
        runs.append(capsys.readouterr())
    assert "training gru-50" in runs[0].err and "training" not in runs[1].err
    assert runs[0].out == runs[1].out == (tmp_path / "out" / "wintoft2021.md").read_text()
    assert "| lstm-40 |" in runs[0].out and "(8.81)" in runs[0].out
    assert len(list((tmp_path / "out").glob("*.png"))) == 4
    assert catalog.load("dst", tmp_path / "out" / "model").name.startswith("dst-wintoft-")
