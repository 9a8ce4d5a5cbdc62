"""The shapes of the answers about the main field."""

from typing import Any

from pydantic import BaseModel, Field, create_model

from geomagd.models.sv.product import PreviousScore
from geomagd.services.web.schemas import numbers

_ELEMENTS = {
    **dict.fromkeys(("declination", "inclination"), "Degrees"),
    **dict.fromkeys(("intensity", "horizontal", "north", "east", "down"), "nT"),
}
_ASPECTS = {"": "", "_change": " a year", "_sigma": ", 1 σ", "_change_sigma": " a year, 1 σ"}


class SvBrief(BaseModel):
    id: str
    origin: float = Field(description="The last measured epoch, as a decimal year.")
    valid_until: float
    source: str
    model: str
    status: str
    data_age_years: float
    previous_score: PreviousScore | None = Field(description="How the product before this one did.")


class SvListed(SvBrief):
    published: str


class SvProducts(BaseModel):
    products: list[SvListed]


class SvSummary(SvBrief):
    dipole: list[dict[str, float]] = Field(description="`year`, and g10 in nT as `value` and quantiles.")


FieldAtPlace: Any = create_model(
    "FieldAtPlace",
    **dict.fromkeys(("latitude", "longitude", "height_km", "year"), (float, ...)),  # type: ignore[call-overload]
    **numbers(
        {name + end: unit + text for end, text in _ASPECTS.items() for name, unit in _ELEMENTS.items()}
    ),
)


class FieldAtPlaces(BaseModel):
    product: str
    status: str
    notes: list[str] = Field(
        [], description="How a posted table was read, such as which columns were not used."
    )
    places: list[FieldAtPlace]
