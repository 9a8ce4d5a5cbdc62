"""The command line. Commands are thin and import late, so that `--help` stays quick."""

import os
import sys

from cyclopts import App, CycloptsError, Parameter

from geomagd import __version__
from geomagd.errors import GeomagdError

_COMMANDS = {
    "run": "daemon:run",
    "replay": "daemon:replay",
    "status": "archive:status",
    "export": "archive:export",
    "forecast": "forecast:forecast",
    "convert": "convert:convert",
    "explain": "explain:explain",
    "sv": "sv:app",
    "alerts": "alerts:app",
    "fetch": "fetch:fetch",
    "train": "train:train",
    "evaluate": "evaluate:evaluate",
    "reproduce": "reproduce:app",
    "models": "models:app",
    "backup": "archive:backup",
    "restore": "archive:restore",
    "ingest": "service:ingest",
    "worker": "service:worker",
    "sv-worker": "service:sv_worker",
    "archive": "service:archive",
    "alerter": "service:alerter",
    "web": "service:web",
}

app = App(
    name="geomagd",
    help="Forecast geomagnetic storms every minute, and the drift of Earth's main field every year.",
    version=__version__,
    default_parameter=Parameter(negative=()),
    result_action="return_value",
)
for _name, _where in _COMMANDS.items():
    app.command(f"geomagd.cli.{_where}", name=_name)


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
        sys.exit(f"geomagd: this needs {error.name}: install geomagd with the extra [train]")
