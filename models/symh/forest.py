"""Boosted trees for each SYM-H lead: ONNX Runtime forecasts with them, and XGBoost explains them."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from geomagd.models.serving.bundle import Bundle, Network
from geomagd.targets import SYMH_TARGET
from geomagd.times import MINUTE

if TYPE_CHECKING:
    import xgboost


def tree_files(anchor: str, kind: str) -> list[str]:
    return [f"{anchor}-trees-{lead // MINUTE}.{kind}" for lead in SYMH_TARGET.leads]


class Forest:
    """One anchor's trees. Each engine starts on first use, so that an unused anchor takes no memory."""

    def __init__(self, bundle: Bundle, anchor: str) -> None:
        self._graphs = [bundle.files[name] for name in tree_files(anchor, "onnx")]
        self._sources = [bundle.files[name] for name in tree_files(anchor, "ubj")]

    @cached_property
    def networks(self) -> list[Network]:
        return [Network(graph) for graph in self._graphs]

    @cached_property
    def boosters(self) -> "list[xgboost.Booster]":
        import xgboost

        return [xgboost.Booster({"nthread": 1}, model_file=bytearray(source)) for source in self._sources]

    def predict(self, features: np.ndarray) -> np.ndarray:
        """(N, leads)"""
        return np.concatenate([network(features=features)[0] for network in self.networks], axis=1)

    def shap(
        self, features: np.ndarray, variables: Sequence[str], unit: np.ndarray | float = 1.0
    ) -> dict[str, np.ndarray]:
        """(N, leads) TreeSHAP values (Lundberg et al. 2020), summed over the features of each variable."""
        import xgboost

        matrix = xgboost.DMatrix(features, nthread=1)
        found = [each.predict(matrix, pred_contribs=True, validate_features=False) for each in self.boosters]
        sums: dict[str, np.ndarray] = {}
        for name, column in zip(variables, np.stack(found).T[:-1], strict=True):
            sums[name] = sums.get(name, 0) + unit * column
        return sums
