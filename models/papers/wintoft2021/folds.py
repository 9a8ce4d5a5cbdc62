"""The paper's five subsets of years (its Tables 1 and 2), and cross-validation over them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.models.papers.omni import Hours
from geomagd.models.papers.wintoft2021.forecaster import WIND_INPUTS, network_inputs
from geomagd.models.papers.wintoft2021.networks import Stack, predict
from geomagd.models.papers.wintoft2021.training import LearningTask, RnnSetup, trained

SUBSETS = {
    1: (1995, 2003, 2006, 2010),
    2: (2001, 2002, 2009, 2011),
    3: (1998, 2004, 2008, 2012),
    4: (1996, 2000, 2013, 2015),
    5: (1997, 1999, 2005, 2014),
}
VALIDATION_SUBSET = {1: 3, 2: 3, 3: 2, 4: 2, 5: 2}
"""Test subset → the one that stops its training. The other three are trained on."""


@dataclass(frozen=True, eq=False)
class Fold:
    task: LearningTask
    test: np.ndarray


@dataclass(frozen=True, eq=False)
class FoldResults:
    """One kind of network over all folds."""

    setup: RnnSetup
    networks: Stack
    train_rmse: float
    validation_rmse: float
    dst: np.ndarray
    """Each hour as predicted by the network that has it in its test subset; NaN in the others."""


def paper_period(hours: Hours) -> Hours:
    return hours.only(np.isin(hours.years, list(SUBSETS.values())))


def measured(hours: Hours) -> np.ndarray:
    """The hours that are trained on and scored: those with Dst and all five solar wind inputs."""
    return hours.having(WIND_INPUTS)


def task_for(hours: Hours, train: np.ndarray, validation: np.ndarray) -> LearningTask:
    inputs = network_inputs(hours.wind[None], hours.starts[None])[0]
    return LearningTask(inputs, hours.dst, train & measured(hours), validation & measured(hours))


def split(hours: Hours) -> list[Fold]:
    subsets = {number: np.isin(hours.years, years) & measured(hours) for number, years in SUBSETS.items()}
    for number, rows in subsets.items():
        if not rows.any():
            years = ", ".join(map(str, SUBSETS[number]))
            raise InputError(
                f"the paper's subset {number} needs hourly solar wind and Dst from any of {years}"
            )
    whole = task_for(hours, measured(hours), measured(hours))
    return [
        Fold(
            replace(whole, train=whole.train & ~subsets[test] & ~subsets[stop], validation=subsets[stop]),
            subsets[test],
        )
        for test, stop in VALIDATION_SUBSET.items()
    ]


def cross_validate(setup: RnnSetup, folds: list[Fold], checkpoints: Path, stride: int = 1) -> FoldResults:
    """Train on every fold and predict its test hours, each from exactly the setup's memory at stride 1."""
    networks, checkpoint = trained(setup, [fold.task for fold in folds], checkpoints)
    path = checkpoint.with_suffix(f".{stride}.npz")
    if not path.exists():
        dst = np.full(len(folds[0].test), np.nan, np.float32)
        errors = []
        for member, fold in enumerate(folds):
            network, task = networks.member(member), fold.task
            dst[fold.test] = predict(network, task.inputs, fold.test, setup.memory, stride)[fold.test]
            seen = predict(network, task.inputs, task.train | task.validation, setup.memory, setup.memory)
            errors.append([scores.rmse(seen[rows], task.dst[rows]) for rows in (task.train, task.validation)])
        np.savez(path.with_suffix(".part.npz"), dst=dst, errors=errors)
        path.with_suffix(".part.npz").replace(path)
    with np.load(path) as saved:
        train, validation = saved["errors"].mean(axis=0)
        return FoldResults(setup, networks, train, validation, saved["dst"])
