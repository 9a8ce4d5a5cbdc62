"""The echo state network of Nakano and Toh (2023), which steps yearly differences of Gauss coefficients.

x[k] = (1 − ξ) x[k−1] + ξ tanh(W x[k−1] + U z[k] + η)      (their equation 3)
y[k] = Γᵀ x[k]                                              (5)
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.sparse.linalg import svds

from geomagd.mainfield.model import SV_DEGREE, count, resized

UNITS = 1000
LEAK = 0.5
DENSITY = 0.1
LARGEST_SINGULAR_VALUE = 0.99
INPUT_SCALE = 0.01
BIAS_SCALE = 0.1
"""The paper does not give η."""
SPIN_UP_YEARS = 20
INPUTS = count(SV_DEGREE)

Step = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""(state, this year's differences) → (next state, next year's differences)."""


@dataclass(frozen=True, eq=False)
class Reservoir:
    """The fixed random weights W, U and η."""

    recurrent: sparse.csr_array
    inward: np.ndarray
    bias: np.ndarray

    @classmethod
    def draw(cls, seed: int) -> "Reservoir":
        random = np.random.default_rng(seed)

        def thinned(columns: int) -> np.ndarray:
            return random.standard_normal((UNITS, columns)) * (random.random((UNITS, columns)) < DENSITY)

        recurrent = sparse.csr_array(thinned(UNITS))
        largest = svds(recurrent, k=1, v0=np.ones(UNITS), return_singular_vectors=False)[0]
        return cls(
            (recurrent * (LARGEST_SINGULAR_VALUE / largest)).astype(np.float32),
            (INPUT_SCALE * thinned(INPUTS)).astype(np.float32),
            (BIAS_SCALE * random.standard_normal(UNITS)).astype(np.float32),
        )

    def advance(self, state: np.ndarray, change: np.ndarray) -> np.ndarray:
        return (1 - LEAK) * state + LEAK * np.tanh(self.recurrent @ state + self.inward @ change + self.bias)


@dataclass(frozen=True, eq=False)
class Esn:
    reservoir: Reservoir
    readout: np.ndarray
    """Γ: [unit, coefficient]."""
    prior_scale: float
    """λ."""

    def step(self, state: np.ndarray, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        state = self.reservoir.advance(state, change)
        return state, state @ self.readout


def spline(epochs: np.ndarray, values: np.ndarray) -> CubicSpline:
    """The natural cubic spline through the epochs, to degree 8."""
    return CubicSpline(epochs, resized(values, SV_DEGREE), bc_type="natural")


def yearly_changes(
    epochs: np.ndarray, values: np.ndarray, until: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Years up to `until` or the last epoch, and the change of the spline that ends in each."""
    last = epochs[-1] if until is None else until
    years = last - np.arange(int(last - epochs[0] + 1e-6) + 1)[::-1]
    return years[1:], np.diff(spline(epochs, values)(years), axis=0)


def fit(
    reservoir: Reservoir, years: np.ndarray, changes: np.ndarray, prior_scale: float | None = None
) -> Esn:
    """The ridge readout (equation 10), with the given λ or else the one of greatest marginal likelihood.

    Each year counts by the paper's σ: 0.22 nT until 2000 and 0.022 nT after. With s the singular
    values of the weighted states and c the weighted targets along their directions,
    −2 log L = Σ log(1 + λ²s²) + c² / (1 + λ²s²), summed over coefficients, plus a constant.
    """
    states = np.zeros((len(changes), UNITS))
    for k in range(1, len(changes)):
        states[k] = reservoir.advance(states[k - 1], changes[k - 1])
    sigma = np.where(years <= 2000, 0.22, 0.022)[SPIN_UP_YEARS:, None]
    left, singular, right = np.linalg.svd(states[SPIN_UP_YEARS:] / sigma, full_matrices=False)
    along = left.T @ (changes[SPIN_UP_YEARS:] / sigma)
    scales = np.array([prior_scale]) if prior_scale else np.logspace(-3, 3, 241)
    variance = 1 + (scales[:, None] * singular) ** 2
    scale = scales[np.argmin((np.log(variance) + (along**2).mean(axis=1) / variance).sum(axis=1))]
    readout = right.T @ ((singular / (singular**2 + scale**-2))[:, None] * along)
    return Esn(reservoir, readout, float(scale))


def predict(step: Step, changes: np.ndarray, years: int) -> np.ndarray:
    """The change since the origin [lead 1..years, coefficient]: fed `changes`, then its own output."""
    state = np.zeros(UNITS)
    for change in changes:
        state, output = step(state, change)
    outputs = [output]
    while len(outputs) < years:
        state, output = step(state, output)
        outputs.append(output)
    return np.cumsum(outputs, axis=0, dtype=float)
