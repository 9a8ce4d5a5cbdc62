"""Path-dependent TreeSHAP (Lundberg et al. 2020) in numpy, which spares the worker XGBoost's memory.

A leaf adds value × Π f_j to the expectation, over the distinct features j on its path. f_j is 1 or 0 if
j is known, as the case lies within the path's bounds on j or not (o_j), and otherwise the share of the
training rows that do (z_j). Feature i's Shapley value in such a product is

    value × (o_i - z_i) × ∫₀¹ Π_{j≠i} (z_j + t (o_j - z_j)) dt,

and Gauss's rule integrates that polynomial exactly.
"""

import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

_Path = dict[int, tuple[float, float, float]]


@dataclass(frozen=True, eq=False)
class Leaves:
    """Every leaf of a forest. But for `value` the shape is (leaves, depth); short paths are padded."""

    value: np.ndarray
    feature: np.ndarray
    low: np.ndarray
    high: np.ndarray
    share: np.ndarray

    def shap(self, cases: np.ndarray) -> np.ndarray:
        """(N, F) for float32 cases (N, F) with no missing value."""
        nodes, weights = np.polynomial.legendre.leggauss((self.feature.shape[1] + 1) // 2)
        found = np.zeros(cases.shape)
        for row, case in zip(found, cases, strict=True):
            values = case[self.feature]
            gain = ((self.low <= values) & (values < self.high)) - self.share.astype(np.float64)
            factors = self.share + (nodes[:, None, None] + 1) / 2 * gain
            others = factors.prod(axis=2, keepdims=True) / factors
            amounts = self.value[:, None] * gain * (weights[:, None, None] / 2 * others).sum(axis=0)
            row[:] = np.bincount(self.feature.ravel(), amounts.ravel(), len(case))
        return found

    def to_bytes(self) -> bytes:
        out = io.BytesIO()
        np.savez_compressed(out, **vars(self))
        return out.getvalue()

    @staticmethod
    def from_bytes(content: bytes) -> "Leaves":
        return Leaves(**np.load(io.BytesIO(content)))

    @staticmethod
    def from_dump(trees: Sequence[str]) -> "Leaves":
        """From `Booster.get_dump(with_stats=True, dump_format="json")`, with features named f0, f1, …"""
        leaves = [leaf for tree in trees for leaf in _walk(json.loads(tree), {})]
        depth = max(1, *(len(path) for _, path in leaves))
        padding = [(0, -np.inf, np.inf, 1.0)] * depth
        rows = [([(at, *bounds) for at, bounds in path.items()] + padding)[:depth] for _, path in leaves]
        feature, low, high, share = np.moveaxis(np.array(rows, np.float32), -1, 0)
        return Leaves(
            np.array([value for value, _ in leaves], np.float32), feature.astype(np.int16), low, high, share
        )


def _walk(node: dict[str, Any], path: _Path) -> Iterator[tuple[float, _Path]]:
    if "leaf" in node:
        yield node["leaf"], path
        return
    feature, split = int(node["split"][1:]), node["split_condition"]
    low, high, share = path.get(feature, (-np.inf, np.inf, 1.0))
    for child in node["children"]:
        bounds = (low, min(high, split)) if child["nodeid"] == node["yes"] else (max(low, split), high)
        yield from _walk(child, path | {feature: (*bounds, share * child["cover"] / node["cover"])})
