"""`geomagd reproduce voros2002`."""

from pathlib import Path

from geomagd.cli.options import Data, Home, data_folder
from geomagd.home import home_folder
from geomagd.progress import say


def voros2002(*, data: Data = None, out: Path | None = None, quick: bool = False, home: Home = None) -> None:
    """Redo Vörös and Jankovičová (2002): Hölder exponents in a network for Dst. About 2 CPU minutes.

    Parameters
    ----------
    out
        The folder for tables, pictures and a worker model [default: HOME/reproduce/voros2002].
    quick
        A tiny run that proves the set-up. Its figures mean nothing.
    """
    from geomagd.models.papers.voros2002.reproduce import reproduce

    out = out or home_folder(home) / "reproduce" / "voros2002"
    print(reproduce(data_folder(data, home), out, quick), end="")
    say(f"wrote {out}")
