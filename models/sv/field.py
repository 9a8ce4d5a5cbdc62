"""The field at places and dates, with its yearly change and the uncertainty of both."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geomagd.errors import InputError
from geomagd.mainfield.model import FieldModel, broken_line, count
from geomagd.mainfield.places import LIMITS
from geomagd.mainfield.synthesis import design, elements
from geomagd.models.sv.history import bundled_model
from geomagd.models.sv.product import Product

_CELLS = 200_000
"""Places times coefficients worked at once, which bounds the memory."""


def field_at(
    product: Product | FieldModel,
    latitude: ArrayLike,
    longitude: ArrayLike,
    height_km: ArrayLike,
    year: ArrayLike,
) -> pd.DataFrame:
    """One row for each geodetic place and decimal year; the arguments broadcast.

    After the four arguments come declination and inclination (degrees), and intensity, horizontal,
    north, east and down (nT); then each with `_change` (per year), `_sigma` and `_change_sigma` (one
    standard deviation). A plain field model has no uncertainty, so there they are NaN.

    A yearly update moves the origin forward. Dates that it leaves behind, back to the last epoch of the
    bundled IGRF, are answered by that IGRF.
    """
    arrays = np.broadcast_arrays(*(np.asarray(a, float) for a in (latitude, longitude, height_km, year)))
    places = {name: array.ravel() for name, array in zip([*LIMITS, "year"], arrays, strict=True)}
    for name, (lowest, highest) in LIMITS.items():
        if (outside := ~((places[name] >= lowest) & (places[name] <= highest))).any():
            raise InputError(f"{name} {places[name][outside][0]:g} is outside {lowest:g} to {highest:g}")
    table = pd.DataFrame(places)
    if not (isinstance(product, Product) and (places["year"] < product.origin).any()):
        return _table(product, table)
    passed = table["year"].between(bundled_model().origin, product.origin, "left")
    return pd.concat([_table(product, table[~passed]), _table(bundled_model(), table[passed])]).sort_index()


def _table(product: Product | FieldModel, places: pd.DataFrame) -> pd.DataFrame:
    model = product.field_model if isinstance(product, Product) else product
    rows = _CELLS // count(model.degree)
    parts = [
        _evaluate(product, model, *places.to_numpy()[start : start + rows].T)
        for start in range(0, max(len(places), 1), rows)
    ]
    return places.join(
        pd.DataFrame(
            {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}, places.index
        )
    )


def _evaluate(
    product: Product | FieldModel,
    model: FieldModel,
    latitude: np.ndarray,
    longitude: np.ndarray,
    height_km: np.ndarray,
    year: np.ndarray,
) -> dict[str, np.ndarray]:
    """Uncertainty is carried to first order, with the coefficients' errors taken as independent."""
    basis = design(model.degree, latitude, longitude, height_km)
    found = elements(np.einsum("cpk,pk->cp", basis, model.at(year)))
    rate = np.einsum("cpk,pk->cp", basis, model.rate(year))
    columns = {name: value for name, (value, _) in found.items()}
    columns |= {f"{name}_change": (gradient * rate).sum(axis=0) for name, (_, gradient) in found.items()}
    for suffix, sigma in zip(("sigma", "change_sigma"), _sigmas(product, year), strict=True):
        scaled = (basis * sigma).transpose(1, 0, 2)
        covariance = scaled @ scaled.transpose(0, 2, 1)
        for name, (_, gradient) in found.items():
            columns[f"{name}_{suffix}"] = np.sqrt(np.einsum("cp,pcd,dp->p", gradient, covariance, gradient))
    columns["declination_sigma"] = np.minimum(columns["declination_sigma"], 180)  # at a dip pole
    return columns


def _sigmas(product: Product | FieldModel, year: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
    if not isinstance(product, Product):
        return np.nan, np.nan
    whole_years = (year - product.origin + 1e-9).astype(int)
    return broken_line(product.epochs, product.sigma)(year), product.rate_sigma[whole_years]
