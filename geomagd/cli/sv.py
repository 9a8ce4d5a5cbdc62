"""`geomagd sv`: the secular variation of Earth's main field."""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, Parameter

from geomagd.cli.options import Data, Home, data_folder
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say

if TYPE_CHECKING:
    from geomagd.mainfield.model import FieldModel
    from geomagd.models.sv.formats import Format
    from geomagd.models.sv.product import Product

app = App(name="sv", help="Forecast and evaluate the slow change of Earth's main field.")

Model = Annotated[
    Path | None,
    Parameter(
        help="A field model, or a forecast saved as JSON, to evaluate as it stands "
        "[default: the newest archived forecast, else the forecast from the bundled IGRF-14]."
    ),
]
Date = Annotated[str | None, Parameter(help="A date (2027-07-01) or decimal year (2027.5) [default: now].")]


@app.command
def forecast(
    file: Path | None = None,
    *,
    out: Path | None = None,
    format: Literal["shc", "wmm", "candidate", "json"] | None = None,
    origin: float | None = None,
    home: Home = None,
) -> None:
    """Forecast ten yearly epochs after the last measured epoch of a field model.

    Parameters
    ----------
    file
        An IGRF table, SHC file, WMM .COF or spline model [default: the bundled IGRF-14].
    out
        The file to write [default: standard output].
    format
        The format to write [default: wmm for .COF, candidate for .cof, json for .json, else shc].
    origin
        The last measured epoch, as a decimal year, for a file that does not mark where its forecast begins.
    """
    from geomagd.mainfield.read import load_model
    from geomagd.models.sv.formats import product_text
    from geomagd.models.sv.history import bundled_model
    from geomagd.models.sv.job import prepare_model, run

    if file and out and out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out would overwrite the source {file}")
    model = load_model(file) if file else bundled_model()
    if origin is not None:
        if not model.start <= origin <= model.origin:
            raise InputError(f"--origin must lie in the measured years, {model.start:g} to {model.origin:g}")
        model = replace(model, origin=origin, end=origin) if origin < model.origin else model
    product = run(prepare_model(model))
    chosen = format or (_format_of(out) if out else "shc")
    text = product_text(product, chosen)
    if out:
        out.write_text(text, encoding="ascii")
        say(f"wrote {out} in the {chosen} format")
    else:
        sys.stdout.write(text)
    _describe(product)


@app.command
def field(
    places: Path | None = None,
    *,
    latitude: Annotated[float | None, Parameter(alias="--lat")] = None,
    longitude: Annotated[float | None, Parameter(alias="--lon")] = None,
    height_km: float | None = None,
    date: Date = None,
    model: Model = None,
    home: Home = None,
) -> None:
    """Print declination, inclination, intensity and components, their yearly change and uncertainty, as CSV.

    Parameters
    ----------
    places
        A CSV with the columns latitude, longitude, and optionally height_km and date.
    latitude
        Geodetic, in degrees north.
    longitude
        In degrees east.
    height_km
        Above the WGS 84 ellipsoid [default: 0].
    """
    from geomagd.mainfield.places import read_places
    from geomagd.mainfield.read import read_limited
    from geomagd.models.sv.field import field_at

    year = _year(date)
    if places and (latitude, longitude, height_km) == (None, None, None):
        where = list(read_places(read_limited(places), year).to_numpy().T)
    elif not places and latitude is not None and longitude is not None:
        where = [latitude, longitude, height_km or 0.0, year]
    else:
        raise InputError("give either --latitude and --longitude, or a CSV of places")
    table = field_at(_chosen(model, home), *where)
    precise = ("latitude", "longitude", "height", "year", "declination", "inclination")
    table.round({name: 5 if name.startswith(precise) else 2 for name in table}).to_csv(
        sys.stdout, index=False
    )


@app.command(name="map")
def draw(
    *, out: Path = Path("sv-map.png"), date: Date = None, model: Model = None, home: Home = None
) -> None:
    """Draw the yearly change in declination and intensity over the globe.

    Parameters
    ----------
    out
        The picture to write (.png), or the numbers behind it on a 2° grid (.csv).
    """
    from geomagd.models.sv.maps import change_grid, draw_map

    if out.suffix.lower() not in (".png", ".csv"):
        raise InputError(f"--out must end in .png or .csv, not {out.name}")
    year, source = _year(date), _chosen(model, home)
    if out.suffix.lower() == ".csv":
        change_grid(source, year).round(5).to_csv(out, index=False)
    else:
        out.write_bytes(draw_map(source, year))
    say(f"wrote {out}")


@app.command
def evaluate(*, data: Data = None, home: Home = None) -> None:
    """Score hindcasts from IGRF-10 to IGRF-13, and rank the last among the IGRF-13 candidates."""
    from geomagd.models.sv.evaluate import evaluate as tables

    for title, table in tables(data_folder(data, home)).items():
        print(f"{title}\n{table.round(1).to_string()}\n")


def _format_of(out: Path) -> "Format":
    if out.suffix == ".COF" or out.match("[Ww][Mm][Mm]*.cof"):
        return "wmm"
    formats: dict[str, Format] = {".cof": "candidate", ".json": "json"}
    return formats.get(out.suffix.lower(), "shc")


def _year(date: str | None) -> float:
    from geomagd.mainfield.years import decimal_year, parse_year

    return decimal_year(time.time()) if date is None else parse_year(date)


def _chosen(path: Path | None, home: Path | None) -> "Product | FieldModel":
    from geomagd.mainfield.read import read_limited, read_model
    from geomagd.models.sv.product import Product

    if path is None:
        product = _default_product(home_folder(home))
    elif (content := read_limited(path)).lstrip().startswith(b"{"):
        product = Product.from_json(content)
    else:
        model = read_model(content, path.name)
        say(f"{model.name} as it stands, measured to {model.origin:g}; it carries no uncertainty")
        return model
    _describe(product)
    return product


def _default_product(home: Path) -> "Product":
    from geomagd.models.sv.product import Product
    from geomagd.services.archive import latest_sv_product

    if stored := latest_sv_product(home):
        return Product.from_json(stored)
    from geomagd.models.sv.history import bundled_model
    from geomagd.models.sv.job import prepare_model, run

    return run(prepare_model(bundled_model()))


def _describe(product: "Product") -> None:
    summary = product.summary(time.time())
    age = summary["data_age_years"]
    say(
        f"Forecast from {product.source}: origin {product.origin:g}, data {age:.1f} years old, "
        f"valid to {summary['valid_until']:g}, model {product.model}, status {summary['status']}"
    )
