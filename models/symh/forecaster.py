"""The SYM-H forecast: a ring current equation, corrected by a network and by boosted trees."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geomagd.features import Windows
from geomagd.forecasts import status
from geomagd.forecasts.table import forecast_table
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Bundle
from geomagd.models.symh import explanation
from geomagd.models.symh.inputs import AHEAD, ANCHORS, EquationForecast, Simulation, choose_anchors, trust
from geomagd.targets import SYMH_TARGET
from geomagd.times import MINUTE

if TYPE_CHECKING:
    import xgboost

FAMILY = "symh-gbm"
_CHUNK = 64
"""Cycles at a time: few enough for the processor's cache, which also bounds the memory."""


def tree_files(anchor: str, kind: str) -> list[str]:
    return [f"{anchor}-trees-{lead // MINUTE}.{kind}" for lead in SYMH_TARGET.leads]


@dataclass(frozen=True)
class Corrected:
    """Arrays of shape (N, leads), in nT."""

    mean: np.ndarray
    spread: np.ndarray
    lines: dict[str, np.ndarray]
    """The terms and TreeSHAP sums that make up `mean`, less the trees' base value; empty unless asked for."""


class Correction:
    """The correction of the equation's forecast from one anchor."""

    def __init__(self, bundle: Bundle, name: str) -> None:
        self.name = name
        self.network = bundle.network(f"{name}-network.onnx")
        self.network_share = float(bundle.card.parameters["network_share"][name])
        self.trees = [bundle.network(file) for file in tree_files(name, "onnx")]
        self._sources = [bundle.files[file] for file in tree_files(name, "ubj")]

    def apply(self, first: EquationForecast, explain: bool) -> Corrected:
        scale = first.scale[:, None].astype(np.float64)
        correction, log_spread = np.split(self.network(features=first.features)[0], 2, axis=1)
        unit = scale * trust(scale[:, 0])
        network = self.network_share * unit * correction
        trees = unit * np.concatenate([tree(features=first.features)[0] for tree in self.trees], axis=1)
        lines = {}
        if explain:
            if self.name != "wind":
                lines[f"last_{self.name}"] = np.broadcast_to(first.level[:, None], network.shape)
            lines |= {
                "ring_current": first.ring,
                "magnetopause": first.magnetopause,
                "network": network,
            }
            lines |= explanation.by_variable(unit[..., None] * self.shap(first.features), first.variables)
        return Corrected(first.value + network + trees, scale * np.exp(np.clip(log_spread, -3, 2)), lines)

    @cached_property
    def boosters(self) -> "list[xgboost.Booster]":
        import xgboost

        return [xgboost.Booster({"nthread": 1}, model_file=bytearray(source)) for source in self._sources]

    def shap(self, features: np.ndarray) -> np.ndarray:
        """(N, leads, F) TreeSHAP values (Lundberg et al. 2019)."""
        import xgboost

        matrix = xgboost.DMatrix(features, nthread=1)
        values = [b.predict(matrix, pred_contribs=True, validate_features=False) for b in self.boosters]
        return np.stack(values, axis=1)[..., :-1]


class SymhForecaster:
    target = "symh"

    def __init__(self, bundle: Bundle) -> None:
        self.name = bundle.card.name
        self.ring = bundle.network("ring.onnx")
        self.corrections = [Correction(bundle, name) for name in ANCHORS]
        self.calibration = calibration.Calibration.from_json(bundle.card.parameters["calibration"])

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        served = windows.span <= SYMH_TARGET.max_span
        windows = windows if served.all() else windows[served]
        shape = len(windows), len(AHEAD)
        mean, spread, texts = np.zeros(shape), np.zeros(shape), np.full(shape, "", object)
        chosen = choose_anchors(windows)
        for position, correction in enumerate(self.corrections):
            own = np.flatnonzero(chosen == position)
            for first in range(0, len(own), _CHUNK):
                rows = own[first : first + _CHUNK]
                answer = correction.apply(
                    Simulation(windows[rows], self.ring).forecast(correction.name), explain
                )
                mean[rows], spread[rows] = answer.mean, answer.spread
                if explain:
                    texts[rows] = _texts(answer)
        groups = len(AHEAD) * chosen[:, None] + np.arange(len(AHEAD))
        numbers = calibration.published("symh", mean, self.calibration.quantiles(groups, mean, spread))
        start = SYMH_TARGET.valid_starts(windows.issue)
        inputs, faults = _labels(windows, chosen)
        return forecast_table("symh", self.name, windows.issue, start, inputs, faults, numbers, texts)


def _labels(windows: Windows, chosen: np.ndarray) -> np.ndarray:
    """`inputs` and `status`. With SYM-H at hand, Dst is not read."""
    with_symh = chosen == ANCHORS.index("symh")
    if not with_symh.any():
        return np.array(status.describe(windows, ["dst"]))
    return np.where(with_symh, status.describe(windows, ["symh"]), status.describe(windows, ["dst"]))


def _texts(answer: Corrected) -> np.ndarray:
    amounts = np.stack(list(answer.lines.values()), axis=-1).reshape(answer.mean.size, -1).tolist()
    texts = [
        explanation.as_json(value, dict(zip(answer.lines, row, strict=True)))
        for value, row in zip(answer.mean.round(2).ravel().tolist(), amounts, strict=True)
    ]
    return np.array(texts, object).reshape(answer.mean.shape)


def load(bundle: Bundle) -> SymhForecaster:
    return SymhForecaster(bundle)
