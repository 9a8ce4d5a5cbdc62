"""The AK1 equation of O'Brien and McPherron (2000), and what networks learn of it (sections 2.1 and 2.4).

    Dst*(t) = Dst*(t - 1 h) + a VBs(t) - Dst*(t - 1 h) / τ,    Dst = Dst* + 8.74 √P - 11.5

with a = -2.47 nT/h for each mV/m and τ = 17 h.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, signal

from geomagd.features import physics
from geomagd.forecasts import scores
from geomagd.models.papers.wintoft2021.networks import Cell, predict
from geomagd.models.papers.wintoft2021.training import LearningTask, RnnSetup, trained

COUPLING = -2.47
DECAY_HOURS = 17.0
_WIND = slice(2, 5)
"""Bz, density and speed among the nine inputs."""
_NETWORKS: dict[str, tuple[Cell, float]] = {"Elman": ("elman", 0.008), "GRU": ("gru", 0.03)}
"""Each with its learning rate at the shortest memory."""


def drivers(inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """VBs in mV/m, and Dst - Dst* in nT."""
    bz, density, speed = inputs[:, _WIND].T.astype(np.float64)
    return physics.rectified_field(speed, bz), 8.74 * np.sqrt(physics.dynamic_pressure(density, speed)) - 11.5


def one_unit(drive: np.ndarray, weight: float, feedback: float) -> np.ndarray:
    """The Elman network of one linear unit (Eq. 7): y(t) = w x(t) + u y(t - 1)."""
    return signal.lfilter([weight], [1, -feedback], drive)


def ak1(inputs: np.ndarray) -> np.ndarray:
    vbs, compression = drivers(inputs)
    return one_unit(vbs, COUPLING, 1 - 1 / DECAY_HOURS) + compression


def fit_one_unit(inputs: np.ndarray, dst: np.ndarray, rows: np.ndarray, seed: int = 0) -> tuple[float, float]:
    """Train `one_unit` from random weights on the pressure-corrected `dst`, and read off a and τ."""
    vbs, compression = drivers(inputs)
    corrected = (dst - compression)[rows]
    weight, feedback = optimize.least_squares(
        lambda weights: one_unit(vbs, *weights)[rows] - corrected,
        np.random.default_rng(seed).uniform([-1, 0], [1, 1]),
        bounds=([-np.inf, 0], [np.inf, 1]),
    ).x
    return weight, 1 / (1 - feedback)


def memory_experiment(task: LearningTask, batches: dict[int, int], checkpoints: Path) -> pd.DataFrame:
    """Validation RMSE on AK1's own Dst, for networks that see only the last T hours of Bz, n and V.

    `batches` gives the training for each T, in rising order. Each network starts from the one before it.
    """
    simulated = replace(task, inputs=task.inputs[:, _WIND], dst=ak1(task.inputs).astype(np.float32))
    table = {"T (h)": list(batches), "AK1 cut off at T": [_cut_off_error(task, hours) for hours in batches]}
    for name, (cell, rate) in _NETWORKS.items():
        checkpoint, errors = None, []
        for hours, count in batches.items():
            setup = RnnSetup(
                cell,
                units=16,
                dropout=0,
                batches=count,
                rows=96,
                memory=hours,
                length=hours,
                burn_in=hours * 3 // 4,
                piece=hours,
                rate=rate * (min(batches) / hours) ** 0.5,
                gain=6,
            )
            network, checkpoint = trained(setup, [simulated], checkpoints, checkpoint)
            dst = predict(network, simulated.inputs, task.validation, hours)
            errors.append(scores.rmse(dst[task.validation], simulated.dst[task.validation]))
        table[name] = errors
    return pd.DataFrame(table)


def _cut_off_error(task: LearningTask, memory: int) -> float:
    """The error of the true equation when it takes the mean Dst* for what came before its `memory`."""
    vbs, _ = drivers(task.inputs)
    corrected = one_unit(vbs, COUPLING, 1 - 1 / DECAY_HOURS)
    forgotten = (1 - 1 / DECAY_HOURS) ** memory * np.roll(corrected, memory)
    return scores.rmse(forgotten[task.validation], forgotten[task.train].mean())
