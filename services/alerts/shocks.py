"""Fast forward shocks in the measured wind: speed, field strength and density jump together."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geomagd.features import DENSITY, SPEED, B
from geomagd.settings.alerts import ShockRule

_SPAN = 6
_THIN = 2.0
"""cm⁻³. Below this, ratios of density are mostly noise."""
_LONE_FACTOR = 2.0
_LONE_STEP = 10.0
"""The rise in nT, and the factor, at which the field alone is believed."""


def sides(measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel before and after a jump, from (..., bins, CHANNELS).

    After is the newest bin. Before is the most of 10 to 30 minutes earlier, which leaves a bin for
    the ramp and keeps the recovery from a dip from passing as a jump.
    """
    return np.fmax.reduce(measured[..., -_SPAN:-2, :], axis=-2), measured[..., -1, :]


def detect(measured: np.ndarray, rule: ShockRule) -> np.ndarray:
    """(N, bins) Which bins lie just behind a shock. Hourly means never show one.

    Field or density may be missing. Plasma instruments fail behind the strongest shocks, so a field
    that doubles is enough while there is no speed to contradict it.
    """
    padded = np.pad(measured, ((0, 0), (_SPAN - 1, 0), (0, 0)), constant_values=np.inf)
    before, after = sides(sliding_window_view(padded, _SPAN, axis=1).swapaxes(2, 3))
    ratio = after / np.maximum(before, 1e-3)
    jump = after[..., SPEED] - before[..., SPEED]
    weaker = np.fmin(ratio[..., B], np.where(after[..., DENSITY] >= _THIN, ratio[..., DENSITY], np.nan))
    together = (jump >= rule.speed_jump) & (weaker >= rule.compression)
    rise = after[..., B] - before[..., B]
    lone = (ratio[..., B] >= max(_LONE_FACTOR, rule.compression)) & (rise >= _LONE_STEP)
    return rule.enabled & (together | lone & (np.isnan(jump) | (jump >= rule.speed_jump)))


def travel_share(before: np.ndarray, after: np.ndarray) -> float:
    """The shock's travel time over that of the wind behind it, which it outruns.

    Mass is conserved across it, so at a compression r it moves at V₂ + (V₂ - V₁) / (r - 1).
    """
    ratio = after / np.maximum(before, 1e-3)
    compression = np.clip(np.fmax(ratio[B], ratio[DENSITY]), 1.5, 4)
    share = after[SPEED] / (after[SPEED] + (after[SPEED] - before[SPEED]) / (compression - 1))
    return float(share) if np.isfinite(share) else 1.0
