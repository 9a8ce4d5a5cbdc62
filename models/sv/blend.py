"""The default forecast: the ESN, a steady core flow and the source's latest rate, blended.

With τ the lead in years, d the mean rate of the last five years and p the latest rate,

    a = flow · (acceleration of a steady flow) − damping · n · d − decay · (the part of d it leaves)
    H = τ d + esn · (ESN(τ) − τ d) + a τ (τ/2 + 2.5)
    P = τ p + a τ (τ/2 + 1)
    g(origin + τ) = g(origin) + (1 − latest) H + latest · P

d is the rate of 2.5 years before the origin, and p that of about a year before. Above degree 8
there is neither ESN nor p.

A source that measures each year has the changes c₁ and c₂ of its last two years. They take the place of P:

    g(origin + τ) = g(origin) + H + τ (last_year · (c₁ − d) + year_before · (c₂ − d))
"""

from dataclasses import dataclass

import numpy as np

from geomagd.mainfield.model import SV_DEGREE, SV_YEARS, resized, terms
from geomagd.models.sv.core_flow import steady_flow
from geomagd.models.sv.history import DEGREE, History

YEARS = 10
LEAD_YEARS = np.arange(1, YEARS + 1)[:, None]
_LATEST_LAG = 1.0


@dataclass(frozen=True)
class Weights:
    esn: float = 0.0
    flow: float = 0.0
    damping: float = 0.0
    decay: float = 0.0
    latest: float = 0.0
    last_year: float = 0.0
    year_before: float = 0.0


@dataclass(frozen=True, eq=False)
class BlendParts:
    """What the blend is made of, to degree 13."""

    mean_rate: np.ndarray
    latest_rate: np.ndarray | None
    flow: np.ndarray
    unexplained: np.ndarray
    esn: np.ndarray
    """The ESN's change since the origin: [lead, coefficient]."""
    last_years: np.ndarray | None

    @classmethod
    def of(cls, history: History, esn: np.ndarray) -> "BlendParts":
        rate = history.mean_rate()
        latest = None if history.latest_rate is None else resized(history.latest_rate, DEGREE)
        flow, unexplained = steady_flow(history.values[-2:].mean(axis=0), rate)
        last_years = None if history.last_years is None else resized(history.last_years, DEGREE)
        return cls(rate, latest, flow, unexplained, resized(esn, DEGREE), last_years)

    def change(self, weights: Weights) -> np.ndarray:
        """The forecast change since the origin: [lead 1..10, coefficient]."""
        n = terms(DEGREE)[0]
        low = n <= SV_DEGREE
        acceleration = weights.flow * self.flow - weights.damping * n * self.mean_rate
        acceleration -= weights.decay * self.unexplained
        linear = LEAD_YEARS * self.mean_rate
        bend = acceleration * LEAD_YEARS * (LEAD_YEARS + SV_YEARS) / 2
        change = linear + weights.esn * low * (self.esn - linear) + bend
        if self.last_years is not None:
            surplus = np.array([weights.last_year, weights.year_before]) @ (self.last_years - self.mean_rate)
            change += LEAD_YEARS * low * surplus
        if self.latest_rate is None:
            return change
        latest = LEAD_YEARS * self.latest_rate + acceleration * LEAD_YEARS * (LEAD_YEARS / 2 + _LATEST_LAG)
        return change + weights.latest * low * (latest - change)
