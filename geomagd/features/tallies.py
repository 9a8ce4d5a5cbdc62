"""Means taken through integer sums, which come out the same to the last bit in any order and any batch.

A tally holds the totals and the counts of some values, side by side along its last axis.
"""

from collections.abc import Callable

import numpy as np

_QUANTUM = 1000

Running = Callable[[np.ndarray], np.ndarray]
"""Positions → the tally of everything before each."""


def tally(values: np.ndarray) -> np.ndarray:
    known = np.isfinite(values)
    return np.concatenate([np.rint(np.where(known, values, 0) * _QUANTUM).astype(np.int64), known], axis=-1)


def means(tallies: np.ndarray) -> np.ndarray:
    half = tallies.shape[-1] // 2
    with np.errstate(invalid="ignore"):
        return (tallies[..., :half] / (tallies[..., half:] * _QUANTUM)).astype(np.float32)


def scatter(slots: np.ndarray, tallies: np.ndarray, length: int) -> np.ndarray:
    """Add up `tallies` by slot. The sums stay far below 2**53, so the floats of bincount are exact."""
    return np.stack([np.bincount(slots, column, length) for column in tallies.T], axis=1).astype(np.int64)


def running(tallies: np.ndarray) -> Running:
    """For tallies that lie one at each position."""
    sums = np.concatenate([np.zeros_like(tallies[:1]), np.cumsum(tallies, axis=0)])
    return lambda positions: sums[positions]


def running_over_rows(tallies: np.ndarray, starts: np.ndarray, lengths: np.ndarray) -> Running:
    """For tallies that each repeat over `lengths` positions from `starts`, and do not overlap."""
    before = running(tallies * lengths[:, None])

    def at(positions: np.ndarray) -> np.ndarray:
        row = np.maximum(np.searchsorted(starts, positions, side="right") - 1, 0)
        return before(row) + tallies[row] * np.clip(positions - starts[row], 0, lengths[row])[:, None]

    return at


def binned(sums: Running, ends: np.ndarray, width: int, count: int) -> np.ndarray:
    """(N, count, ·) The means in `count` bins of `width` positions that lead up to each of `ends`.

    Neighbouring cycles share most of their bins, and each is worked out once.
    """
    first = ends.min() - width * count
    starts = (ends - first)[:, None] - width * np.arange(count, 0, -1)
    wanted = np.zeros(starts.max() + 1, bool)
    wanted[starts] = True
    distinct = first + np.flatnonzero(wanted)
    return means(sums(distinct + width) - sums(distinct)).take((np.cumsum(wanted) - 1)[starts], axis=0)
