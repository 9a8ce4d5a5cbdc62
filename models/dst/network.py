"""The Dst encoder: an LSTM that sets the coefficients of a ring current equation."""

import torch
from torch import Tensor, nn

from geomagd.models.rnn.drivers import COMPRESSION, FEATURES, INJECTION
from geomagd.models.rnn.networks import Bounded

CURRENTS = 3
_COEFFICIENTS = (
    *[(0.2, 1.5, 7.0), (0.5, 1.5, 5.0), (0.0, 0.15, 0.8)],  # a: nT/h for each mV/m
    *[(0.0, 0.5, 12.0), (0.0, 0.2, 3.0), (0.0, 0.03, 0.4)],  # s: nT/h
    *[(1 / 8, 1 / 4, 1 / 2), (1 / 40, 1 / 14, 1 / 5), (1 / 250, 1 / 80, 1 / 30)],  # 1/τ: per hour
    (2.0, 8.0, 16.0),  # b: nT for each √nPa
    (-35.0, 0.0, 35.0),  # c: nT
)


class RingCurrent(nn.Module):
    """Dst = b √P + c - ΣR, for a fast, a middling and a slow current with dR/dt = a E + s - R/τ.

    This is the equation of O'Brien and McPherron (2000) with three decay times. The LSTM chooses
    a, s, τ, b and c every hour, within bounds; the driving field E and the pressure P have none.
    """

    def __init__(self, units: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(FEATURES, units)
        self.readout = nn.Linear(units, len(_COEFFICIENTS))
        self.bounded = Bounded(_COEFFICIENTS)

    def forward(self, features: Tensor, forcing: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        states, _ = self.lstm(features)
        gain, source, rate, b, c = self.bounded(self.readout(states)).split([CURRENTS] * 3 + [1, 1], 2)
        currents = _integrate(gain * forcing[..., INJECTION, None] + source, rate)
        track = (b * forcing[..., COMPRESSION, None] + c)[..., 0] - sum(currents.unbind(2))
        return track, currents, states


def _integrate(injection: Tensor, rate: Tensor) -> Tensor:
    """R[t] = R[t-1] exp(-rate[t]) + injection[t] from R = 0, with no loop.

    Time runs along the first axis. Centring keeps the integrating factor within float32 for 240 hours.
    """
    decay = rate.cumsum(0)
    factor = torch.exp(decay - 0.5 * decay[-1].detach())
    return (injection * factor).cumsum(0) / factor
