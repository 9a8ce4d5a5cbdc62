"""`geomagd reproduce`: redo a paper's tables and figures."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

from cyclopts import App, Parameter, validators

from geomagd.cli.iong2022 import iong2022
from geomagd.cli.options import Data, Home, data_folder
from geomagd.home import home_folder
from geomagd.progress import say

app = App(name="reproduce", help="Redo a paper's tables and figures.")
app.command(iong2022, name="iong2022")


@app.command(name="wintoft2021")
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
    _reproduce("wintoft2021", data, out, quick, home)


@app.command(name="voros2002")
def voros2002(*, data: Data = None, out: Path | None = None, quick: bool = False, home: Home = None) -> None:
    """Redo Vörös and Jankovičová (2002): Hölder exponents in a network for Dst. About 2 CPU minutes.

    Parameters
    ----------
    out
        The folder for tables, pictures and a worker model [default: HOME/reproduce/voros2002].
    quick
        A tiny run that proves the set-up. Its figures mean nothing.
    """
    _reproduce("voros2002", data, out, quick, home)


@app.command(name="nakano2023")
def nakano2023(
    *,
    data: Data = None,
    out: Path = Path("nakano2023"),
    reservoirs: Annotated[int, Parameter(validator=validators.Number(gte=1, lte=100))] = 5,
    home: Home = None,
) -> None:
    """Nakano and Toh 2023: three hindcasts of the secular variation from 2005, by an echo state network.

    Parameters
    ----------
    out
        The folder for the three nine-panel figures.
    reservoirs
        How many random reservoirs to average the errors over.
    """
    from geomagd.models.papers.nakano2023.reproduce import reproduce

    result = reproduce(data_folder(data, home), reservoirs)
    print("The rms field error (nT) to degree 8, against IGRF-14")
    print(
        result.table().to_string(na_rep="", float_format="{:.1f}".format, formatters={"λ": "{:.3g}".format})
    )
    say("Hindsight: the spline through IGRF-13 is bent by its epochs after 2005, so those are not forecasts.")
    for number, hindcast in enumerate(result.hindcasts[:3], 1):
        result.draw(hindcast, out / f"nakano2023-figure{number}.png")
    say(f"wrote three figures to {out}")


def _reproduce(paper: str, data: Path | None, out: Path | None, quick: bool, home: Path | None) -> None:
    out = out or home_folder(home) / "reproduce" / paper
    module = import_module(f"geomagd.models.papers.{paper}.reproduce")
    print(module.reproduce(data_folder(data, home), out, quick), end="")
    say(f"wrote {out}")
