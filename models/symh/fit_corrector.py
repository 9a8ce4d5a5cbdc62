"""Fitting the network that corrects the equation, and choosing its settings by cross-validation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from geomagd.models.symh.cycles import TrainingCycles
from geomagd.models.symh.fit_ring import soft_square
from geomagd.models.symh.forecaster import raw_spread
from geomagd.models.symh.networks import Corrector, unit
from geomagd.models.symh.steps import AHEAD
from geomagd.models.training.networks import optimise

_BATCH = 512
_SEARCHED = {
    "ridge": (0.002, 0.3),
    "noise": (0.05, 0.6),
    "linear_share": (0.1, 1.0),
    "hidden_share": (0.05, 1.0),
}


@dataclass(frozen=True)
class CorrectorSettings:
    linear_share: float
    hidden_share: float
    """There are few storms, so each part learns some by heart, and only a share of its answer is kept."""
    ridge: float = 0.025
    noise: float = 0.25
    steps: int = 900
    width: int = 96
    rate: float = 4e-3
    decay: float = 0.3


@dataclass(frozen=True)
class CrossValidation:
    """A corrector for each fold, and the (N, leads) forecasts of each for the fold that it never saw."""

    members: list[Corrector]
    mean: np.ndarray
    spread: np.ndarray


def fit_corrector(cycles: TrainingCycles, seed: int, settings: CorrectorSettings) -> Corrector:
    """Ridge regression, then the hidden layers on what that leaves, from noisy inputs."""
    torch.manual_seed(seed)
    features = torch.from_numpy(cycles.features)
    errors = torch.from_numpy((cycles.observed - cycles.equation) / cycles.scale)
    corrector = Corrector(1, features.shape[1], settings.width)
    gram = (features.T @ features).double() + settings.ridge * len(errors) * torch.eye(features.shape[1])
    linear = torch.linalg.solve(gram, (features.T @ errors.clip(-5, 5)).double()).float()
    left = errors - features @ linear
    noise = settings.noise * torch.randn(16 * _BATCH, features.shape[1])

    def losses() -> Iterator[Tensor]:
        while True:
            rows, first = torch.randint(len(errors), (_BATCH,)), int(torch.randint(15 * _BATCH, ()))
            correction, log_spread = corrector(features[rows] + noise[first : first + _BATCH])
            miss = correction - left[rows]
            spread_loss = miss.detach().abs() * torch.exp(-log_spread) + log_spread
            yield soft_square(miss, 1.5).mean() + 0.15 * spread_loss.mean()

    optimise(corrector.hidden, losses(), settings.steps, settings.rate, settings.decay)
    corrector.linear.data = settings.linear_share * linear[None]
    for weights in corrector.hidden[-1].parameters():
        weights.data[..., : len(AHEAD)] *= settings.hidden_share
    return corrector.eval()


def cross_validate(anchor: str, cycles: TrainingCycles, settings: CorrectorSettings) -> CrossValidation:
    found = CrossValidation([], np.zeros(cycles.observed.shape), np.zeros(cycles.observed.shape))
    for fold in np.unique(cycles.fold):
        own = cycles.fold == fold
        found.members.append(corrector := fit_corrector(cycles[~own], int(fold), settings))
        features, scale = torch.from_numpy(cycles.features[own]), torch.from_numpy(cycles.scale[own])
        with torch.no_grad():
            hidden, log_spread = corrector(features)
            correction = unit(anchor, scale) * (features @ corrector.linear[0] + hidden)
        found.mean[own] = cycles.equation[own] + correction.numpy()
        found.spread[own] = raw_spread(cycles.scale[own], log_spread.numpy())
    return found


def search(anchor: str, cycles: TrainingCycles, start: CorrectorSettings, trials: int) -> CorrectorSettings:
    """The best of `start` and `trials` - 1 other settings, by cross-validation over folds of storms."""
    import optuna

    def squared_error(trial: optuna.Trial) -> float:
        tried = {name: trial.suggest_float(name, *bounds, log=True) for name, bounds in _SEARCHED.items()}
        errors = cross_validate(anchor, cycles, replace(start, **tried)).mean - cycles.observed
        return float(np.average((errors**2).mean(axis=1), weights=cycles.weight))

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.enqueue_trial({name: getattr(start, name) for name in _SEARCHED})
    study.optimize(squared_error, n_trials=trials)
    return replace(start, **study.best_params)
