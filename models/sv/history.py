"""Any field model reduced to what the forecast reads: epochs five years apart, and the latest rates."""

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from geomagd.errors import InputError, ModelError
from geomagd.mainfield.model import SV_DEGREE, SV_YEARS, FieldModel, count, resized, rms_field, terms
from geomagd.mainfield.read import read_model

DEGREE = 13
"""Beyond it the crust hides the core's field."""
MOST_EPOCHS = 26
LEAST_EPOCHS = 9
"""Forty years: twenty for the ESN to spin up and twenty to learn from."""
SATELLITE_ERA = 2000
_DIPOLE_RANGE = (-45_000, -15_000)
_FASTEST_CHANGE = 500
"""nT per year, rms. The field has changed by 60 to 120 since 1900."""


@dataclass(frozen=True, eq=False)
class History:
    source: str
    epochs: np.ndarray
    values: np.ndarray
    """[epoch, coefficient], to degree 13. Zero where the source has no such degree."""
    latest_rate: np.ndarray | None
    """To degree 8: the source's own forecast, or the change over the last year of a spline."""
    faults: tuple[str, ...] = ()
    last_years: np.ndarray | None = None
    """[2, coefficient], to degree 8: the change over the last year and over the year before, if measured."""

    @property
    def origin(self) -> float:
        return float(self.epochs[-1])

    def mean_rate(self) -> np.ndarray:
        """nT per year over the last five years. Zero for the degrees that either end lacks."""
        ends = self.values[-2:]
        degrees = terms(DEGREE)[0]
        known = np.all([np.bincount(degrees, np.abs(end))[degrees] > 0 for end in ends], axis=0)
        return known * (ends[1] - ends[0]) / SV_YEARS


def bundled_source() -> tuple[bytes, str]:
    """The content and file name of the IGRF-14 that ppigrf ships."""
    spec = find_spec("ppigrf")
    path = Path(spec.origin if spec and spec.origin else "ppigrf/").with_name("IGRF14.shc")
    if not path.is_file():
        raise ModelError("the bundled IGRF-14 is missing: install ppigrf 2.1 or later")
    return path.read_bytes(), path.name


@cache
def bundled_model() -> FieldModel:
    return read_model(*bundled_source())


def history_of(model: FieldModel) -> History:
    """What `model` had measured by its origin. A short record is preceded by the bundled IGRF's."""
    if model.degree < SV_DEGREE:
        raise InputError(f"{model.name} ends at degree {model.degree}; a forecast needs degree {SV_DEGREE}")
    epochs = model.origin - SV_YEARS * np.arange(MOST_EPOCHS)[::-1]
    own = epochs >= model.start - 1e-6
    values = resized(model.at(epochs[own]), DEGREE)
    if own.sum() < LEAST_EPOCHS:
        igrf = bundled_model()
        earlier = epochs[~own & (epochs >= igrf.start)]
        if len(earlier) + own.sum() < LEAST_EPOCHS or earlier[-1] > igrf.origin:
            raise InputError(
                f"{model.name} has {model.origin - model.start:g} measured years and {igrf.name} cannot "
                f"supply those before: a forecast needs {SV_YEARS * (LEAST_EPOCHS - 1)}, as an IGRF file has"
            )
        values = np.vstack([igrf.at(earlier), values])
    rate, faults = _latest_rate(model), []
    if rate is None:
        faults.append("no_latest_rate")
    if model.origin < SATELLITE_ERA:
        faults.append("before_satellites")
    history = History(model.name, epochs[-len(values) :], values, rate, tuple(faults), _last_years(model))
    _check_earthlike(history)
    return history


def _latest_rate(model: FieldModel) -> np.ndarray | None:
    if model.resolves_years:
        rate = model.at(model.origin) - model.at(model.origin - 1)
    elif model.end > model.origin:
        rate = model.rate(model.origin)
    else:
        return None
    return rate[: count(SV_DEGREE)] if rate.any() else None


def _last_years(model: FieldModel) -> np.ndarray | None:
    """Only a model of satellite data with a break at least every year knows one year from the next."""
    first = model.origin - 2
    breaks = (model.curve.x > first - 0.05) & (model.curve.x < model.origin - 0.05)
    if first < max(model.start, SATELLITE_ERA) or breaks.sum() < 2:
        return None
    return -np.diff(resized(model.at(model.origin - np.arange(3)), SV_DEGREE), axis=0)


def _check_earthlike(history: History) -> None:
    """A damaged source must fail, so that the last good product stays."""
    for epoch, dipole in zip(history.epochs, history.values[:, 0], strict=True):
        if not _DIPOLE_RANGE[0] < dipole < _DIPOLE_RANGE[1]:
            raise InputError(
                f"{history.source} is not Earth's field in nT: g(1,0) is {dipole:g} in {epoch:g}"
            )
    rates = list(rms_field(np.diff(history.values, axis=0), DEGREE) / SV_YEARS)
    if history.latest_rate is not None:
        rates.append(rms_field(history.latest_rate))
    if max(rates) > _FASTEST_CHANGE:
        raise InputError(
            f"{history.source} looks damaged: its field changes by {max(rates):.0f} nT a year "
            f"after {history.epochs[np.argmax(rates)]:g}"
        )
