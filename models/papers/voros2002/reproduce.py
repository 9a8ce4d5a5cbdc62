"""Vörös and Jankovičová (2002): local Hölder exponents as inputs of a network that predicts Dst."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import torch

from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.models.evaluation.report import markdown_table, save_figure, write_tables
from geomagd.models.papers.omni import Hours, on_grid, read_originals
from geomagd.models.papers.omni_scores import worker_scores
from geomagd.models.papers.voros2002 import figures
from geomagd.models.papers.voros2002.export import BEST_INPUTS, export
from geomagd.models.papers.voros2002.forecaster import WIND_INPUTS, Components, VorosForecaster
from geomagd.models.papers.voros2002.network import InputChoice, fit, fit_components, input_rows
from geomagd.models.papers.voros2002.residuals import added_skill
from geomagd.models.serving import catalog
from geomagd.models.serving.bundle import read_bundle
from geomagd.models.training.datasets import read_hourly
from geomagd.progress import say, track
from geomagd.times import DAY, parse_time

TRAINING = ("2001-01-01", "2001-03-15")
TEST = ("2001-03-15", "2001-07-29")
FIGURE_7 = ("2001-03-10T10:00", "2001-03-13T09:00")
APRIL_STORM = ("2001-04-10T10:00", "2001-04-13T09:00")
"""The text calls Figure 7 an intense storm. Its dates were quiet; the same days of April were not."""
INPUTS = {
    "1: no α": (1, False),
    "2: trailing": (2, False),
    "3: trailing": (3, False),
    "2: touching": (2, True),
    "3: touching": (3, True),
}
_PAPER = {1: "7, 0.93", 2: "6, 0.94", 3: "2, 0.99"}


@dataclass(frozen=True)
class Effort:
    windows: tuple[int, ...] = (1, 2, 3, 4, 6, 8, 12)
    seeds: int = 5
    rounds: int = 100
    every: int = 1
    """Hours between scored cycles."""


def reproduce(data: Path, out: Path, quick: bool = False) -> str:
    """Write the tables, the pictures and a worker model into `out`, and return the tables."""
    torch.set_num_threads(1)
    effort = Effort(windows=(1, BEST_INPUTS.window), seeds=1, rounds=2, every=13) if quick else Effort()
    originals, source = read_originals(data)
    hours = _paper_period(on_grid(originals))
    components, share = fit_components(hours, _during(hours, TRAINING) & hours.having(WIND_INPUTS))
    runs = {
        (name, window): _predictions(hours, components, InputChoice(number, window, touching), effort)
        for window in track(effort.windows, "windows")
        for name, (number, touching) in INPUTS.items()
    }
    by_window = _by_window(hours, runs)
    save_figure(figures.by_window(by_window), out / "voros2002-windows.png")
    shown = {name: runs[name, BEST_INPUTS.window][0] for name in ("1: no α", "3: trailing", "3: touching")}
    periods = [_during(hours, period) for period in (FIGURE_7, APRIL_STORM)]
    save_figure(figures.predictions(hours, shown, periods), out / "voros2002-predictions.png")

    say("training the worker model, and testing the exponents against the default model")
    observations = read_hourly(data)
    export(on_grid(observations), out / "model", effort.rounds)
    default, worker = catalog.load("dst"), VorosForecaster(read_bundle(out / "model"))
    rmse = by_window.pivot(index="T = W (h)", columns="Inputs", values="RMSE")[list(INPUTS)].reset_index()
    sections = {
        f"Principal components, from {source}": f"Pc1 and Pc2 hold {share:.0%} of the variance.",
        f"T = W = {BEST_INPUTS.window} h": markdown_table(_headline(hours, runs), 3),
        "Figure 6: test RMSE by window": markdown_table(rmse),
        "The worker model": markdown_table(worker_scores(out / "model", observations, effort.every)),
        f"Exponents against the errors of {default.name}": markdown_table(
            added_skill(default, worker.components, observations, effort.every), 3
        ),
    }
    return write_tables(out / "voros2002.md", sections)


def _during(hours: Hours, period: tuple[str, str]) -> np.ndarray:
    return (parse_time(period[0]) <= hours.starts) & (hours.starts < parse_time(period[1]))


def _paper_period(hours: Hours) -> Hours:
    for start, end in (TRAINING, FIGURE_7, APRIL_STORM):
        if not hours.having(WIND_INPUTS)[_during(hours, (start, end))].any():
            raise InputError(f"the paper needs hourly solar wind and Dst from {start} to {end}")
    return hours.only(_during(hours, (TRAINING[0], TEST[1])))


def _predictions(hours: Hours, components: Components, choice: InputChoice, effort: Effort) -> np.ndarray:
    """(seeds, hours) Every fifth day of the training period is held back to stop the training."""
    inputs, training = input_rows(hours, components, choice), _during(hours, TRAINING)
    stop = training & (hours.starts // DAY % 5 == 0)
    networks = [
        fit(inputs, hours.dst, training & ~stop, stop, seed, effort.rounds) for seed in range(effort.seeds)
    ]
    return np.stack([network.predict(inputs) for network in networks])


def _scores(hours: Hours, predictions: np.ndarray, rows: np.ndarray) -> tuple[float, float]:
    """RMSE and correlation, each the median over the seeds."""
    rows = rows & np.isfinite(hours.dst) & np.isfinite(predictions).all(axis=0)
    each = [
        [score(dst[rows], hours.dst[rows]) for score in (scores.rmse, scores.correlation)]
        for dst in predictions
    ]
    rmse, correlation = np.median(each, axis=0)
    return rmse, correlation


def _by_window(hours: Hours, runs: dict[tuple[str, int], np.ndarray]) -> pd.DataFrame:
    rows = [(*key, *_scores(hours, predictions, _during(hours, TEST))) for key, predictions in runs.items()]
    return pd.DataFrame(rows, columns=["Inputs", "T = W (h)", "RMSE", "Correlation"])


def _headline(hours: Hours, runs: dict[tuple[str, int], np.ndarray]) -> pd.DataFrame:
    """RMSE and correlation at the paper's best window, in each period that its figures may refer to."""
    test = _during(hours, TEST)
    periods = {
        "Test": test,
        "Test, Dst in the training range": test & (hours.dst >= np.nanmin(hours.dst[~test])),
        "Training": ~test,
        "10-13 March": _during(hours, FIGURE_7),
        "10-13 April": _during(hours, APRIL_STORM),
    }
    models = {name: (runs[name, BEST_INPUTS.window], _PAPER[number]) for name, (number, _) in INPUTS.items()}
    models["Persistence"] = (np.append(np.nan, hours.dst[:-1])[None], "")
    rows = []
    for name, (predictions, paper) in models.items():
        cells = {
            title: "{:.2f}, {:.3f}".format(*_scores(hours, predictions, at)) for title, at in periods.items()
        }
        rows.append({"Inputs": name, **cells, "Paper": paper})
    return pd.DataFrame(rows)
