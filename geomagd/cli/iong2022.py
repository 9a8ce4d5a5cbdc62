"""`geomagd reproduce iong2022`."""

from pathlib import Path

from geomagd.cli.options import Data, Home, data_folder
from geomagd.home import home_folder
from geomagd.progress import say


def iong2022(*, data: Data = None, out: Path | None = None, quick: bool = False, home: Home = None) -> None:
    """Redo Iong et al. (2022): gradient-boosted trees for SYM-H. About 12 CPU minutes.

    Parameters
    ----------
    out
        The folder for the tables and the served model [default: HOME/reproduce/iong2022].
    quick
        A tiny run that proves the set-up. Its figures mean nothing.
    """
    from geomagd.models.papers.iong2022.reproduce import reproduce

    out = out or home_folder(home) / "reproduce" / "iong2022"
    print(reproduce(data_folder(data, home), out, quick), end="")
    say(f"wrote {out}")
