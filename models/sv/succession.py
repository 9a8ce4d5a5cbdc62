"""When a new field model takes over: is it believable, and how good was the forecast that it replaces?"""

import numpy as np

from geomagd.errors import InputError
from geomagd.mainfield.model import SV_DEGREE, FieldModel, resized, rms_field
from geomagd.models.sv.history import DEGREE, bundled_model
from geomagd.models.sv.product import PreviousScore, Product

ALLOWED_NT = 40
"""Two models may differ by this much, and by as much again for each year that either has to forecast.
Real forecasts miss by about 20 nT a year."""


def distance(first: np.ndarray, second: np.ndarray, degree: int = SV_DEGREE) -> float:
    """The rms difference in nT, over Earth's surface, of the fields of two sets of coefficients."""
    return float(rms_field(resized(first, degree) - resized(second, degree), degree))


def check_plausible(new: FieldModel, known: FieldModel) -> None:
    """Refuse `new` if it is far from `known`. Models with no year in common cannot be compared."""
    year = min(max(new.origin, known.origin), new.end, known.end)
    if year < max(new.start, known.start):
        return
    allowed = ALLOWED_NT * (1 + year - min(new.origin, known.origin))
    found = distance(new.at(year), known.at(year), min(new.degree, known.degree, DEGREE))
    if not found <= allowed:
        raise InputError(
            f"{new.name} is refused: at {year:g} it differs from {known.name} by {found:.0f} nT, "
            f"and more than {allowed:.0f} nT is not plausible"
        )


def score_previous(previous: Product, new: FieldModel) -> PreviousScore | None:
    """How `previous` did at the last epoch that `new` has measured.

    A source that measures nothing later cannot judge it, and then the last score stands.
    """
    if new.origin <= previous.origin:
        return previous.previous_score if new.name == previous.source else None
    year = min(new.origin, float(previous.epochs[-1]))
    if year < new.start:
        return None
    measured, igrf = new.at(year), bundled_model()
    official = round(distance(igrf.at(year), measured), 1) if igrf.origin < year <= igrf.end else None
    return PreviousScore(
        product=previous.id,
        source=previous.source,
        origin=previous.origin,
        against=new.name,
        year=year,
        error_nt=round(distance(previous.field_model.at(year), measured), 1),
        stated_nt=round(float(np.interp(year, previous.epochs, rms_field(previous.sigma))), 1),
        igrf=igrf.name,
        igrf_error_nt=official,
    )
