"""One step of the ESN as an ONNX graph, written by hand so that the yearly refit needs no torch."""

import numpy as np
import onnx
from onnx import numpy_helper
from scipy import sparse

from geomagd.models.sv.esn import INPUTS, LEAK, UNITS, Esn, Reservoir
from geomagd.models.training.onnx_text import graph_from_text

_GRAPH = f"""
<ir_version: 8, opset_import: ["": 17]>
esn_step (float[batch, {UNITS}] state, float[batch, {INPUTS}] change)
    => (float[batch, {UNITS}] next_state, float[batch, {INPUTS}] next_change) {{
  zeros = ConstantOfShape(flat)
  scattered = ScatterElements(zeros, places, weights)
  recurrent = Reshape(scattered, square)
  driven = Gemm <transB = 1> (change, inward, bias)
  summed = Gemm(state, recurrent, driven)
  target = Tanh(summed)
  gap = Sub(target, state)
  move = Mul(gap, leak)
  next_state = Add(state, move)
  next_change = MatMul(next_state, readout)
}}
"""


def to_onnx(esn: Esn) -> bytes:
    """(state, change) → (next_state, next_change). W is stored by its non-zero tenth."""
    recurrent = esn.reservoir.recurrent.tocoo()
    constants = {
        "flat": np.array([UNITS * UNITS], np.int64),
        "square": np.array([UNITS, UNITS], np.int64),
        "places": (recurrent.col * UNITS + recurrent.row).astype(np.int32),
        "weights": recurrent.data,
        "inward": esn.reservoir.inward,
        "bias": esn.reservoir.bias,
        "leak": np.array(LEAK, np.float32),
        "readout": esn.readout.astype(np.float32),
    }
    return graph_from_text(_GRAPH, constants)


def reservoir_of(graph: bytes) -> Reservoir:
    """The reservoir inside a graph. Reading it back keeps it the same whatever numpy's generator does."""
    tensors = {t.name: numpy_helper.to_array(t) for t in onnx.load_from_string(graph).graph.initializer}
    columns, rows = np.divmod(tensors["places"], UNITS)
    recurrent = sparse.csr_array((tensors["weights"], (rows, columns)), shape=(UNITS, UNITS))
    return Reservoir(recurrent, tensors["inward"], tensors["bias"])
