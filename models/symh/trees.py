"""Fitting, tuning and exporting the gradient-boosted trees."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xgboost

DEFAULTS = {
    "rounds": 40,
    "eta": 0.05,
    "max_depth": 4,
    "min_child_weight": 100.0,
    "colsample_bytree": 0.25,
    "subsample": 0.5,
}


def fit(features: np.ndarray, errors: np.ndarray, settings: Mapping[str, Any]) -> list[xgboost.Booster]:
    """One booster for each column of `errors`."""
    parameters = {"nthread": 1, "max_bin": 64, "base_score": 0.0, "seed": 0, **settings}
    rounds = parameters.pop("rounds")
    matrix = xgboost.QuantileDMatrix(features, max_bin=64, nthread=1)
    boosters = []
    for column in errors.T:
        matrix.set_label(np.clip(column, -6, 6))
        boosters.append(xgboost.train(parameters, matrix, rounds))
    return boosters


def predict(boosters: list[xgboost.Booster], features: np.ndarray) -> np.ndarray:
    return np.stack([booster.inplace_predict(features) for booster in boosters], axis=1)


def held_out(features: np.ndarray, errors: np.ndarray, folds: np.ndarray, settings: Mapping) -> np.ndarray:
    """Each fold's predictions by trees that were fitted to the other folds."""
    predicted = np.zeros_like(errors)
    for fold in np.unique(folds):
        own = folds == fold
        predicted[own] = predict(fit(features[~own], errors[~own], settings), features[own])
    return predicted


def search(
    features: np.ndarray, errors: np.ndarray, folds: np.ndarray, start: Mapping[str, Any], trials: int
) -> dict[str, Any]:
    """The best of `start` and `trials` - 1 other settings, by cross-validation over folds of storms."""
    import optuna

    def score(trial: optuna.Trial) -> float:
        settings = {
            "rounds": trial.suggest_int("rounds", 1, 300),
            "eta": trial.suggest_float("eta", 0.02, 0.3, log=True),
            "max_depth": trial.suggest_int("max_depth", 2, 5),
            "min_child_weight": trial.suggest_float("min_child_weight", 1, 1000, log=True),
            "colsample_bytree": trial.suggest_float("colsample_bytree", 0.2, 1),
        }
        return float(np.mean((held_out(features, errors, folds, {**start, **settings}) - errors) ** 2))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.enqueue_trial(dict(start))
    study.optimize(score, n_trials=trials)
    return {**start, **study.best_params}


def export(booster: xgboost.Booster) -> bytes:
    from onnxmltools import convert_xgboost
    from onnxmltools.convert.common.data_types import FloatTensorType

    inputs = [("features", FloatTensorType([None, booster.num_features()]))]
    return convert_xgboost(booster, "trees", inputs, target_opset=15).SerializeToString()
