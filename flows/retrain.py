"""The retrain flow: a challenger takes over only if it beats the model in service on held-out data."""

import tempfile
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from prefect import flow

from geomagd.errors import InputError
from geomagd.flows.orchestration.runner import step, task
from geomagd.home import home_folder
from geomagd.models.serving import catalog, promotions
from geomagd.settings import load_settings

MARGIN = 0.01
"""The share by which a challenger must win. Two runs of one training differ by about this much."""


@dataclass(frozen=True)
class Contest:
    champion: str
    champion_error: float
    challenger: str
    challenger_error: float
    kept: Path | None = None
    """Where a winner was put that cannot take over, because the settings name the champion."""

    @property
    def won(self) -> bool:
        return self.challenger_error < (1 - MARGIN) * self.champion_error

    @property
    def promoted(self) -> bool:
        return self.won and self.kept is None


@task()
def train_challenger(target: str, data: Path, out: Path, quick: bool) -> None:
    """A model that normally fits the validation data too has a `train_challenger`, which leaves it unseen."""
    module = import_module(f"geomagd.models.{target}.train")
    getattr(module, "train_challenger", module.train)(data, out, quick=quick)


@task()
def judge(champion: catalog.Forecaster, challenger: catalog.Forecaster, data: Path) -> Contest:
    """Score both on the validation rows that both forecast, since models differ in their leads."""
    from geomagd.models.evaluation.held_out import quantile_score, validation_rows

    key = ["issue_time", "valid_start"]
    first, second = (validation_rows(model, data).set_index(key) for model in (champion, challenger))
    first, second = first[first.index.isin(second.index)], second[second.index.isin(first.index)]
    return Contest(champion.name, quantile_score(first), challenger.name, quantile_score(second))


@flow(name="retrain")
def retrain(target: str, data: str, home: str | None = None, quick: bool = False) -> Contest:
    """Train a challenger on the data folder, and promote it if it wins on the validation split."""
    if target not in promotions.cycle_targets():
        raise InputError(
            f"only {', '.join(promotions.cycle_targets())} can be retrained in a contest; "
            f"for {target}, use `geomagd train` and then `geomagd models promote`"
        )
    state = home_folder(home)
    settings = load_settings(state).models
    champion = catalog.load(target, promotions.chosen(state, target, settings))
    with tempfile.TemporaryDirectory() as scratch:
        step(train_challenger, target, Path(data), Path(scratch), quick)
        contest = step(judge, champion, catalog.load(target, scratch), Path(data))
        if contest.won and settings.choice(target) != "default":
            return replace(contest, kept=promotions.keep(state, Path(scratch)))
        if contest.won:
            promotions.promote(state, Path(scratch))
    return contest
