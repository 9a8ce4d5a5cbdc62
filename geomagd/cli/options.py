"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from geomagd.errors import InputError
from geomagd.home import home_folder

Home = Annotated[
    Path | None,
    Parameter(help="The folder of settings and state [default: ~/.geomagd].", env_var="GEOMAGD_HOME"),
]
Data = Annotated[
    Path | None,
    Parameter(help="The data folder, laid out as `geomagd fetch` writes it [default: HOME/data]."),
]
Port = Annotated[
    int | None, Parameter(help="The port of the page and the API; 0 picks a free one [default: 8642].")
]
Host = Annotated[str | None, Parameter(help="The address to listen on [default: 127.0.0.1].")]
Without = Annotated[
    list[str] | None, Parameter(help="Indices to hide from the models: any of dst,symh,kp,hp30.")
]
DstDelay = Annotated[str, Parameter(help="How long after its hour a Dst value becomes known, such as 30min.")]
Hp30Delay = Annotated[str, Parameter(help="How long after its half hour an Hp30 value becomes known.")]


def check_picture(path: Path, option: str) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{option} must name a .png, .svg or .pdf file, not {path.name!r}")


def data_folder(data: Path | None, home: Path | None) -> Path:
    return data or home_folder(home) / "data"
