"""The SYM-H forecast: a ring current equation, corrected by a network and by boosted trees."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geomagd.features import BIN, Windows
from geomagd.forecasts import status
from geomagd.forecasts.table import forecast_table
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Bundle
from geomagd.models.symh import explanation
from geomagd.models.symh.inputs import LEADS, RUNGS, Guess, Situation, choose_rungs, trust
from geomagd.times import MINUTE

if TYPE_CHECKING:
    import xgboost

FAMILY = "symh-gbm"
MAX_SPAN = 15 * MINUTE
"""Wind averaged over more than this cannot time a 5-minute index."""
_CHUNK = 64
"""Cycles at a time: few enough for the processor's cache, which also bounds the memory."""


def tree_file(rung: str, lead: int, kind: str) -> str:
    return f"{rung}-trees-{lead}.{kind}"


@dataclass(frozen=True)
class Answer:
    """Arrays of shape (N, LEADS), in nT."""

    mean: np.ndarray
    spread: np.ndarray
    lines: dict[str, np.ndarray]
    """The terms and TreeSHAP sums that make up `mean`, less the trees' base value; empty unless asked for."""


class Rung:
    """The correction for one set of inputs."""

    def __init__(self, bundle: Bundle, name: str) -> None:
        self.name = name
        self.network = bundle.network(f"{name}-network.onnx")
        self.network_share = float(bundle.card.parameters["network_share"][name])
        self.trees = [bundle.network(tree_file(name, lead, "onnx")) for lead in LEADS]
        self._sources = [bundle.files[tree_file(name, lead, "ubj")] for lead in LEADS]
        self._boosters: list[xgboost.Booster] = []

    def answer(self, guess: Guess, explain: bool) -> Answer:
        scale = guess.scale[:, None].astype(np.float64)
        correction, log_spread = np.split(self.network(features=guess.features)[0], 2, axis=1)
        unit = scale * trust(scale[:, 0])
        network = self.network_share * unit * correction
        trees = unit * np.concatenate([tree(features=guess.features)[0] for tree in self.trees], axis=1)
        lines = {}
        if explain:
            if self.name != "wind":
                lines[f"last_{self.name}"] = np.broadcast_to(guess.level[:, None], network.shape)
            lines |= {"ring_current": guess.ring, "magnetopause": guess.magnetopause, "network": network}
            lines |= explanation.by_variable(unit[..., None] * self.shap(guess.features), guess.variables)
        return Answer(guess.value + network + trees, scale * np.exp(np.clip(log_spread, -3, 2)), lines)

    def boosters(self) -> "list[xgboost.Booster]":
        import xgboost

        if not self._boosters:
            self._boosters = [xgboost.Booster({"nthread": 1}, model_file=bytearray(s)) for s in self._sources]
        return self._boosters

    def shap(self, features: np.ndarray) -> np.ndarray:
        """(N, LEADS, F) TreeSHAP values (Lundberg et al. 2019)."""
        import xgboost

        matrix = xgboost.DMatrix(features, nthread=1)
        values = [b.predict(matrix, pred_contribs=True, validate_features=False) for b in self.boosters()]
        return np.stack(values, axis=1)[..., :-1]


class SymhForecaster:
    target = "symh"

    def __init__(self, bundle: Bundle) -> None:
        self.name = bundle.card.name
        self.ring = bundle.network("ring.onnx")
        self.rungs = [Rung(bundle, name) for name in RUNGS]
        self.calibration = calibration.Calibration.from_json(bundle.card.parameters["calibration"])

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        served = windows.span <= MAX_SPAN
        windows = windows if served.all() else windows[served]
        shape = len(windows), len(LEADS)
        mean, spread, texts = np.zeros(shape), np.zeros(shape), np.full(shape, "", object)
        chosen = choose_rungs(windows)
        for position, rung in enumerate(self.rungs):
            own = np.flatnonzero(chosen == position)
            for first in range(0, len(own), _CHUNK):
                rows = own[first : first + _CHUNK]
                answer = rung.answer(Situation(windows[rows], self.ring).guess(rung.name), explain)
                mean[rows], spread[rows] = answer.mean, answer.spread
                if explain:
                    texts[rows] = _texts(answer)
        groups = len(LEADS) * chosen[:, None] + np.arange(len(LEADS))
        numbers = calibration.published("symh", mean, self.calibration.quantiles(groups, mean, spread))
        start = windows.issue[:, None] + (LEADS - BIN) * MINUTE
        inputs, faults = _labels(windows, chosen)
        return forecast_table("symh", self.name, windows.issue, start, inputs, faults, numbers, texts)


def _labels(windows: Windows, chosen: np.ndarray) -> np.ndarray:
    """`inputs` and `status`. With SYM-H at hand, Dst is not read."""
    with_symh = chosen == RUNGS.index("symh")
    if not with_symh.any():
        return np.array(status.describe(windows, ["dst"]))
    return np.where(with_symh, status.describe(windows, ["symh"]), status.describe(windows, ["dst"]))


def _texts(answer: Answer) -> np.ndarray:
    amounts = np.stack(list(answer.lines.values()), axis=-1).reshape(answer.mean.size, -1).tolist()
    texts = [
        explanation.as_json(value, dict(zip(answer.lines, row, strict=True)))
        for value, row in zip(answer.mean.round(2).ravel().tolist(), amounts, strict=True)
    ]
    return np.array(texts, object).reshape(answer.mean.shape)


def load(bundle: Bundle) -> SymhForecaster:
    return SymhForecaster(bundle)
