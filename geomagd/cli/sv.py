"""`geomagd sv`: the secular variation of Earth's main field."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import App, Parameter

from geomagd.cli.options import Data, Home, data_folder
from geomagd.cli.reading import PlaceReading
from geomagd.errors import InputError
from geomagd.home import home_folder
from geomagd.progress import say

if TYPE_CHECKING:
    from geomagd.models.sv.formats import Format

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
    method: Literal["blend", "esn"] | None = None,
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
    method
        The blend, or Nakano and Toh's echo state network alone [default: the setting sv.method].
    """
    from geomagd.models.sv.formats import product_text
    from geomagd.services import main_field

    if file and out and out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out would overwrite the source {file}")
    product = main_field.sv_forecast(file, home_folder(home), method=method, origin=origin)
    chosen = format or (_format_of(out) if out else "shc")
    text = product_text(product, chosen)
    if out:
        out.write_text(text, encoding="ascii")
        say(f"wrote {out} in the {chosen} format")
    else:
        sys.stdout.write(text)
    say(main_field.describe(product))


@app.command
def field(
    places: Path | None = None,
    *,
    latitude: Annotated[float | None, Parameter(alias="--lat")] = None,
    longitude: Annotated[float | None, Parameter(alias="--lon")] = None,
    height_km: float | None = None,
    date: Date = None,
    model: Model = None,
    reading: PlaceReading | None = None,
    home: Home = None,
) -> None:
    """Print declination, inclination, intensity and components, their yearly change and uncertainty, as CSV.

    Parameters
    ----------
    places
        A CSV or workbook with the columns latitude, longitude, and optionally height_km and date.
    latitude
        Geodetic, in degrees north.
    longitude
        In degrees east.
    height_km
        Above the WGS 84 ellipsoid [default: 0].
    """
    from geomagd.models.sv.field import field_at
    from geomagd.services import main_field
    from geomagd.spreadsheets import as_csv

    folder, year = home_folder(home), main_field.year_of(date)
    if places and (latitude, longitude, height_km) == (None, None, None):
        table = main_field.field(places, folder, say, date=date, model=model, options=reading)
    elif not places and latitude is not None and longitude is not None:
        table = field_at(
            main_field.chosen_field(model, folder, say), latitude, longitude, height_km or 0, year
        )
    else:
        raise InputError("give either --latitude and --longitude, or a CSV of places")
    precise = ("latitude", "longitude", "height", "year", "declination", "inclination")
    sys.stdout.write(as_csv(table.round({name: 5 if name.startswith(precise) else 2 for name in table})))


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
    from geomagd.services import main_field

    if out.suffix.lower() not in (".png", ".csv"):
        raise InputError(f"--out must end in .png or .csv, not {out.name}")
    year, source = main_field.year_of(date), main_field.chosen_field(model, home_folder(home), say)
    if out.suffix.lower() == ".csv":
        change_grid(source, year).round(5).to_csv(out, index=False)
    else:
        out.write_bytes(draw_map(source, year))
    say(f"wrote {out}")


@app.command
def evaluate(*, data: Data = None, home: Home = None) -> None:
    """Score hindcasts from IGRF-10 to IGRF-13 and from old releases of CHAOS, beside official forecasts."""
    from geomagd.models.sv.evaluate import evaluate as tables

    for title, table in tables(data_folder(data, home)).items():
        print(f"{title}\n{table.round(1).to_string()}\n")


def _format_of(out: Path) -> "Format":
    if out.suffix == ".COF" or out.match("[Ww][Mm][Mm]*.cof"):
        return "wmm"
    formats: dict[str, Format] = {".cof": "candidate", ".json": "json"}
    return formats.get(out.suffix.lower(), "shc")
