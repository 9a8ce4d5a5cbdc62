"""`geomagd train`: train models and export them."""

from importlib import import_module
from pathlib import Path
from typing import Literal

from geomagd.cli.options import Data, Home, data_folder
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say


def train(
    *targets: Literal["dst", "symh", "kp", "sv"],
    data: Data = None,
    out: Path | None = None,
    quick: bool = False,
    search: int = 0,
    home: Home = None,
) -> None:
    """Train models, export them to ONNX, and print the folder of each. Nothing is put into service.

    Parameters
    ----------
    targets
        What to train [default: everything].
    out
        Each model goes into a folder here, named after its target [default: HOME/trained].
    quick
        A tiny run that proves the set-up. Its models are no good.
    search
        Trials of hyperparameter search for the SYM-H trees, by storm-wise five-fold cross-validation.
    """
    targets = targets or ("dst", "symh", "kp", "sv")
    if search and "symh" not in targets:
        raise InputError("--search applies to the SYM-H trees only")
    for target in targets:
        folder = (out or home_folder(home) / "trained") / target
        options = {"search": search} if target == "symh" else {}
        module = import_module(f"geomagd.models.{target}.train")
        card = module.train(data_folder(data, home), folder, quick=quick, **options)
        say(f"trained {card.name}")
        print(folder)
