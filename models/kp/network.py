"""The Kp encoder."""

from torch import Tensor, nn

from geomagd.models.rnn.wind_inputs import FEATURES

WINDOWS = 3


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

    def forward(self, features: Tensor, forcing: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        windows, states = self.windows(features)
        # The exporter would drop an unused input, and both encoders take the same two.
        return windows[..., 0] + 0 * forcing[..., 0], windows[-1], states[-1]
