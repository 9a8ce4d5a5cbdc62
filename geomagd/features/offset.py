"""Offsets of quick-look Dst, which is at times 20-30 nT off for weeks. They show against a simulation."""

import numpy as np

FLAGGED = 15.0
"""nT. Final Dst stays this close to a simulation from the wind, except after a great storm."""
_WHOLE = 22.0
_QUIET = -35.0
"""nT. Below this the simulation's own error could pass for an offset."""
_SPIN_UP_HOURS = 36
_MIN_QUIET_HOURS = 36
_STORM = -60.0


def baseline_offset(dst: np.ndarray, simulated: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The median of (N, hours) Dst less its simulation in the quiet hours, or 0 if they are too few.

    `measured` marks the hours that have wind. The last two days must agree, so that the finding ends
    soon after the offset does.
    """
    usable = measured & (np.cumsum(measured, axis=1) > _SPIN_UP_HOURS) & (simulated > _QUIET)
    misfit = np.where(usable, dst - simulated, np.nan)
    (week, count), (lately, recent_count) = _median(misfit), _median(misfit[:, -48:])
    ended = (recent_count >= 6) & (lately * np.sign(week) < 0.5 * np.abs(week))
    return np.where((count >= _MIN_QUIET_HOURS) & ~ended, week, 0)


def recovering(offset: np.ndarray, dst: np.ndarray) -> np.ndarray:
    """Where a low Dst may be the ring current of a storm that began before the simulation did."""
    return (offset < 0) & (dst[:, :72] < _STORM).any(axis=1)


def certain_offset(dst: np.ndarray, simulated: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The part of `baseline_offset` to discount: none up to `FLAGGED`, and all of it from 22 nT on."""
    return certain_part(baseline_offset(dst, simulated, measured), dst)


def certain_part(offset: np.ndarray, dst: np.ndarray) -> np.ndarray:
    return offset * ~recovering(offset, dst) * ((np.abs(offset) - FLAGGED) / (_WHOLE - FLAGGED)).clip(0, 1)


def _median(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = np.isfinite(values).sum(axis=1)
    return np.sort(values, axis=1)[np.arange(len(values)), np.maximum(count - 1, 0) // 2], count
