"""A field model: Gauss coefficients as a function of time.

Coefficients are Schmidt semi-normalised, in nT, and lie on the last axis in the standard order
g10 g11 h11 g20 g21 h21 g22 h22 ...
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from geomagd.errors import InputError

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

RADIUS_KM = 6371.2
SV_DEGREE = 8
"""The degree to which the IGRF forecasts, and to which forecasts are scored."""
SV_YEARS = 5
"""The life of a published forecast, and the spacing of the IGRF's epochs."""


def count(degree: int) -> int:
    """The number of coefficients up to `degree`."""
    return degree * (degree + 2)


def degree_of(coefficients: np.ndarray) -> int:
    return math.isqrt(coefficients.shape[-1] + 1) - 1


def position(n: int, m: int) -> int:
    """Where g(n, m), or h(n, −m) for negative m, lies in the standard order."""
    return n * n - 1 + (2 * m - 1 if m > 0 else -2 * m)


@cache
def terms(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Degree n and order m of each coefficient, with m negative for h."""
    pairs = [
        (n, m) for n in range(1, degree + 1) for m in sorted(range(-n, n + 1), key=lambda m: (abs(m), -m))
    ]
    n, m = np.array(pairs).T
    return n, m


def resized(coefficients: np.ndarray, degree: int) -> np.ndarray:
    """`coefficients` cut to `degree`, or filled up to it with zeros."""
    kept = coefficients[..., : count(degree)]
    return np.pad(kept, [(0, 0)] * (kept.ndim - 1) + [(0, count(degree) - kept.shape[-1])])


def rms_field(coefficients: np.ndarray, degree: int = SV_DEGREE) -> np.ndarray:
    """The rms of the field vector over Earth's surface: sqrt(Σ (n+1)(g² + h²)) (Lowes 1966)."""
    return np.sqrt(resized(coefficients, degree) ** 2 @ (terms(degree)[0] + 1))


def broken_line(epochs: np.ndarray, values: np.ndarray) -> "PPoly":
    """Straight lines between `values` [epoch, coefficient]. A lone epoch is held constant."""
    from scipy.interpolate import PPoly  # late: services that only describe a product are spared 35 MB

    if len(epochs) == 1:
        return PPoly(values[None], [epochs[0], epochs[0] + 1])
    slopes = np.diff(values, axis=0) / np.diff(epochs)[:, None]
    return PPoly(np.stack([slopes, values[:-1]]), epochs)


@dataclass(frozen=True, eq=False)
class FieldModel:
    """A model that holds from `start` to `end`, in decimal years, and was measured up to `origin`."""

    name: str
    curve: "PPoly"
    start: float
    origin: float
    end: float

    @classmethod
    def from_epochs(
        cls, name: str, epochs: np.ndarray, values: np.ndarray, forecast: np.ndarray | None = None
    ) -> "FieldModel":
        """Measured epochs, continued for five years at the rate `forecast` if there is one."""
        origin = float(epochs[-1])
        if forecast is not None:
            epochs = np.append(epochs, origin + SV_YEARS)
            values = np.vstack([values, values[-1] + SV_YEARS * forecast])
        return cls(name, broken_line(epochs, values), float(epochs[0]), origin, float(epochs[-1]))

    @property
    def degree(self) -> int:
        return degree_of(self.curve.c)

    @property
    def resolves_years(self) -> bool:
        """Whether its last measured year has a rate of its own, as a spline's or a yearly table's has."""
        last_year = (self.curve.x >= self.origin - 1) & (self.curve.x < self.origin)
        return self.origin - 1 >= self.start and (len(self.curve.c) > 2 or bool(last_year.any()))

    def at(self, years: np.ndarray | float) -> np.ndarray:
        return self.curve(self._inside(years))

    def rate(self, years: np.ndarray | float) -> np.ndarray:
        """nT per year. At a corner it is the rate that follows."""
        return self.curve(self._inside(years), nu=1)

    def _inside(self, years: np.ndarray | float) -> np.ndarray:
        years = np.asarray(years, float)
        outside = ~((years >= self.start - 1e-9) & (years <= self.end + 1e-9))
        if outside.any():
            raise InputError(
                f"the year {years[outside].flat[0]:.7g} is outside {self.name}, "
                f"which covers {self.start:g} to {self.end:g}"
            )
        return years
