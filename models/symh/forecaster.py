"""The default SYM-H forecast: a ring current equation with learned coefficients, and a small correction."""

import numpy as np

from geomagd.features import Windows
from geomagd.models.serving.bundle import Bundle
from geomagd.models.symh.anchored import ANCHORS, AnchoredForecaster, Estimate
from geomagd.models.symh.steps import correction_inputs, wind_steps

FAMILY = "symh-ring"
RING = "ring.onnx"


def correction_file(anchor: str) -> str:
    return f"from-{anchor}.onnx"


def raw_spread(scale: np.ndarray, log_spread: np.ndarray) -> np.ndarray:
    return scale * np.exp(log_spread.clip(-3, 2), dtype=np.float64)


class RingForecaster(AnchoredForecaster):
    def __init__(self, bundle: Bundle) -> None:
        super().__init__(bundle.card, self._estimate)
        self.simulation = bundle.network(RING, rows_alone=True)
        self.corrections = {anchor: bundle.network(correction_file(anchor)) for anchor in ANCHORS}
        self._lines = {anchor: bundle.card.parameters["lines"][anchor] for anchor in ANCHORS}

    def _estimate(self, windows: Windows, anchor: str, _explain: bool) -> Estimate:
        simulated = self.simulation(**wind_steps(windows).arrays())
        lines, scale, log_spread = self.corrections[anchor](**correction_inputs(windows, anchor, simulated))
        named = dict(zip(self._lines[anchor], lines.transpose(2, 0, 1), strict=True))
        return Estimate(lines.cumsum(axis=2, dtype=np.float64)[..., -1], raw_spread(scale, log_spread), named)


def load(bundle: Bundle) -> RingForecaster:
    return RingForecaster(bundle)
