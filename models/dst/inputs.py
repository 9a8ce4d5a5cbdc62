"""What the Dst head reads: the simulated ring current, its misfit to past Dst, and the wind on its way."""

import numpy as np

from geomagd.features import HOURS
from geomagd.features.gaps import mean_known, newest_known
from geomagd.models.rnn.cycles import AHEAD, RnnWindows
from geomagd.models.rnn.design import Encoded, HeadInputs, RnnLayout, reach, wind_context
from geomagd.models.rnn.wind_inputs import COMPRESSION, INJECTION, squash
from geomagd.targets import DST_TARGET
from geomagd.times import HOUR

MISFIT_HOURS = 24
"""Dst older than this does not anchor the forecast."""
GATES = (
    *[(0.0, 0.2, 1.0), (0.0, 0.1, 0.7), (0.0, 0.03, 0.3)],  # the share of each current that decays
    *[(-12.0, -1.0, 0.0)] * 5,  # nT per mV/m: the last hour, the coming hours, the newest wind
    (-8.0, -0.5, 3.0),  # nT per √nPa of the last hour
    (-6.0, 0.0, 6.0),  # of its last change
    *[(-4.0, 1.0, 14.0)] * 3,  # and of its coming changes
    (-1.0, -0.1, 0.3),  # the newest misfit, which fades
    (-0.3, 0.1, 1.0),  # the last day's misfit, which lasts
    (-1.0, 0.0, 1.0),  # the misfit's trend
    (-30.0, 0.0, 30.0),  # nT that the equation leaves out
)
"""The lowest, the starting and the highest gate of each column of the basis."""


def head_inputs(cycles: RnnWindows, encoded: Encoded) -> HeadInputs:
    misfit = cycles.dst - encoded.track
    newest, age = newest_known(misfit[:, -MISFIT_HOURS:])
    lasting = mean_known(misfit[:, -MISFIT_HOURS:])
    steps = np.diff(misfit, axis=1)
    trend = np.nan_to_num(steps[:, -1])

    forcing, weight = encoded.wind_inputs.forcing[:, -AHEAD - 1 :], reach(cycles)
    injection = np.column_stack([forcing[:, 0, INJECTION], forcing[:, 1:, INJECTION] * weight])
    pressure = forcing[:, 0, COMPRESSION]
    jumps = ((forcing[:, 1:, COMPRESSION] - pressure[:, None]) * weight)[:, [0, 1, 3]]
    anchor = encoded.track[:, -1] + newest
    rise = pressure - encoded.wind_inputs.forcing[:, -AHEAD - 2, COMPRESSION]
    basis = [encoded.parts, injection, pressure, rise, jumps, newest, lasting, trend, np.ones_like(trend)]

    kp, kp_age = newest_known(cycles.kp[:, -2:])
    context = [
        *wind_context(cycles, encoded),
        squash(encoded.parts, 20),
        squash(np.column_stack([anchor, encoded.track[:, -1]]), 25),
        squash(np.diff(encoded.track[:, -4:], axis=1), 4),
        age[:, None] <= [0, 1, 2, 4, 8, MISFIT_HOURS - 1],
        squash(np.column_stack([newest, lasting, mean_known(misfit[:, -96:], 4)]), 8),
        squash(np.nan_to_num(misfit[:, -12:] - newest[:, None]), 5),
        squash(np.nan_to_num(steps[:, -3:]), 2.5),
        squash(np.column_stack([mean_known(np.abs(steps[:, -n:])) for n in (6, 24, 96)]), 2),
        squash(_daily_pattern(steps), 1.5),
        np.column_stack([np.where(kp_age < 2, kp - 2, 0) / 1.5, kp_age < 1, kp_age < 2]),
        (cycles.issue // HOUR % 24)[:, None] == np.arange(24),
    ]
    ring = encoded.parts[:, 0] + encoded.parts[:, 1] + encoded.parts[:, 2]
    scale = 4 + 0.04 * (ring + np.abs(newest)) + 0.6 * injection.max(axis=1) + 0.5 * pressure
    return HeadInputs(np.column_stack(context), anchor[:, None], np.column_stack(basis), scale[:, None])


def _daily_pattern(steps: np.ndarray) -> np.ndarray:
    """How the misfit moved at these times of day on earlier days: Dst keeps some of the quiet daily wave."""
    days = np.arange(1, 7)
    hours = np.arange(-2, len(DST_TARGET.leads))
    earlier = np.clip(steps[:, steps.shape[1] - 1 + hours[:, None] - 24 * days], -6, 6)
    return np.column_stack([mean_known(earlier, 1), mean_known(earlier[..., :2], 1)])


LAYOUT = RnnLayout(DST_TARGET, HOURS, ("dst", "kp"), head_inputs)
