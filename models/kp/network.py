"""The Kp model's graph: an LSTM simulates Kp, and a head corrects it by its errors of the last days."""

import torch
from torch import Tensor, nn

from geomagd.models.rnn import networks
from geomagd.models.rnn.inputs import squash
from geomagd.models.rnn.networks import CycleInputs, Encoded, HeadInputs, known_values, row_sum
from geomagd.models.rnn.wind_inputs import FEATURES

WINDOWS = 3
GATES = ((-0.3, 0.15, 1.0), (-0.3, 0.2, 1.0), (-0.2, 0.4, 1.3), (-7.0, 0.0, 7.0))
"""The lowest, starting and highest gate of the newest misfit, the day's, the window's, and a constant."""

_LEAN = 0.8
_SPIN_UP = 6
_YOUNGER = (torch.arange(24)[:, None].flip(0) < torch.tensor([3, 6, 24])).float()
_FINISHED = torch.arange(4.0)


class KpLstm(nn.Module):
    """After each hour, the Kp of that hour's window and of the next two.

    Kp is a bounded, logarithmic scale, so it needs no equation to carry its amplitude. The linear path
    from the inputs keeps it rising where the LSTM's state has saturated.
    """

    def __init__(self, units: int) -> None:
        super().__init__()
        self.embedding = nn.Sequential(nn.Linear(FEATURES, 32), nn.SiLU())
        self.lstm = nn.LSTM(32, units)
        self.readout, self.direct = nn.Linear(units, WINDOWS), nn.Linear(FEATURES, WINDOWS, bias=False)

    def windows(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """(T, N, WINDOWS) Kp, and the states."""
        states, _ = self.lstm(self.embedding(features))
        return 2 + 3 * self.readout(states) + 0.3 * self.direct(features), states

    def forward(self, features: Tensor, *_forcing: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        windows, states = self.windows(features)
        return windows[..., 0], windows, states


def head_inputs(encoded: Encoded, cycle: CycleInputs) -> HeadInputs:
    """The simulated Kp, the wind on its way, and the simulation's own errors in the window."""
    misfit, known = known_values((cycle.past - encoded.track)[:, _SPIN_UP:])
    hours = encoded.track.shape[1]
    driven = (
        known * encoded.wind.measured[:, _SPIN_UP:hours] * encoded.wind.measured[:, _SPIN_UP - 2 : hours - 2]
    )
    errors = misfit * driven
    total, size, count = networks.totals(errors, errors.abs(), driven)
    bias, width = total / (count + 2), (size + 0.8) / (count + 2)
    mark = networks.newest_mark(known[:, -24:])
    younger = mark @ _YOUNGER
    newest, last = row_sum(
        torch.stack([misfit[:, -24:], known_values(cycle.past[:, -24:])[0] - 2], 1) * mark[:, None]
    ).unbind(1)

    # The encoder's parts start at the window of the last finished hour, which may be the one before ours.
    elapsed = cycle.timing[:, 1:2]
    finished = (elapsed.floor() == _FINISHED).float()
    anchor = encoded.parts[:, :-1] + finished[:, :1] * (encoded.parts[:, 1:] - encoded.parts[:, :-1])
    context = [
        *networks.wind_context(encoded, cycle),
        *(finished, elapsed - elapsed.floor(), younger, (count[:, 1:] / 8).sqrt()),
        torch.cat([anchor - 2, last, encoded.track[:, -4:] - anchor[:, :1]], 1) / 1.5,
        squash(torch.cat([newest, bias, 3 * (width[:, 1:] - 0.4)], 1), 0.5),
        known_values(cycle.recent[:, :1] - 2)[0] / 1.5,
    ]
    ones = 0 * newest + 1
    basis = torch.cat([newest, bias[:, 1:2], bias[:, 3:], ones], 1)
    input_set = networks.input_set(younger[:, :1], younger[:, 1:2], encoded, cycle)
    return HeadInputs(torch.cat(context, 1), anchor, basis, 0.6 * ones, input_set)


def lean(mean: Tensor, blind: Tensor) -> Tensor:
    """The forecast, raised on purpose in a storm whose wind speed is unknown.

    The field alone cannot tell very fast wind from ordinary wind, so the mean underrates the greatest
    storms, which are also the ones that blind the plasma instrument. The lean grows from Kp 4 to 6, and
    fades from 7 to the top of the scale.
    """
    return mean + _LEAN * blind * ((mean - 4) / 2).clip(0, 1) * ((9 - mean) / 2).clip(0, 1)
