"""What every SYM-H model shares: the choice of an anchor, the calibration, and the table of forecasts."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geomagd.features import Windows
from geomagd.forecasts import status
from geomagd.forecasts.table import forecast_table
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Card
from geomagd.models.symh import explanation
from geomagd.observations.records import WIND, unit_of
from geomagd.targets import SYMH_TARGET
from geomagd.times import MINUTE

ANCHORS = ("symh", "dst", "wind")
"""What a forecast can start from, best first: past SYM-H, hourly Dst, or the wind alone."""
KNOTS = (-200.0, -100.0, -40.0, 0.0)
"""The forecast levels, in nT, at which the quantiles are calibrated."""
_CHUNK = 32
"""Cycles at a time: few enough for the processor's cache, which also bounds the memory."""


@dataclass(frozen=True)
class Estimate:
    """Arrays of the shape (N, leads), in nT."""

    mean: np.ndarray
    spread: np.ndarray
    """Before calibration."""
    lines: dict[str, np.ndarray]
    """The explanation's contributions. They may be left out where none is asked for."""


Estimator = Callable[[Windows, str, bool], Estimate]
"""(Cycles that have an anchor, that anchor, whether to explain) → their estimate."""


class AnchoredForecaster:
    """Runs each cycle from the best anchor that it has."""

    target = SYMH_TARGET.name

    def __init__(self, card: Card, estimator: Estimator) -> None:
        self.name, self.estimator = card.name, estimator
        self.calibration = calibration.Calibration.from_json(card.parameters["calibration"])
        if len(self.calibration.table) != len(ANCHORS) * len(SYMH_TARGET.leads):
            raise ValueError("its calibration is for other leads or anchors")

    def means(self, windows: Windows) -> np.ndarray:
        """(N, leads) The values before rounding; NaN where the wind is too coarse."""
        return self._estimates(windows, choose_anchors(windows), explain=False)[0]

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        served = windows.span <= SYMH_TARGET.max_span
        windows = windows if served.all() else windows[served]
        chosen = choose_anchors(windows)
        mean, spread, texts = self._estimates(windows, chosen, explain)
        groups = mean.shape[1] * chosen[:, None] + np.arange(mean.shape[1])
        numbers = calibration.published(self.target, mean, self.calibration.quantiles(groups, mean, spread))
        starts = SYMH_TARGET.valid_starts(windows.issue)
        inputs, faults = status.describe(windows, ["dst"])
        if (with_symh := chosen == ANCHORS.index("symh")).any():  # Dst is then not read
            inputs, faults = np.where(with_symh, status.describe(windows, ["symh"]), (inputs, faults))
        return forecast_table(self.target, self.name, windows.issue, starts, inputs, faults, numbers, texts)

    def _estimates(self, windows: Windows, chosen: np.ndarray, explain: bool) -> tuple[np.ndarray, ...]:
        shape = len(windows), len(SYMH_TARGET.leads)
        mean, spread, texts = np.full(shape, np.nan), np.zeros(shape), np.full(shape, "", object)
        served = np.where(windows.span <= SYMH_TARGET.max_span, chosen, -1)
        for position in set(served.tolist()) - {-1}:
            own = np.flatnonzero(served == position)
            for first in range(0, len(own), _CHUNK):
                rows = own[first : first + _CHUNK]
                chunk = windows if len(rows) == len(windows) else windows[rows]
                estimate = self.estimator(chunk, ANCHORS[position], explain)
                mean[rows], spread[rows] = estimate.mean, estimate.spread
                if explain:
                    texts[rows] = explanation.as_json(mean[rows], estimate.lines)
        return mean, spread, texts


def choose_anchors(windows: Windows) -> np.ndarray:
    """The position in `ANCHORS` of the best anchor that each cycle has."""
    has = status.available(windows)
    return np.where(has["symh"], 0, 2 - has["dst"])


def new_card(family: str, training: str, parameters: dict[str, Any]) -> Card:
    return Card(
        family=family,
        target=SYMH_TARGET.name,
        inputs={name: unit_of(name) for name in (*WIND, "symh", "dst")},
        leads=f"{', '.join(str(lead // MINUTE) for lead in SYMH_TARGET.leads)} minutes",
        training=training,
        parameters=parameters,
    )
