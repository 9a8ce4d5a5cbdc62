"""The command line. Commands are thin and import late, so that `--help` stays quick."""

import os
import sys
from importlib import import_module

from cyclopts import App, CycloptsError, Group, Parameter

from geomagd import __version__
from geomagd.errors import GeomagdError

_COMMANDS = {
    "The daemon": "daemon:run daemon:replay doctor:doctor archive:status archive:export",
    "Files, with no daemon": "forecast:forecast outlook:outlook convert:convert explain:explain sv:app",
    "Training and scoring": "fetch:fetch train:train evaluate:evaluate reproduce:app",
    "Upkeep": "alerts:app models:app archive:backup archive:restore",
    "One service alone": "service:ingest service:worker service:sv_worker service:archive service:alerter "
    "service:web",
}
"""Each group of the help page, and the `module:name` of its commands."""

app = App(
    name="geomagd",
    help="Forecast geomagnetic storms every minute, and the drift of Earth's main field every year.",
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
for _title, _places in _COMMANDS.items():
    _group = Group.create_ordered(_title)
    for _rank, _place in enumerate(_places.split()):
        _module, _, _name = _place.partition(":")
        _command = getattr(import_module(f"geomagd.cli.{_module}"), _name)
        if isinstance(_command, App):
            _command.group, _command.sort_key = _group, _rank
            app.command(_command)
        else:
            app.command(_command, group=_group, sort_key=_rank)


def main() -> None:
    """Run a command. Whatever the user can put right ends in one line on standard error."""
    # Our arrays are small: threads only add memory, and they make forking unsafe.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    try:
        app(sys.argv[1:], exit_on_error=False, print_error=False)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except KeyboardInterrupt:
        sys.exit(130)
    except (CycloptsError, GeomagdError, OSError) as error:
        print("geomagd:", " ".join(str(error).split()), file=sys.stderr)
        sys.exit(2 if isinstance(error, CycloptsError) else 1)
    except ModuleNotFoundError as error:
        if error.name not in ("torch", "shap", "optuna", "onnxmltools"):
            raise
        sys.exit(f"geomagd: this needs {error.name}: run `pip install '.[train]'` in geomagd's checkout")
