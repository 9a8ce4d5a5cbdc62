"""What the Kp head reads: the simulated Kp, its misfit to past Kp, and the wind on its way."""

import numpy as np

from geomagd.features.gaps import mean_known, newest_known
from geomagd.models.rnn.cycles import RnnWindows
from geomagd.models.rnn.design import Encoded, HeadInputs, RnnLayout, wind_context
from geomagd.models.rnn.wind_inputs import squash
from geomagd.targets import KP_TARGET
from geomagd.times import HOUR

HOURS = 36
PAST_WINDOWS = 8
GATES = ((-0.3, 0.2, 1.0), (-0.3, 0.2, 1.0), (-7.0, 0.0, 7.0))
"""The lowest, starting and highest gate of the newest misfit, of the last day's, and of a constant."""


def head_inputs(cycles: RnnWindows, encoded: Encoded) -> HeadInputs:
    hour = cycles.issue // HOUR
    last_hours = HOURS - 1 - (hour % 3)[:, None] + 3 * np.arange(1 - PAST_WINDOWS, 1)
    past = cycles.kp[:, -PAST_WINDOWS:]
    misfit = past - np.take_along_axis(encoded.track, last_hours, axis=1)
    newest, age = newest_known(misfit)
    lasting = mean_known(misfit, 1)

    # The encoder's parts start at the window of the last finished hour, which may be the one before ours.
    finished = hour - KP_TARGET.origin(cycles.issue) // HOUR
    anchor = np.where(finished[:, None] == 0, encoded.parts[:, 1:], encoded.parts[:, :-1])
    context = [
        *wind_context(cycles, encoded),
        finished[:, None] == np.arange(4),
        (anchor - 2) / 1.5,
        age[:, None] <= [0, 1, PAST_WINDOWS - 1],
        squash(np.column_stack([np.nan_to_num(misfit[:, -3:]), lasting]), 0.5),
        np.nan_to_num(past[:, -2:] - 2) / 1.5,
    ]
    ones = np.ones_like(newest)
    basis = np.column_stack([newest, lasting, ones])
    return HeadInputs(np.column_stack(context), anchor, basis, 0.6 * ones[:, None])


LAYOUT = RnnLayout(KP_TARGET, HOURS, ("kp",), head_inputs)
