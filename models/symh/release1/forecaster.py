"""A ring current equation, corrected by a network and by boosted trees."""

import numpy as np

from geomagd.features import Windows
from geomagd.models.serving.bundle import Bundle
from geomagd.models.symh.anchored import ANCHORS, AnchoredForecaster, Estimate
from geomagd.models.symh.forest import Forest
from geomagd.models.symh.release1.inputs import Currents


def load(bundle: Bundle) -> AnchoredForecaster:
    ring = bundle.network("ring.onnx")
    networks = {anchor: bundle.network(f"{anchor}-network.onnx") for anchor in ANCHORS}
    shares = {anchor: float(bundle.card.parameters["network_share"][anchor]) for anchor in ANCHORS}
    forests = {anchor: Forest(bundle, anchor) for anchor in ANCHORS}

    def estimate(windows: Windows, anchor: str, explain: bool) -> Estimate:
        level, change, scale, features, variables = Currents(windows, ring).forecast(anchor)
        level, scale = level[:, None], scale[:, None].astype(np.float64)
        correction, log_spread = np.split(networks[anchor](features=features)[0], 2, axis=1)
        unit = scale * (1 / (1 + (scale / 25) ** 4))  # corrections fade out in the most violent wind
        network = shares[anchor] * unit * correction
        mean = level + change[..., 0] + change[..., 1] + network + unit * forests[anchor].predict(features)
        lines = {} if anchor == "wind" else {f"last_{anchor}": np.broadcast_to(level, mean.shape)}
        lines |= {"ring_current": change[..., 0], "magnetopause": change[..., 1], "network": network}
        lines |= forests[anchor].shap(features, variables, unit) if explain else {}
        return Estimate(mean, scale * np.exp(np.clip(log_spread, -3, 2)), lines)

    return AnchoredForecaster(bundle.card, estimate)
