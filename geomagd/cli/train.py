"""`geomagd train`: train models and export them."""

from importlib import import_module
from inspect import signature
from pathlib import Path

from geomagd.cli.models import Trained
from geomagd.cli.options import Data, Home, data_folder
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say


def train(
    *targets: Trained,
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
        What to train, as `geomagd models list` names it [default: everything].
    out
        Each model goes into a folder here, named after its target [default: HOME/trained].
    quick
        A tiny run that proves the set-up. Its models are no good.
    search
        Trials of hyperparameter search for the SYM-H model, by storm-wise five-fold cross-validation.
    """
    from geomagd.models.serving.promotions import trained_targets

    trainers = {
        name: import_module(f"geomagd.models.{name}.train").train for name in targets or trained_targets()
    }
    searching = [name for name, trainer in trainers.items() if "search" in signature(trainer).parameters]
    if search and not searching:
        raise InputError("--search applies to the SYM-H model only")
    for name, trainer in trainers.items():
        folder = (out or home_folder(home) / "trained") / name
        options = {"search": search} if name in searching else {}
        card = trainer(data_folder(data, home), folder, quick=quick, **options)
        say(f"trained {card.name}")
        print(folder)
