"""Finding and loading forecasters by name or folder."""

from importlib import import_module
from pathlib import Path
from typing import Protocol

import pandas as pd

from geomagd.errors import ModelError
from geomagd.features import Windows
from geomagd.models.bundle import CARD, Bundle, read_bundle

FAMILIES = {
    "dst-rnn": "geomagd.models.dst.forecaster",
    "dst-voros": "geomagd.models.dst.voros",
    "dst-wintoft": "geomagd.models.dst.wintoft",
    "kp-rnn": "geomagd.models.kp.forecaster",
    "symh-gbm": "geomagd.models.symh.forecaster",
}
"""Card family → the module whose `load(bundle)` returns its forecaster."""
BASELINES = ("persistence", "obrien")


class Forecaster(Protocol):
    """A forecast depends on its own window alone, never on the rest of the batch or on earlier calls."""

    name: str
    target: str

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        """A `forecast_table` for the cycles that the model can serve."""


def shipped(target: str, name: str = "default") -> Path:
    """The folder of a model that comes with the package."""
    return Path(__file__).parent / target / "trained" / name


def locate(target: str, choice: str | Path = "default") -> Bundle | None:
    """The checked files of a shipped model, or of the model in a folder. A baseline has none."""
    if choice in BASELINES:
        return None
    names = sorted(card.parent.name for card in shipped(target).parent.glob(f"*/{CARD}"))
    folder = shipped(target, str(choice)) if choice in names else Path(choice)
    if not folder.is_dir():
        known = ", ".join([*names, *BASELINES])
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
        return import_module("geomagd.models.baselines").load(target, choice)
    try:
        return import_module(FAMILIES[bundle.card.family]).load(bundle)
    except (KeyError, TypeError, ValueError) as error:
        raise ModelError(
            f"the model {choice} does not fit the {bundle.card.family} family: {error!r}"
        ) from error
