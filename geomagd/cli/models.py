"""`geomagd models`: which models are in service, and changing that."""

from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter

from geomagd.cli.options import Data, Home, data_folder
from geomagd.home import home_folder
from geomagd.progress import say

app = App(name="models", help="List, retrain, promote and roll back models. Running workers follow at once.")


def _check_trained(_: object, names: str | tuple[str, ...]) -> None:
    from geomagd.models.serving.promotions import trained_targets  # late, so that --help needs no numpy

    if not {*([names] if isinstance(names, str) else names)} <= {*trained_targets()}:
        raise ValueError(f"Choose from {', '.join(trained_targets())}.")


Trained = Annotated[
    str, Parameter(validator=_check_trained, help="A target that `models list --all` prints.")
]


@app.command(name="list")
def list_models(*, everything: Annotated[bool, Parameter(name="--all")] = False, home: Home = None) -> None:
    """Print the model in service for each target.

    Parameters
    ----------
    everything
        List the outlook's and the secular variation's too, even if they are the shipped ones.
    """
    from geomagd.models.serving import catalog, promotions
    from geomagd.models.serving.bundle import read_bundle
    from geomagd.settings import load_settings
    from geomagd.targets import TARGETS

    folder = home_folder(home)
    settings = load_settings(folder)
    for target in dict.fromkeys([*TARGETS.defaults(), *promotions.trained_targets()]):
        choice = promotions.chosen(folder, target, settings.models)
        if target in TARGETS:
            bundle = catalog.locate(target, choice)
        elif choice == "default" and not everything:
            continue
        else:
            bundle = read_bundle(catalog.shipped(target) if choice == "default" else Path(choice))
        print(target, bundle.card.name if bundle else choice, choice, sep="\t")


@app.command
def promote(model: Path, /, *, home: Home = None) -> None:
    """Put the model in a folder into service. One that is corrupt or does not fit is refused."""
    from geomagd.models.serving import promotions

    target, name = promotions.promote(home_folder(home), model)
    say(f"{name} is now the default model for {target}")
    _mention_setting(home, target)


@app.command
def rollback(target: Trained, /, *, home: Home = None) -> None:
    """Undo the last promotion of a target."""
    from geomagd.models.serving import promotions

    name = promotions.roll_back(home_folder(home), target)
    say(f"{name or 'the shipped model'} is again the default model for {target}")
    _mention_setting(home, target)


@app.command
def retrain(target: Trained, /, *, data: Data = None, quick: bool = False, home: Home = None) -> None:
    """Train a challenger, and promote it only if it beats the model in service on the validation split.

    Parameters
    ----------
    quick
        A tiny run that proves the set-up.
    """
    from geomagd.flows.orchestration.environment import configure_client
    from geomagd.services.supervisor.state_file import prefect_url
    from geomagd.settings import load_settings

    folder = home_folder(home)
    configure_client(folder, prefect_url(load_settings(folder), folder))

    from geomagd.flows.orchestration.runner import api_answers
    from geomagd.flows.retrain import retrain as flow

    contest = (flow if api_answers() else flow.fn)(target, str(data_folder(data, home)), str(folder), quick)
    print(f"champion\t{contest.champion}\t{contest.champion_error:.4f}")
    print(f"challenger\t{contest.challenger}\t{contest.challenger_error:.4f}")
    if contest.kept:
        say(f"the challenger wins; to use it, change the setting models.{target} to {contest.kept}")
    else:
        say("the challenger is promoted" if contest.promoted else "the champion stays in service")


def _mention_setting(home: Path | None, target: str) -> None:
    from geomagd.settings import load_settings

    if (choice := load_settings(home_folder(home)).models.choice(target)) != "default":
        say(f"the setting models.{target} keeps {choice} in service; remove it to use the default")
