"""Wintoft and Wik (2021): Elman, GRU and LSTM networks from the solar wind to Dst."""

from dataclasses import replace
from pathlib import Path

import torch

from geomagd.models.evaluation.report import markdown_table, save_figure, write_tables
from geomagd.models.papers.omni import on_grid, read_originals
from geomagd.models.papers.omni_scores import worker_scores
from geomagd.models.papers.wintoft2021 import ak1, figures, folds, tables
from geomagd.models.papers.wintoft2021.export import export
from geomagd.models.papers.wintoft2021.forecaster import PASSES
from geomagd.models.papers.wintoft2021.training import RnnSetup, trained
from geomagd.models.training.datasets import hourly_split, read_hourly
from geomagd.observations.records import Observations
from geomagd.times import HOUR

SETUPS = (
    RnnSetup("gru", 50, dropout=0.5, batches=1400, recurrent_share=0.1, gain=4),
    RnnSetup("lstm", 40, dropout=0.5, batches=1200, gain=6),
    RnnSetup("gru", 10, dropout=0, batches=900),
    RnnSetup("lstm", 10, dropout=0, batches=900),
    RnnSetup("elman", 10, dropout=0, batches=1200, rate=0.006),
)
WORKER = replace(SETUPS[0], rows=48, batches=1200)
MEMORY_BATCHES = {6: 1200, 12: 1200, 24: 1200, 48: 700, 72: 400, 120: 300}
"""Hours of history → training batches, in the experiment on simulated Dst."""
_SCORED_EVERY = 13
"""Hours between the worker model's scored cycles, which cost 100 passes each. They take every UT in turn."""


def reproduce(data: Path, out: Path, quick: bool = False) -> str:
    """Write the tables, the pictures and a worker model into `out`, and return the tables."""
    torch.set_num_threads(1)
    checkpoints = out / "checkpoints"
    observations, source = read_originals(data)
    hours = folds.paper_period(on_grid(observations))
    splits = folds.split(hours)
    results = [
        folds.cross_validate(_sized(setup, quick), splits, checkpoints, stride=24 if quick else 1)
        for setup in SETUPS
    ]
    memory = ak1.memory_experiment(splits[0].task, {6: 3, 12: 3} if quick else MEMORY_BATCHES, checkpoints)

    save_figure(figures.memory(memory), out / "wintoft2021-memory.png")
    save_figure(figures.errors(hours, results), out / "wintoft2021-errors.png")
    save_figure(figures.storms(hours, splits, results[0]), out / "wintoft2021-storms.png")
    save_figure(figures.seasons(hours, results[0]), out / "wintoft2021-seasons.png")
    sections = {
        f"Table 1: the subsets, from {source}": markdown_table(tables.subsets(hours, splits), 1),
        "Tables 3 and 4: errors in nT": markdown_table(tables.errors(hours, splits, results)),
        "Figure 4: test RMSE by observed Dst": markdown_table(tables.binned(hours, results), 1),
        "Figure 6: month and UT": markdown_table(tables.seasons(hours, results[0])),
        "The one-unit Elman network": markdown_table(tables.one_unit(splits[0].task)),
        "Figure 1: RMSE on simulated Dst": markdown_table(memory),
        "The worker model": _worker_model(read_hourly(data), out, quick),
    }
    return write_tables(out / "wintoft2021.md", sections)


def _sized(setup: RnnSetup, quick: bool) -> RnnSetup:
    return replace(setup, batches=3, rows=4, memory=24, length=48, burn_in=24) if quick else setup


def _worker_model(observations: Observations, out: Path, quick: bool) -> str:
    """Train the dropout GRU under the product's own split, which no fold of the paper respects."""
    hours, setup = on_grid(observations), _sized(WORKER, quick)
    split = hourly_split(hours.starts)
    task = folds.task_for(hours, split == "train", split == "validation")
    network, _ = trained(setup, [task], out / "checkpoints")
    export(network, setup, hours, task.validation, out / "model", 5 if quick else PASSES)
    # The network reads no Dst. The delay only keeps persistence from seeing the hour in question.
    return markdown_table(worker_scores(out / "model", observations, _SCORED_EVERY, dst_delay=HOUR))
