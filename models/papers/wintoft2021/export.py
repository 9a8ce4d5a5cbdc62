"""The GRU as a worker model: an ONNX graph that takes its dropout masks as inputs, and its calibration."""

from pathlib import Path

import numpy as np

from geomagd.features import BY, BZ, DENSITY, SPEED, B
from geomagd.features.propagation import CHANNELS
from geomagd.models.papers.omni import CALIBRATION_KNOTS, TRAINING, Hours
from geomagd.models.papers.wintoft2021.forecaster import (
    GRAPH,
    PASSES,
    WIND_INPUTS,
    dropout_masks,
    network_inputs,
)
from geomagd.models.papers.wintoft2021.networks import Stack, predict
from geomagd.models.papers.wintoft2021.training import RnnSetup
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Card, write_bundle
from geomagd.models.training.onnx_text import graph_from_text
from geomagd.observations.records import UNITS
from geomagd.targets import DST_TARGET

_WITHHELD: tuple[list[int], ...] = ([], [SPEED, DENSITY], [B, BY, BZ, SPEED, DENSITY])
"""The channels that each `input_set` is calibrated without."""

# ONNX's GRU operator cannot mask each row's state differently, so the cell is spelled out in a Scan.
_GRAPH = """
<ir_version: 8, opset_import: ["": 17]>
gru (float[rows, hours, 9] inputs, float[rows, units] recurrent_mask, float[rows, units] hidden_mask)
    => (float[rows, hours] dst) {
  centred = Sub(inputs, input_centre)
  scaled = Div(centred, input_scale)
  start = Sub(hidden_mask, hidden_mask)
  kept_weights = Mul(hidden_mask, output_weights)
  last, outputs = Scan <
    num_scan_inputs = 1, scan_input_axes = [1], scan_output_axes = [1],
    body = step (float[rows, units] before, float[rows, 9] hour)
        => (float[rows, units] after, float[rows] y) {
      fed_back = Mul(before, recurrent_mask)
      reset_drive = Gemm(hour, input_reset, bias_reset)
      reset_total = Gemm(fed_back, recurrent_reset, reset_drive)
      reset = Sigmoid(reset_total)
      update_drive = Gemm(hour, input_update, bias_update)
      update_total = Gemm(fed_back, recurrent_update, update_drive)
      update = Sigmoid(update_total)
      echo = MatMul(fed_back, recurrent_new)
      reset_echo = Mul(reset, echo)
      new_drive = Gemm(hour, input_new, bias_new)
      new_total = Add(new_drive, reset_echo)
      new = Tanh(new_total)
      difference = Sub(before, new)
      carried = Mul(update, difference)
      after = Add(new, carried)
      terms = Mul(after, kept_weights)
      y = ReduceSum <keepdims = 0> (terms, unit_axis)
    }
  > (start, scaled)
  biased = Add(outputs, output_bias)
  stretched = Mul(biased, dst_scale)
  dst = Add(stretched, dst_centre)
}
"""


def to_onnx(network: Stack) -> bytes:
    """The graph of a single GRU."""
    weights = {name: value[0].numpy() for name, value in network.state_dict().items()}
    weights |= {"output_weights": weights["output_weights"].T, "unit_axis": np.array([1], np.int64)}
    for name in ("input_weights", "recurrent_weights", "bias"):
        for gate, part in zip(("reset", "update", "new"), np.split(weights.pop(name), 3, 1), strict=True):
            weights[f"{name.removesuffix('_weights')}_{gate}"] = part
    return graph_from_text(_GRAPH, weights)


def monte_carlo(
    network: Stack, setup: RnnSetup, inputs: np.ndarray, wanted: np.ndarray, passes: int = PASSES
) -> np.ndarray:
    """(passes, wanted hours) Dst under dropout. One pass runs for days, which is far cheaper than windows."""
    masks = dropout_masks(0, setup.units, setup.dropout, passes).swapaxes(0, 1)
    stride = setup.memory
    return np.stack([predict(network, inputs, wanted, setup.memory, stride, pair)[wanted] for pair in masks])


def export(
    network: Stack, setup: RnnSetup, hours: Hours, held_out: np.ndarray, folder: Path, passes: int = PASSES
) -> Card:
    """Write the bundle, calibrated on the hours `held_out` with all, some and none of their wind."""
    groups = []
    for channels in _WITHHELD:
        wind = hours.wind.copy()
        wind[:, channels] = np.nan
        dst = monte_carlo(network, setup, network_inputs(wind[None], hours.starts[None])[0], held_out, passes)
        groups.append((dst.mean(axis=0), dst.std(axis=0), hours.dst[held_out]))
    card = Card(
        family="dst-wintoft",
        target=DST_TARGET.name,
        inputs={CHANNELS[at]: UNITS[CHANNELS[at]] for at in WIND_INPUTS},
        leads="the last finished hour, and the next two once the wind measured at L1 fills them",
        training=TRAINING,
        parameters={
            "units": setup.units,
            "dropout": setup.dropout,
            "calibration": calibration.fit(groups, CALIBRATION_KNOTS).to_json(),
        },
    )
    return write_bundle(folder, card, {GRAPH: to_onnx(network)})
