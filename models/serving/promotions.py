"""The models promoted in a home. The newest of each target stands in for the shipped default.

HOME/models/TARGET/NAME/         a copy of each model that was promoted
HOME/models/TARGET/promoted.json {"version": 1, "promoted": [NAME, ...]}, oldest first
"""

import json
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import ModelError
from geomagd.forecasts.table import QUANTILES
from geomagd.models.serving import catalog
from geomagd.models.serving.bundle import Card, read_bundle, write_bundle
from geomagd.observations.records import WIND, Observations, index_series, wind_table
from geomagd.settings import ModelSettings
from geomagd.targets import INDICES, TARGETS
from geomagd.times import DAY

VERSION = 1
OWN_LOADERS = {
    "outlook": ("geomagd.models.outlook.forecaster", "load_outlook"),
    "sv": ("geomagd.models.sv.job", "load_checked"),
}
"""The models that answer no solar wind cycle, and the function that loads and checks each."""


def cycle_targets() -> list[str]:
    """The targets that a trained model forecasts in every solar wind cycle."""
    return [name for name in TARGETS.defaults() if TARGETS[name].model not in catalog.BASELINES]


def trained_targets() -> list[str]:
    """What has a trained default model, and so a folder under models/ with a `train` module."""
    return [*cycle_targets(), *(name for name in OWN_LOADERS if catalog.shipped(name).is_dir())]


def chosen(home: Path, target: str, settings: ModelSettings | None = None) -> str | Path:
    """What `catalog.load` should load: the model that `settings` name, or else the newest promoted."""
    choice = (settings or ModelSettings()).choice(target)
    names = promoted(home, target) if choice == "default" else []
    return _folder(home, target) / names[-1] if names else choice


def revision(home: Path, target: str) -> int:
    """A number that changes with each promotion and roll-back of `target`."""
    try:
        return (_folder(home, target) / "promoted.json").stat().st_mtime_ns
    except OSError:
        return 0


def promoted(home: Path, target: str) -> list[str]:
    path = _folder(home, target) / "promoted.json"
    try:
        content = json.loads(path.read_bytes())
        if content["version"] != VERSION:
            raise ValueError(f"version {content['version']}")
        return [Path(name).name for name in content["promoted"]]
    except (FileNotFoundError, NotADirectoryError):
        return []
    except (ValueError, KeyError, TypeError) as error:
        raise ModelError(f"{path} is not a version {VERSION} list of promotions: {error}") from None


def promote(home: Path, source: Path) -> tuple[str, str]:
    """Check the model in `source` and make it its target's default. Returns its target and name."""
    card = read_bundle(source).card
    target, name = _promoted_as(card), card.name
    check(target, source)
    keep(home, source)
    _record(home, target, [*(other for other in promoted(home, target) if other != name), name])
    return target, name


def keep(home: Path, source: Path) -> Path:
    """Copy the model in `source` into the home, and return its folder there."""
    bundle = read_bundle(source)
    folder = _folder(home, _promoted_as(bundle.card)) / Path(bundle.card.name).name
    if folder.resolve() != source.resolve():
        shutil.rmtree(folder, ignore_errors=True)
        write_bundle(folder, bundle.card, bundle.files)
    return folder


def roll_back(home: Path, target: str) -> str | None:
    """Undo the last promotion. Returns the model now in force, or None for the shipped one."""
    names = promoted(home, target)
    if not names:
        raise ModelError(f"no {target} model has been promoted in {home}, so there is nothing to roll back")
    _record(home, target, names[:-1])
    return names[-2] if len(names) > 1 else None


def check(target: str, choice: str | Path) -> str:
    """Load and try a model of any of `trained_targets`. Returns its name, or raises if it is unfit."""
    if target not in OWN_LOADERS:
        return load_checked(target, choice).name
    module, loader = OWN_LOADERS[target]
    model = getattr(import_module(module), loader)(choice)
    return getattr(model, "card", model).name


def load_checked(target: str, choice: str | Path) -> catalog.Forecaster:
    """Load a model, and refuse it unless it gives a sane forecast for a made-up quiet day."""
    forecaster = catalog.load(target, choice)
    times = np.arange(0, 2 * DAY, 300)
    quiet = pd.DataFrame([[5, 2, 3, 1, 400, -400, 5, 8e4]] * len(times), times, WIND)
    indices = {
        name: index_series(pd.Series(index.quiet, np.arange(0, 2 * DAY, index.interval)))
        for name, index in INDICES.items()
    }
    windows = features.build(Observations(wind_table(quiet, 300), indices), times[-1:] + 300)
    try:
        numbers = forecaster.forecast(windows, explain=True)[["value", *QUANTILES]].to_numpy()
    except Exception as error:  # ONNX Runtime and XGBoost raise their own kinds
        raise ModelError(f"the {target} model {choice} fails on a trial forecast: {error}") from error
    if choice not in catalog.BASELINES and not (numbers.size and (np.abs(numbers) < 200).all()):
        raise ModelError(f"the {target} model {choice} gives no sane forecast for quiet solar wind")
    return forecaster


def _promoted_as(card: Card) -> str:
    """The outlook's one model serves two targets, so it goes by the first word of its family."""
    kind = card.family.partition("-")[0]
    return kind if kind in OWN_LOADERS else card.target


def _folder(home: Path, target: str) -> Path:
    return home / "models" / target


def _record(home: Path, target: str, names: list[str]) -> None:
    path = _folder(home, target) / "promoted.json"
    draft = path.with_suffix(".new")
    draft.write_text(json.dumps({"version": VERSION, "promoted": names}), encoding="utf-8")
    draft.replace(path)
