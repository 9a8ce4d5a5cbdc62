"""The default Dst forecast: the last finished hour and the next six."""

from dataclasses import replace

import numpy as np

from geomagd.features import BZ, SPEED
from geomagd.models.dst.inputs import LAYOUT
from geomagd.models.rnn.cycles import AHEAD, RnnWindows
from geomagd.models.rnn.design import Encoded
from geomagd.models.rnn.forecaster import RecurrentForecaster
from geomagd.models.serving.bundle import Bundle

QUIET = -35.0
"""nT. Below this the simulation's own error could pass for an offset."""
SPIN_UP_HOURS = 36
MIN_QUIET_HOURS = 36
OFFSETS = (-31, -25, -19, -15, 15, 19, 25)
"""nT. Final Dst stays within 15 nT of the simulation, but lies further below it after a great storm."""
REMOVED = (1, 0, 0, 0, 0, 0, 1)
"""The share that is taken out at each of `OFFSETS`."""
SUSPECT = (1, 1, 1, 0, 0, 1, 1)
"""How far the intervals widen there."""
STORM = -60.0


class DstForecaster(RecurrentForecaster):
    def screen(self, cycles: RnnWindows, encoded: Encoded) -> tuple[RnnWindows, np.ndarray]:
        """Quick-look Dst is at times 20-30 nT off for weeks, which shows against the simulation."""
        offset = baseline_offset(cycles, encoded)
        # The simulation cannot know the ring current of a storm that began before the window.
        recovering = (offset < 0) & (cycles.dst[:, :72] < STORM).any(axis=1)
        removed = np.where(recovering, 0, offset * np.interp(offset, OFFSETS, REMOVED))
        doubt = np.interp(offset, OFFSETS, SUSPECT) * (4 + 0.8 * np.abs(offset - removed))
        return replace(cycles, dst=cycles.dst - removed[:, None].astype(np.float32)), doubt


def baseline_offset(cycles: RnnWindows, encoded: Encoded) -> np.ndarray:
    """The median of Dst less its simulation in the window's quiet hours, or 0 if they are too few.

    The last two days must agree, so that the correction ends soon after the offset does.
    """
    measured = np.isfinite(cycles.wind[:, :-AHEAD, [BZ, SPEED]]).all(axis=2)
    usable = measured & (np.cumsum(measured, axis=1) > SPIN_UP_HOURS) & (encoded.track > QUIET)
    misfit = np.where(usable, cycles.dst - encoded.track, np.nan)
    (week, count), (lately, recent_count) = _median(misfit), _median(misfit[:, -48:])
    ended = (recent_count >= 6) & (lately * np.sign(week) < 0.5 * np.abs(week))
    return np.where((count >= MIN_QUIET_HOURS) & ~ended, week, 0)


def _median(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = np.isfinite(values).sum(axis=1)
    return np.sort(values, axis=1)[np.arange(len(values)), np.maximum(count - 1, 0) // 2], count


def load(bundle: Bundle) -> DstForecaster:
    return DstForecaster(LAYOUT, bundle)
