"""Gaps in series that run along the second axis, oldest first. They are filled from the past alone."""

import math
from typing import Literal

import numpy as np


def last_known(values: np.ndarray, clock: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """At each step the last known value and its age, in steps or by `clock`; NaN and ∞ before the first."""
    inner = math.prod(values.shape[2:])
    places = np.arange(values.size, dtype=np.int32).reshape(values.shape)
    newest = np.maximum.accumulate(np.where(np.isnan(values), places[:, :1], places), axis=1)
    last = values.take(newest)
    age = (places - newest).astype(np.float32) / inner if clock is None else clock - clock.take(newest)
    return last, np.where(np.isnan(last), np.inf, age)


def hold_last(values: np.ndarray) -> np.ndarray:
    """Each gap filled with the value before it. Leading gaps stay NaN."""
    return last_known(values)[0]


def fill_gaps(
    values: np.ndarray,
    typical: np.ndarray | float,
    memory: np.ndarray | float,
    fade: Literal["exponential", "slow", "sudden"] = "exponential",
    clock: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """`values` whose gaps fade from the last value to `typical` over `memory`, and how fresh each step is.

    Freshness is 1 at a known value, and falls towards 0 as a gap goes on.
    """
    last, age = last_known(values, clock)
    if fade == "sudden":
        return np.where(age <= memory, last, typical), age <= memory
    last = np.where(np.isnan(last), typical, last)
    if fade == "slow":
        finite = np.minimum(age, 1e9)
        return last + (typical - last) * (finite / (finite + memory)), 1 / (1 + age)
    kept = np.exp(np.maximum(-age / memory, -30))
    return typical + (last - typical) * kept, kept


def newest_known(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last value of each row (0 if it has none), and the steps since (the row's length if none)."""
    known = np.isfinite(values)
    age = np.where(known.any(axis=1), known[:, ::-1].argmax(axis=1), values.shape[1])
    newest = values[np.arange(len(values)), np.maximum(values.shape[1] - 1 - age, 0)]
    return np.nan_to_num(newest), age


def mean_known(values: np.ndarray, prior: float = 0.01) -> np.ndarray:
    """The mean over the last axis, as if `prior` zeros stood beside the known values."""
    known = np.isfinite(values)
    # A running sum adds in one order, whatever the batch's shape and layout.
    total = np.cumsum(np.where(known, values, 0), axis=-1)[..., -1]
    return total / (known.sum(axis=-1, dtype=np.float32) + prior)
