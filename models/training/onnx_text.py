"""ONNX graphs written in ONNX's own text syntax, which needs no torch."""

import numpy as np
import onnx
import onnx.parser


def graph_from_text(text: str, weights: dict[str, np.ndarray]) -> bytes:
    """The checked model, with `weights` for the names that `text` uses and does not define."""
    model = onnx.parser.parse_model(text)
    model.graph.initializer.extend(
        onnx.numpy_helper.from_array(value, name) for name, value in weights.items()
    )
    onnx.checker.check_model(model)
    return model.SerializeToString()
