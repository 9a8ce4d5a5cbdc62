"""The way from XGBoost's trees to ONNX."""

import xgboost
from onnxmltools import convert_xgboost
from onnxmltools.convert.common.data_types import FloatTensorType


def export(booster: xgboost.Booster) -> bytes:
    """A graph from `features` (N, F) to the booster's prediction (N, 1)."""
    inputs = [("features", FloatTensorType([None, booster.num_features()]))]
    return convert_xgboost(booster, "trees", inputs, target_opset=15).SerializeToString()
