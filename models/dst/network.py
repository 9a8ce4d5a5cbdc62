"""The Dst encoder: an LSTM that sets the coefficients of a ring current equation."""

import torch
from torch import Tensor, nn

from geomagd.models.rnn.wind_inputs import COMPRESSION, FEATURES, INJECTION
from geomagd.models.training.networks import Bounded

CURRENTS = 3
OUTLOOK_HOURS = (1, 2, 4)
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
        self.bounded = Bounded(_COEFFICIENTS, (-1, 1))
        # The head reads the state through this guess at Dst's coming changes. Given all of it, it overfits.
        self.outlook = nn.Linear(units, len(OUTLOOK_HOURS))

    def forward(self, features: Tensor, forcing: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        track, currents, states = self.simulate(features, forcing)
        return track, currents[:, -1].T, self.outlook(states[-1])

    def simulate(self, features: Tensor, forcing: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Dst (T, N), the currents (CURRENTS, T, N) and the LSTM's states (T, N, units)."""
        states, _ = self.lstm(features)
        # With the coefficients along the first axis, every operation below runs over contiguous memory.
        chosen = self.bounded(self.readout(states.flatten(0, 1)).T).reshape(
            len(_COEFFICIENTS), states.shape[0], -1
        )
        gain, source, rate, b, c = chosen.split([CURRENTS] * 3 + [1, 1])
        currents = integrate(gain * forcing[..., INJECTION] + source, rate)
        track = b[0] * forcing[..., COMPRESSION] + c[0] - currents[0] - currents[1] - currents[2]
        return track, currents, states


def integrate(injection: Tensor, rate: Tensor) -> Tensor:
    """R[t] = R[t-1] exp(-rate[t]) + injection[t] from R = 0, along the second axis, with no loop.

    Centring keeps the integrating factor within float32 for 240 hours. It cancels, so R stays causal.
    """
    decay = rate.cumsum(1)
    factor = torch.exp(decay - 0.5 * decay[:, -1:].detach())
    return (injection * factor).cumsum(1) / factor
