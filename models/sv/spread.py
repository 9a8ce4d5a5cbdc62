"""The uncertainty of each coefficient, from the errors of hindcasts."""

from dataclasses import dataclass

import numpy as np

from geomagd.mainfield.model import SV_DEGREE, SV_YEARS, terms
from geomagd.models.sv.blend import LEAD_YEARS
from geomagd.models.sv.history import DEGREE

_ROUNDING = 0.1 / 12**0.5
"""nT. The IGRF gives its last epoch to 0.1 nT."""
_PROVISIONAL_YEARS = 0.5
"""A model's last epoch lies about this far beyond its data, so it is a short forecast itself."""


@dataclass(frozen=True)
class Spread:
    field: list[list[float]]
    """The rms error in nT: [lead 1..10][degree 1..13]."""
    rate: list[list[float]]
    """That of the change over the year that ends at the lead."""
    sectoral: float
    """Variance goes as 1 + sectoral · (m/n)²: the field is least predictable near the equator."""

    @classmethod
    def of(cls, smooth: np.ndarray, noisy: np.ndarray, fine: np.ndarray) -> "Spread":
        """From hindcast errors [hindcast, lead, coefficient], NaN where unknown.

        Against a smoothed model errors are too small, and against independently measured epochs too
        large. Up to degree 8 their size is the geometric mean of the two at five years, and their
        growth that of `smooth`. Above it they are those of `fine`.
        """
        n, m = terms(DEGREE)
        five = SV_YEARS - 1
        widened = smooth * np.sqrt(_by_degree(noisy[:, [five]]) / _by_degree(smooth[:, [five]]))[:, n - 1]

        def table(low: np.ndarray, high: np.ndarray) -> list[list[float]]:
            return (
                np.hstack([_by_degree(low)[:, :SV_DEGREE], _by_degree(high)[:, SV_DEGREE:]]).round(4).tolist()
            )

        relative = np.nanmean((smooth[:, five] / _by_degree(smooth)[five, n - 1]) ** 2, axis=0)
        slope, level = np.polyfit((m / n)[n <= SV_DEGREE] ** 2, relative[n <= SV_DEGREE], 1)
        rates = (np.diff(errors, axis=1, prepend=0) for errors in (widened, fine))
        return cls(table(widened, fine), table(*rates), round(max(float(slope / level), 0.0), 2))

    def sigmas(self) -> tuple[np.ndarray, np.ndarray]:
        """One standard deviation of each coefficient, and of its rate: [lead 0..10, coefficient]."""
        n, m = terms(DEGREE)
        shape = 1 + self.sectoral * (m / n) ** 2
        shape = np.sqrt(shape / (np.bincount(n, shape)[n] / (2 * n + 1)))
        field, rate = (np.array(table)[:, n - 1] * shape for table in (self.field, self.rate))
        at_origin = np.hypot(_PROVISIONAL_YEARS * field[0], _ROUNDING)
        carried = _ROUNDING * LEAD_YEARS / SV_YEARS  # rounding also tilts the mean rate
        field = np.vstack([at_origin, np.hypot(field, at_origin + carried)])
        return field, np.hypot(np.vstack([rate, rate[-1]]), at_origin / SV_YEARS)


def _by_degree(errors: np.ndarray) -> np.ndarray:
    """The rms over hindcasts and orders: [lead, degree]."""
    n = terms(DEGREE)[0]
    return np.sqrt([np.bincount(n, row)[1:] / np.bincount(n)[1:] for row in np.nanmean(errors**2, axis=0)])
