"""The retrain flow: a challenger takes over only if it beats the model in service on held-out data."""

import tempfile
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from prefect import flow

from geomagd.flows.orchestration.runner import step, task
from geomagd.home import home_folder
from geomagd.models.serving import catalog, promotions

MARGIN = 0.01
"""The share by which a challenger must win. Two runs of one training differ by about this much."""


@dataclass(frozen=True)
class Contest:
    champion: str
    champion_error: float
    challenger: str
    challenger_error: float

    @property
    def promoted(self) -> bool:
        return self.challenger_error < (1 - MARGIN) * self.champion_error


@task()
def train_challenger(target: str, data: Path, out: Path, quick: bool) -> None:
    """A model that normally fits the validation data too has a `train_challenger`, which leaves it unseen."""
    module = import_module(f"geomagd.models.{target}.train")
    getattr(module, "train_challenger", module.train)(data, out, quick=quick)


@task()
def score(target: str, model: str | Path, data: Path) -> tuple[str, float]:
    from geomagd.models.evaluation.held_out import validation_error

    forecaster = catalog.load(target, model)
    return forecaster.name, validation_error(forecaster, data)


@flow(name="retrain")
def retrain(target: str, data: str, home: str | None = None, quick: bool = False) -> Contest:
    """Train a challenger on the data folder, and promote it if it wins on the validation split."""
    state = home_folder(home)
    with tempfile.TemporaryDirectory() as scratch:
        champion = step(score, target, promotions.chosen(state, target), Path(data))
        step(train_challenger, target, Path(data), Path(scratch), quick)
        contest = Contest(*champion, *step(score, target, Path(scratch), Path(data)))
        if contest.promoted:
            promotions.promote(state, Path(scratch))
    return contest
