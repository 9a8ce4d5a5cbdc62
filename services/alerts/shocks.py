"""Fast forward shocks in the measured wind: speed, field strength and density jump together."""

import numpy as np

from geomagd.alert_settings import ShockRule
from geomagd.features import DENSITY, SPEED, B

_LONE_FACTOR = 2.0
_LONE_STEP = 10.0
"""The rise in nT, and the factor, at which the field alone is believed."""


def sides(measured: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel before and after a jump, from (..., bins, CHANNELS).

    After is the newest bin. Before is the most of 10 to 30 minutes earlier, which leaves a bin for
    the ramp and keeps the recovery from a dip from passing as a jump.
    """
    return np.fmax.reduce(measured[..., -6:-2, :], axis=-2), measured[..., -1, :]


def detect(measured: np.ndarray, rule: ShockRule) -> np.ndarray:
    """Which cycles have just seen a shock. Hourly means never show one.

    Field or density may be missing. Plasma instruments fail behind the strongest shocks, so a field
    that doubles is enough while there is no speed to contradict it.
    """
    before, after = sides(measured)
    ratio = after / np.maximum(before, 1e-3)
    jump = after[:, SPEED] - before[:, SPEED]
    weaker = np.fmin(ratio[:, B], ratio[:, DENSITY])
    together = (jump >= rule.speed_jump) & (weaker >= rule.compression)
    lone = (ratio[:, B] >= max(_LONE_FACTOR, rule.compression)) & (after[:, B] - before[:, B] >= _LONE_STEP)
    return rule.enabled & (together | lone & (np.isnan(jump) | (jump >= rule.speed_jump)))
