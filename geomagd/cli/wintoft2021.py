"""`geomagd reproduce wintoft2021`."""

from pathlib import Path

from geomagd.cli.options import Data, Home, data_folder
from geomagd.home import home_folder
from geomagd.progress import say


def wintoft2021(
    *, data: Data = None, out: Path | None = None, quick: bool = False, home: Home = None
) -> None:
    """Redo Wintoft and Wik (2021): Elman, GRU and LSTM networks for Dst. About 15 CPU minutes.

    Parameters
    ----------
    out
        The folder for tables, pictures and a worker model [default: HOME/reproduce/wintoft2021].
        Trained networks are kept there, so a second run resumes.
    quick
        A tiny run that proves the set-up. Its figures mean nothing.
    """
    from geomagd.models.papers.wintoft2021.reproduce import reproduce

    out = out or home_folder(home) / "reproduce" / "wintoft2021"
    print(reproduce(data_folder(data, home), out, quick), end="")
    say(f"wrote {out}")
