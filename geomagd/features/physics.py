"""The ring current equation of O'Brien and McPherron (2000), and the quantities that drive it.

    dDst*/dt = Q - Dst*/τ,    Dst = Dst* + 7.26 √P - 11

with Q = -4.4 (VBs - 0.49) nT/h above 0.49 mV/m, and τ = 2.4 exp(9.74 / (4.69 + VBs)) hours.
"""

from typing import Any

import numpy as np


def dynamic_pressure(density: Any, speed: Any) -> Any:
    """Proton ram pressure in nPa, from cm⁻³ and km/s. For numpy and torch alike."""
    return 1.6726e-6 * density * speed**2


def rectified_field(speed: np.ndarray, bz: np.ndarray) -> np.ndarray:
    """VBs, the dawn-to-dusk electric field of southward wind, in mV/m."""
    return 1e-3 * speed * np.maximum(-bz, 0)


def pressure_term(pressure: np.ndarray) -> np.ndarray:
    """Dst - Dst* in nT: the magnetopause current, less its quiet level."""
    return 7.26 * np.sqrt(pressure) - 11


def ring_current_terms(vbs: np.ndarray, hours: float | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The share of Dst* that `hours` of a steady `vbs` keep, and the nT that they add."""
    injection = -4.4 * np.maximum(vbs - 0.49, 0)
    decay_time = 2.4 * np.exp(9.74 / (4.69 + vbs))
    kept = np.exp(-hours / decay_time)
    return kept, injection * decay_time * (1 - kept)


def ring_current_step(corrected: np.ndarray, vbs: np.ndarray, hours: float | np.ndarray) -> np.ndarray:
    """Dst* after `hours` of a steady `vbs`; the exact solution, so any step is stable."""
    kept, added = ring_current_terms(vbs, hours)
    return corrected * kept + added
