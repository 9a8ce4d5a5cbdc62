"""One step of the ESN as an ONNX graph, written by hand so that the yearly refit needs no torch."""

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper
from scipy import sparse

from geomagd.models.sv.esn import INPUTS, LEAK, UNITS, Esn, Reservoir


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
    nodes = [
        helper.make_node("ConstantOfShape", ["flat"], ["zeros"]),
        helper.make_node("ScatterElements", ["zeros", "places", "weights"], ["scattered"]),
        helper.make_node("Reshape", ["scattered", "square"], ["recurrent"]),
        helper.make_node("Gemm", ["change", "inward", "bias"], ["driven"], transB=1),
        helper.make_node("Gemm", ["state", "recurrent", "driven"], ["summed"]),
        helper.make_node("Tanh", ["summed"], ["target"]),
        helper.make_node("Sub", ["target", "state"], ["gap"]),
        helper.make_node("Mul", ["gap", "leak"], ["move"]),
        helper.make_node("Add", ["state", "move"], ["next_state"]),
        helper.make_node("MatMul", ["next_state", "readout"], ["next_change"]),
    ]
    inputs, outputs = (
        [
            helper.make_tensor_value_info(prefix + name, TensorProto.FLOAT, ["batch", width])
            for name, width in (("state", UNITS), ("change", INPUTS))
        ]
        for prefix in ("", "next_")
    )
    tensors = [numpy_helper.from_array(value, name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "esn_step", inputs, outputs, tensors)
    return helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8
    ).SerializeToString()


def reservoir_of(graph: bytes) -> Reservoir:
    """The reservoir inside a graph. Reading it back keeps it the same whatever numpy's generator does."""
    tensors = {t.name: numpy_helper.to_array(t) for t in onnx.load_from_string(graph).graph.initializer}
    columns, rows = np.divmod(tensors["places"], UNITS)
    recurrent = sparse.csr_array((tensors["weights"], (rows, columns)), shape=(UNITS, UNITS))
    return Reservoir(recurrent, tensors["inward"], tensors["bias"])
