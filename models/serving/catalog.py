"""Finding and loading forecasters by name or folder."""

from importlib import import_module
from pathlib import Path
from typing import Protocol

import pandas as pd

from geomagd.errors import ModelError
from geomagd.features import Windows
from geomagd.models.serving.bundle import Bundle, read_bundle
from geomagd.targets import TARGETS

FAMILIES = {
    "dst-rnn": "geomagd.models.dst.forecaster",
    "dst-voros": "geomagd.models.papers.voros2002.forecaster",
    "dst-wintoft": "geomagd.models.papers.wintoft2021.forecaster",
    "kp-rnn": "geomagd.models.kp.forecaster",
    "symh-gbm": "geomagd.models.symh.release1.forecaster",
    "symh-iong": "geomagd.models.papers.iong2022.forecaster",
    "symh-ring": "geomagd.models.symh.forecaster",
}
"""Card family → the module whose `load(bundle)` returns its forecaster."""
PAPERS = {("dst", "voros"): "voros2002", ("dst", "wintoft"): "wintoft2021", ("symh", "iong"): "iong2022"}
"""(Target, name) → the folder of each paper whose model is shipped."""

BASELINES = ("persistence", "obrien")


class Forecaster(Protocol):
    """A forecast depends on its own window alone, never on the rest of the batch or on earlier calls."""

    name: str
    target: str

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        """A `forecast_table` for the cycles that the model can serve."""


def shipped(target: str, name: str = "default") -> Path:
    """The folder of a model that comes with the package."""
    models, paper = Path(__file__).parents[1], PAPERS.get((target, name))
    return models / "papers" / paper / "trained" if paper else models / target / "trained" / name


def _resolved(target: str, choice: str | Path) -> str | Path:
    return TARGETS[target].model if choice == "default" and target in TARGETS else choice


def locate(target: str, choice: str | Path = "default") -> Bundle | None:
    """The checked files of a shipped model, or of the model in a folder. A baseline has none."""
    if _resolved(target, choice) in BASELINES:
        return None
    names = ["default", *(name for served, name in PAPERS if served == target)]
    folder = shipped(target, str(choice)) if choice in names else Path(choice)
    if not folder.is_dir():
        known = ", ".join([*names, *(TARGETS[target].baselines if target in TARGETS else ())])
        raise ModelError(f"no {target} model {str(choice)!r}: name a model folder or one of {known}")
    bundle = read_bundle(folder)
    card = bundle.card
    if card.target != target or card.family not in FAMILIES or not card.family.startswith(target):
        raise ModelError(f"{folder} holds a {card.family} model of {card.target}, not one of {target}")
    return bundle


def load(target: str, choice: str | Path = "default") -> Forecaster:
    """A baseline or a shipped model by its name, or the model in a folder."""
    bundle = locate(target, choice)
    if bundle is None:
        return import_module("geomagd.models.serving.baselines").load(target, _resolved(target, choice))
    try:
        return import_module(FAMILIES[bundle.card.family]).load(bundle)
    except (KeyError, TypeError, ValueError) as error:
        raise ModelError(
            f"the model {choice} does not fit the {bundle.card.family} family: {error!r}"
        ) from error
