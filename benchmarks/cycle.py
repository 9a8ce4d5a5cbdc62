"""One live cycle on ONNX Runtime, against the same models in eager torch."""

import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from statistics import median

import numpy as np
import torch

from geomagd import features
from geomagd.models.rnn.training import torch_graph
from geomagd.models.serving import catalog
from geomagd.models.symh import networks
from geomagd.models.training import datasets
from geomagd.targets import TARGETS, live_delays

CYCLES = 200


def _eager(module: torch.nn.Module) -> Callable:
    def run(**inputs: np.ndarray) -> list[np.ndarray]:
        with torch.no_grad():
            return [out.numpy() for out in module(*map(torch.from_numpy, inputs.values()))]

    return run


def _make_eager(model: catalog.Forecaster) -> None:
    """Swap the engines of a loaded model, and leave the code around them as it is."""
    bundle = catalog.locate(model.target)
    if model.target != "symh":
        recipe = import_module(f"geomagd.models.{model.target}.train").RECIPE
        model.network = _eager(torch_graph(recipe, bundle))
        return
    simulation, corrections = networks.torch_modules(bundle)
    model.simulation = _eager(simulation)
    model.corrections = {anchor: _eager(module) for anchor, module in corrections.items()}


class _Stopwatch:
    """Adds up the time inside a model's engines, apart from the numpy code that feeds them."""

    def __init__(self, models: list[catalog.Forecaster]) -> None:
        self.seconds = 0.0
        dst, symh, kp = models
        for model in (dst, kp):
            model.network = self._timed(model.network)
        symh.simulation = self._timed(symh.simulation)
        symh.corrections = {anchor: self._timed(engine) for anchor, engine in symh.corrections.items()}

    def _timed(self, engine: Callable) -> Callable:
        def run(*arguments: np.ndarray, **inputs: np.ndarray) -> object:
            started = time.perf_counter()
            answer = engine(*arguments, **inputs)
            self.seconds += time.perf_counter() - started
            return answer

        return run


def measure(data: Path, _scratch: Path) -> dict[str, float]:
    torch.set_num_threads(1)
    storm = datasets.list_storms(data, "validation")[0].read(datasets.read_hourly(data)).without("symh")
    windows = features.build(storm, features.issue_times(storm)[-CYCLES:], live_delays())
    shipped, eager = ([catalog.load(target) for target in TARGETS.defaults()] for _ in range(2))
    for model in eager:
        _make_eager(model)

    watches = _Stopwatch(shipped), _Stopwatch(eager)
    seconds: tuple[list[float], list[float]] = [], []
    for at in range(CYCLES):
        values = []
        for models, taken in zip((shipped, eager), seconds, strict=True):
            window = windows[at : at + 1]  # one for all models, as in the worker
            started = time.perf_counter()
            tables = [model.forecast(window, explain=True) for model in models]
            taken.append(time.perf_counter() - started)
            values.append(np.concatenate([table["value"] for table in tables]))
        np.testing.assert_allclose(*values, atol=0.05)
    ours, theirs = map(median, seconds)
    return {
        "as shipped, median ms": 1e3 * ours,
        "in eager torch, median ms": 1e3 * theirs,
        "whole cycle, times faster": theirs / ours,
        "inside the engines alone, times faster": watches[1].seconds / watches[0].seconds,
    }
