"""The wall time of whole commands."""

import time
from pathlib import Path
from statistics import median

import pandas as pd

from geomagd.models.training import datasets
from geomagd.observations.records import Observations
from geomagd.times import DAY
from tests.builders import geomagd, saved


def _seconds(*arguments: object, repeats: int = 1) -> float:
    def once() -> float:
        started = time.perf_counter()
        geomagd(*arguments)
        return time.perf_counter() - started

    return median(once() for _ in range(repeats))


def _repeated(storm: Observations, period: int, times: int) -> Observations:
    def tiled(values: pd.Series) -> pd.Series:
        return pd.concat([values.set_axis(values.index + n * period) for n in range(times)])

    return Observations(tiled(storm.wind), {"symh": tiled(storm.symh)})


def measure(data: Path, scratch: Path) -> dict[str, float]:
    first = next(storm for storm in datasets.list_storms(data, "test") if storm.end - storm.start > 12 * DAY)
    storm = first.read().between(None, first.start + 12 * DAY)
    inputs = {
        "a 12-day storm": storm,
        "that storm ten times over": _repeated(storm, 12 * DAY, 10),
    }
    figures = {"geomagd --help, s": _seconds("--help", repeats=7)}
    for label, observations in inputs.items():
        file = saved(observations, scratch / "input.csv")
        repeats = 1 if "ten" in label else 3
        figures[f"geomagd forecast, {label}, s"] = _seconds(
            "forecast", file, "--home", scratch, repeats=repeats
        )
    return figures
