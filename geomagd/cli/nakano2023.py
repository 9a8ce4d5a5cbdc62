"""`geomagd reproduce nakano2023`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter, validators

from geomagd.cli.options import Data, Home, data_folder
from geomagd.progress import say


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
    out.mkdir(parents=True, exist_ok=True)
    for number, hindcast in enumerate(result.hindcasts[:3], 1):
        result.draw(hindcast, out / f"nakano2023-figure{number}.png")
    say(f"wrote three figures to {out}")
