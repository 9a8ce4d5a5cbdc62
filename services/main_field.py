"""What the `sv` commands and the Python interface share: a forecast on request, and the field at places."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from geomagd.errors import InputError
from geomagd.mainfield.model import FieldModel
from geomagd.mainfield.places import read_places, with_kept
from geomagd.mainfield.read import load_model, read_limited, read_model
from geomagd.mainfield.years import decimal_year, parse_year
from geomagd.models.sv import job
from geomagd.models.sv.field import field_at
from geomagd.models.sv.history import bundled_model
from geomagd.models.sv.product import Product
from geomagd.read_options import PlaceOptions
from geomagd.services.archive import latest_sv_product
from geomagd.settings import load_settings

Note = Callable[[str], None]


def sv_forecast(
    source: Path | None, home: Path, *, method: job.Method | None = None, origin: float | None = None
) -> Product:
    """The forecast from a field model's file, or from the bundled IGRF, by the model in service at `home`."""
    if method not in (None, "blend", "esn"):
        raise InputError(f"the method must be blend or esn, not {method!r}")
    model = load_model(source) if source else bundled_model()
    if origin is not None:
        if not model.start <= origin <= model.origin:
            raise InputError(f"--origin must lie in the measured years, {model.start:g} to {model.origin:g}")
        model = replace(model, origin=origin, end=origin) if origin < model.origin else model
    settings = load_settings(home)
    return job.run(job.prepare(model, job.in_service(home, settings.models), method or settings.sv.method))


def field(
    places: Path | pd.DataFrame,
    home: Path,
    note: Note,
    *,
    date: str | None = None,
    model: Product | Path | None = None,
    options: PlaceOptions | None = None,
) -> pd.DataFrame:
    """The columns of `field_at` for a table of places, after any to keep. `date` serves a table with none."""
    source = places if isinstance(places, pd.DataFrame) else read_limited(places)
    table = read_places(source, year_of(date), options, note, year_given=date is not None)
    where = (table[name] for name in ("latitude", "longitude", "height_km", "year"))
    return with_kept(table, field_at(chosen_field(model, home, note), *where))


def chosen_field(model: Product | Path | None, home: Path, note: Note) -> Product | FieldModel:
    """The product or field model in a file; by default the newest archived product, or else a new one."""
    if isinstance(model, Product):
        return model
    if model is None:
        stored = latest_sv_product(home)
        product = Product.from_json(stored) if stored else sv_forecast(None, home)
    elif (content := read_limited(model)).lstrip().startswith(b"{"):
        product = Product.from_json(content)
    else:
        plain = read_model(content, model.name)
        note(f"{plain.name} as it stands, measured to {plain.origin:g}; it carries no uncertainty")
        return plain
    note(describe(product))
    return product


def describe(product: Product) -> str:
    summary = product.summary(time.time())
    age = summary["data_age_years"]
    return (
        f"Forecast from {product.source}: origin {product.origin:g}, data {age:.1f} years old, "
        f"valid to {summary['valid_until']:g}, model {product.model}, status {summary['status']}"
    )


def year_of(date: str | None) -> float:
    """The decimal year of a date that a user gave, or of now."""
    return decimal_year(time.time()) if date is None else parse_year(date)
