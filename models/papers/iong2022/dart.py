"""DART: boosting with dropped trees (Korlakai Vinayak and Gilad-Bachrach 2015).

XGBoost's own `dart` booster runs every earlier tree over the data again in each round, which takes hours
on these inputs. Here XGBoost grows each tree, and the trees' outputs are kept, which gives the same model.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xgboost


def fit(features: np.ndarray, observed: np.ndarray, settings: Mapping[str, Any]) -> xgboost.Booster:
    """A plain booster with DART's weights in its leaves.

    `settings` are XGBoost's, `max_bin` included, with `rounds` for the number of trees.
    """
    parameters = {"nthread": 1, "base_score": float(observed.mean()), **settings}
    rounds, rate_drop, skip_drop = (parameters.pop(name) for name in ("rounds", "rate_drop", "skip_drop"))
    matrix = xgboost.QuantileDMatrix(features, observed, max_bin=parameters["max_bin"], nthread=1)
    booster = xgboost.Booster(parameters, [matrix])
    rng = np.random.default_rng(0)
    outputs, weights = np.zeros((rounds, len(observed)), np.float32), np.zeros(rounds, np.float32)
    unweighted = np.full(len(observed), parameters["base_score"], np.float32)
    for tree in range(rounds):
        dropped = (np.arange(rounds) < tree) & (rng.random(rounds) < rate_drop) & (rng.random() >= skip_drop)
        error = parameters["base_score"] + (weights * ~dropped)[:tree] @ outputs[:tree] - observed
        booster.boost(matrix, tree, grad=error, hess=np.ones_like(error))
        total = booster.predict(matrix, output_margin=True)
        outputs[tree], unweighted = total - unweighted, total
        count = int(dropped.sum())
        weights[dropped] *= count / (count + parameters["eta"])
        weights[tree] = 1 / (count + parameters["eta"]) if count else 1
    return _weighted(booster, weights)


def _weighted(booster: xgboost.Booster, weights: np.ndarray) -> xgboost.Booster:
    model = json.loads(booster.save_raw("json"))
    for tree, weight in zip(model["learner"]["gradient_booster"]["model"]["trees"], weights, strict=True):
        factors = np.where(np.array(tree["left_children"]) == -1, float(weight), 1.0)
        tree["split_conditions"] = (
            factors * tree["split_conditions"]
        ).tolist()  # a leaf's value is kept here
    return xgboost.Booster({"nthread": 1}, model_file=bytearray(json.dumps(model).encode()))
