"""Scores of forecasts against observations."""

from collections.abc import Sequence

import numpy as np


def rmse(forecast: np.ndarray, observed: np.ndarray) -> float:
    return float(np.sqrt(np.mean((forecast - observed) ** 2)))


def bias(forecast: np.ndarray, observed: np.ndarray) -> float:
    return float(np.mean(forecast - observed))


def correlation(forecast: np.ndarray, observed: np.ndarray) -> float:
    return float(np.corrcoef(forecast, observed)[0, 1])


def coverage(low: np.ndarray, high: np.ndarray, observed: np.ndarray) -> float:
    """The share of observations inside their interval."""
    return float(np.mean((low <= observed) & (observed <= high)))


def quantile_score(quantiles: np.ndarray, levels: Sequence[float], observed: np.ndarray) -> float:
    """Twice the mean pinball loss of (N, levels) quantiles: a proper score that approximates the CRPS."""
    error = observed[:, None] - quantiles
    return float(2 * np.mean(np.maximum(np.asarray(levels) * error, (np.asarray(levels) - 1) * error)))


def binned_forecast_error(forecast: np.ndarray, observed: np.ndarray, width: float = 10) -> float:
    """BFE: the mean absolute error in each bin of the observed value, averaged over the occupied bins."""
    _, bins = np.unique(np.floor(observed / width), return_inverse=True)
    return float(np.mean(np.bincount(bins, np.abs(forecast - observed)) / np.bincount(bins)))


def prediction_efficiency(forecast: np.ndarray, observed: np.ndarray) -> float:
    """1 - MSE / variance: 1 is perfect, and 0 is no better than the observations' own mean."""
    return float(1 - np.mean((forecast - observed) ** 2) / np.var(observed))


def contingency(warned: np.ndarray, happened: np.ndarray) -> tuple[int, int, int]:
    """Hits, misses and false alarms."""
    return int(np.sum(warned & happened)), int(np.sum(~warned & happened)), int(np.sum(warned & ~happened))


def brier_score(probability: np.ndarray, happened: np.ndarray) -> float:
    return float(np.mean((probability - happened) ** 2))


def timing_lag(forecast: np.ndarray, shifted: np.ndarray, shifts: np.ndarray) -> float:
    """How late the forecast runs: the shift at which the observations correlate best with it.

    Column k of `shifted` holds the observations `shifts[k]` before each forecast's valid time.
    Persistence runs late by its whole lead.
    """
    rows = np.isfinite(shifted).all(axis=1)
    if rows.sum() < 3 or not np.ptp(forecast[rows]) or not np.ptp(shifted[rows], axis=0).all():
        return np.nan
    return float(shifts[np.argmax([correlation(forecast[rows], column) for column in shifted[rows].T])])
