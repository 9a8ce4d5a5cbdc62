"""The paper's best case as a worker model: strictly trailing windows, and the product's training years."""

from pathlib import Path

import numpy as np

from geomagd.features.propagation import CHANNELS
from geomagd.models.papers.omni import CALIBRATION_KNOTS, TRAINING, Hours
from geomagd.models.papers.voros2002 import forecaster
from geomagd.models.papers.voros2002.forecaster import WIND_INPUTS
from geomagd.models.papers.voros2002.network import (
    InputChoice,
    Perceptron,
    fit,
    fit_components,
    held_quantities,
    input_rows,
)
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Card, Network, write_bundle
from geomagd.models.training.datasets import hourly_split
from geomagd.models.training.onnx_text import graph_from_text
from geomagd.observations.records import unit_of
from geomagd.targets import DST_TARGET

BEST_INPUTS = InputChoice(3, window=2)
_GRAPH = """
<ir_version: 8, opset_import: ["": 17]>
perceptron (float[rows, features] inputs) => (float[rows, 1] dst) {
  centred = Sub(inputs, centre)
  scaled = Div(centred, scale)
  total = Gemm <transB = 1> (scaled, hidden_weight, hidden_bias)
  hidden = Tanh(total)
  biased = Gemm <transB = 1> (hidden, output_weight, output_bias)
  stretched = Mul(biased, dst_scale)
  dst = Add(stretched, dst_centre)
}
"""


def to_onnx(network: Perceptron) -> bytes:
    weights = {name.replace(".", "_"): value.numpy() for name, value in network.state_dict().items()}
    weights |= {
        name: getattr(network, name).numpy() for name in ("centre", "scale", "dst_centre", "dst_scale")
    }
    return graph_from_text(_GRAPH, weights)


def export(hours: Hours, folder: Path, rounds: int) -> Card:
    """Train, calibrate and write the bundle."""
    split = hourly_split(hours.starts)
    train, held_out = (hours.having(WIND_INPUTS) & (split == name) for name in ("train", "validation"))
    components, _ = fit_components(hours, train)
    graph = to_onnx(fit(input_rows(hours, components, BEST_INPUTS), hours.dst, train, held_out, 0, rounds))
    wind = [CHANNELS[at] for at in WIND_INPUTS]
    card = Card(
        family="dst-voros",
        target=DST_TARGET.name,
        inputs={name: unit_of(name) for name in (*wind, "dst")},
        leads="the last finished hour and the next six, each from the one before",
        training=TRAINING,
        parameters={
            "window": BEST_INPUTS.window,
            "mean": components.mean.tolist(),
            "weights": components.weights.tolist(),
            "calibration": _calibrate(Network(graph), components, hours, held_out).to_json(),
        },
    )
    return write_bundle(folder, card, {forecaster.GRAPH: graph})


def _calibrate(
    network: Network, components: forecaster.Components, hours: Hours, held_out: np.ndarray
) -> calibration.Calibration:
    """One group for each lead, with the newest Dst on time, late by each number of hours, and absent."""
    history = forecaster.SPIN_UP + 2 * BEST_INPUTS.window + 1
    ahead = np.arange(forecaster.HOURS_FORECAST)
    now = np.flatnonzero(held_out[history : -forecaster.HOURS_FORECAST]) + history
    now = now[held_out[now[:, None] + ahead].all(axis=1)]
    past = now[:, None] + np.arange(1 - history, 1)
    wind = components(held_quantities(hours))[:, past].swapaxes(0, 1)
    groups = []
    for late in (*range(forecaster.AGES - 1), history):
        dst = hours.dst[past]
        dst[:, history - late :] = np.nan
        mean = forecaster.run(network, wind, dst, BEST_INPUTS.window)
        groups += [(mean[:, lead], forecaster.spread(mean[:, lead]), hours.dst[now + lead]) for lead in ahead]
    return calibration.fit(groups, CALIBRATION_KNOTS)
