"""The secular acceleration that a steady flow at the top of the core would cause.

Under frozen flux (Roberts and Scott 1965) the radial field B on the core obeys ∂B/∂t = −∇·(uB).
Projected on a harmonic Y that is ∫ Y ∂B/∂t = ∫ B u·∇Y, or ġ = A(g) u. The flow u is the smoothest
that explains the recent secular variation, and if it holds still, g̈ = A(ġ) u.
"""

from functools import cache

import numpy as np

from geomagd.mainfield.model import RADIUS_KM, SV_DEGREE, count, terms
from geomagd.mainfield.synthesis import harmonics
from geomagd.models.sv.history import DEGREE

CORE_RADIUS_KM = 3485.0
_SPEED = 1e-3
"""Radians per year (3.5 km/yr): the prior size of each toroidal mode of degree 1."""
_POLOIDAL_SHARE = 0.3
_MISFIT = 3.0
"""nT per year, rms at the surface in each degree: what small scales and diffusion add."""


@cache
def _grid() -> tuple[np.ndarray, np.ndarray]:
    """Harmonics on a grid that integrates products of three exactly, and each point's share of the sphere."""
    rings, meridians = 3 * DEGREE // 2 + 1, 3 * DEGREE + 1
    cosines, weights = np.polynomial.legendre.leggauss(rings)
    longitude = np.tile(np.arange(meridians) * 2 * np.pi / meridians, rings)
    basis = harmonics(DEGREE, np.repeat(np.arccos(cosines), meridians), longitude)
    return basis, np.repeat(weights, meridians) / (2 * meridians)


def induction(field: np.ndarray) -> np.ndarray:
    """A(g): the rate of each coefficient [row] for each toroidal, then each poloidal, mode of the flow."""
    (value, south, east), area = _grid()
    n = terms(DEGREE)[0]
    to_core = (n + 1) * (RADIUS_KM / CORE_RADIUS_KM) ** (n + 2)
    radial = (area * (value @ (to_core * field)))[:, None]
    turning = south.T @ (radial * east)
    spreading = south.T @ (radial * south) + east.T @ (radial * east)
    return ((2 * n + 1) / to_core)[:, None] * np.hstack([turning - turning.T, spreading])


def steady_flow(field: np.ndarray, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the flow fitted to `rate` up to degree 8: its acceleration, and the rate it leaves unexplained."""
    n, fitted = terms(DEGREE)[0], count(SV_DEGREE)
    prior = np.outer([_SPEED, _SPEED * _POLOIDAL_SHARE], n**-4.0).ravel() ** 2
    noise = np.diag(_MISFIT**2 / ((n + 1) * (2 * n + 1)))[:fitted, :fitted]
    operator = induction(field)
    seen = operator[:fitted]
    flow = prior * (seen.T @ np.linalg.solve(seen * prior @ seen.T + noise, rate[:fitted]))
    unexplained = np.where(n <= SV_DEGREE, rate - operator @ flow, 0)
    return induction(operator @ flow + unexplained) @ flow, unexplained
