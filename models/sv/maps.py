"""World maps of the yearly change in declination and intensity."""

import io
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.mainfield.model import FieldModel
from geomagd.models.sv.field import field_at
from geomagd.models.sv.product import Product

_STEP = 2.0
_DECLINATION_LEVELS = (2, 4, 6, 8, 10, 15, 20, 30)
"""Arcminutes per year. Uneven, because the change has no bound at the dip poles."""


def change_grid(product: Product | FieldModel, year: float, step_degrees: float = _STEP) -> pd.DataFrame:
    """Declination and intensity at sea level with their yearly change, south to north, then west to east."""
    if not 1 <= step_degrees <= 90:
        raise InputError(f"the grid step must be 1 to 90 degrees, not {step_degrees:g}")
    latitude, longitude = (np.arange(-half, half + 1e-9, step_degrees).clip(max=half) for half in (90, 180))
    table = field_at(product, latitude[:, None], longitude, 0, year)
    names = [
        name + suffix for name in ("declination", "intensity") for suffix in ("", "_change", "_change_sigma")
    ]
    return table[["latitude", "longitude", *names]]


def draw_map(product: Product | FieldModel, year: float) -> bytes:
    """A PNG of two maps."""
    from matplotlib.figure import Figure

    grid = change_grid(product, year).set_index(["latitude", "longitude"])
    declination, intensity = 60 * grid["declination_change"].unstack(), grid["intensity_change"].unstack()
    reach = 20 * max(np.ceil(intensity.abs().max(axis=None) / 160), 1)
    figure = Figure(figsize=(9, 8.6), dpi=100, layout="constrained")
    upper, lower = figure.subplots(2)
    _panel(
        upper, declination, np.array(_DECLINATION_LEVELS), "Declination", "arcminutes per year, east positive"
    )
    _panel(lower, intensity, reach * np.arange(1, 9), "Intensity", "nT per year")
    name = product.field_model.name if isinstance(product, Product) else product.name
    figure.suptitle(f"Yearly change of the main field at {year:.1f}: {name}", parse_math=False)
    figure.supxlabel("Coastlines: Natural Earth", fontsize=7, x=0.99, ha="right")
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()


def _panel(axes: Any, values: pd.DataFrame, steps: np.ndarray, title: str, unit: str) -> None:
    from matplotlib.colors import BoundaryNorm

    levels = np.concatenate([-steps[::-1], [0], steps])
    norm = BoundaryNorm(levels, 256, extend="both")
    filled = axes.contourf(
        values.columns, values.index, values, levels, norm=norm, cmap="RdBu_r", extend="both"
    )
    axes.contour(
        values.columns, values.index, values, [0], colors="0.45", linewidths=0.6, linestyles="dashed"
    )
    axes.plot(*coastlines().to_numpy().T, color="0.1", linewidth=0.5)
    axes.set(title=title, xlim=(-180, 180), ylim=(-90, 90), aspect="equal")
    axes.set(
        xticks=range(-180, 181, 60),
        yticks=range(-90, 91, 30),
        xlabel="Longitude (°E)",
        ylabel="Latitude (°N)",
    )
    axes.figure.colorbar(filled, ax=axes, label=unit, ticks=levels[::2], shrink=0.9)


def coastlines() -> pd.DataFrame:
    """Longitude and latitude, with NaN between lines."""
    with (files("geomagd.data") / "coastlines.csv.gz").open("rb") as file:
        return pd.read_csv(file, compression="gzip", comment="#")
