"""A secular variation forecast, as the archive stores it."""

import json
from dataclasses import asdict, dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from geomagd.errors import InputError
from geomagd.forecasts.status import with_fault
from geomagd.mainfield.model import FieldModel, broken_line, count, degree_of
from geomagd.mainfield.years import decimal_year

FORMAT = 1
STALE_YEARS = 6
"""A new IGRF is due five years after the last; a year later it has been missed."""
_ARRAYS = ("epochs", "coefficients", "sigma", "rate_sigma")
_QUANTILES = {f"q{level:02}": NormalDist().inv_cdf(level / 100) for level in (5, 25, 50, 75, 95)}


@dataclass(frozen=True)
class PreviousScore:
    """How the product before this one did. Errors are the rms over Earth's surface, to degree 8."""

    product: str
    source: str
    origin: float
    against: str
    """The new source, which is taken as the truth."""
    year: float
    error_nt: float
    stated_nt: float
    """The error that the product expected of itself."""
    igrf: str
    igrf_error_nt: float | None
    """That of the bundled IGRF's own forecast; None for a year that it does not forecast."""

    def sentence(self) -> str:
        text = (
            f"The main field forecast now starts from {self.against}. The previous forecast, made from "
            f"{self.source} with data to {self.origin:g}, missed the field of {self.year:g} by "
            f"{self.error_nt:.1f} nT; it had expected {self.stated_nt:.1f} nT."
        )
        if self.igrf_error_nt is None:
            return text
        return f"{text} The official forecast of {self.igrf} missed it by {self.igrf_error_nt:.1f} nT."


@dataclass(frozen=True, eq=False)
class Product:
    """Gauss coefficients at the origin and each of the ten years after it."""

    id: str
    source: str
    model: str
    status: str
    epochs: np.ndarray
    coefficients: np.ndarray
    """[epoch, coefficient] in nT, in the order g10 g11 h11 g20 ..."""
    sigma: np.ndarray
    """One standard deviation of each coefficient."""
    rate_sigma: np.ndarray
    """One standard deviation of each coefficient's yearly change at the epoch."""
    previous_score: PreviousScore | None = None

    @property
    def origin(self) -> float:
        """The last measured epoch, as a decimal year."""
        return float(self.epochs[0])

    @cached_property
    def field_model(self) -> FieldModel:
        curve = broken_line(self.epochs, self.coefficients)
        return FieldModel(
            f"the forecast from {self.source}", curve, self.origin, self.origin, self.epochs[-1]
        )

    def to_json(self) -> str:
        texts = {"id": self.id, "source": self.source, "model": self.model, "status": self.status}
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        score = {"previous_score": asdict(self.previous_score)} if self.previous_score else {}
        return json.dumps({"format": FORMAT, **texts, **score, **arrays}, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Product":
        try:
            stored = json.loads(text)
            if stored["format"] != FORMAT:
                raise ValueError(f"it has format {stored['format']}, and this release reads {FORMAT}")
            epochs, *tables = (np.array(stored[name], float) for name in _ARRAYS)
            shape = (len(epochs), count(degree_of(tables[0])))
            if any(t.shape != shape or not t.size or not np.isfinite(t).all() for t in tables):
                raise ValueError("its tables do not fit its epochs")
            if epochs.ndim != 1 or len(epochs) != 11 or not np.allclose(np.diff(epochs), 1):
                raise ValueError("it must have eleven yearly epochs")
            identity, source, model, status = (
                str(stored[name]) for name in ("id", "source", "model", "status")
            )
            coefficients, sigma, rate_sigma = tables
            score = read_score(stored.get("previous_score"))
            return cls(identity, source, model, status, epochs, coefficients, sigma, rate_sigma, score)
        except (ValueError, KeyError, TypeError, IndexError, RecursionError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise InputError(f"not a secular variation product: {cause}") from None

    def summary(self, now: float) -> dict[str, Any]:
        """What the product is, its age at `now` (seconds since 1970), and its axial dipole g10 in nT."""
        age = decimal_year(now) - self.origin
        status = self.status
        if age > STALE_YEARS:
            status = with_fault(status, "expired" if age > self.epochs[-1] - self.origin else "stale_source")
        dipole = [
            {"year": float(year), "value": round(float(value), 2)}
            | {name: round(float(value + z * sigma), 2) for name, z in _QUANTILES.items()}
            for year, value, sigma in zip(self.epochs, self.coefficients[:, 0], self.sigma[:, 0], strict=True)
        ]
        return {
            "id": self.id,
            "origin": self.origin,
            "valid_until": float(self.epochs[-1]),
            "source": self.source,
            "model": self.model,
            "status": status,
            "data_age_years": round(age, 2),
            "previous_score": self.previous_score and asdict(self.previous_score),
            "dipole": dipole,
        }


def read_score(stored: object) -> PreviousScore | None:
    """A score from its JSON. One that does not fit raises `ValueError`."""
    return None if stored is None else TypeAdapter(PreviousScore).validate_python(stored)
