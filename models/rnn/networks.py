"""The torch modules that both models share."""

from collections.abc import Iterable, Sequence

import torch
from torch import Tensor, nn

from geomagd.models.training.networks import Bounded, Gates
from geomagd.models.training.networks import to_onnx as to_onnx


class Head(nn.Module):
    """Sets the gates and the spread of every lead: see `HeadInputs`."""

    def __init__(self, context: int, width: int, leads: int, gates: Gates) -> None:
        super().__init__()
        self.leads = leads
        self.body = nn.Sequential(nn.Linear(context, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.gates, self.spread = nn.Linear(width, leads * len(gates)), nn.Linear(width, leads)
        self.bounded = Bounded([*gates] * leads)
        with torch.no_grad():
            self.gates.weight *= 0.1

    def forward(self, context: Tensor, anchor: Tensor, basis: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
        hidden = self.body(context)
        gates = self.bounded(self.gates(hidden)).reshape(hidden.shape[0], self.leads, -1)
        terms = gates * basis[:, None]
        # A running sum adds in one order whatever the batch, which matters only outside training.
        mean = anchor + (terms.sum(2) if self.training else terms.cumsum(2)[:, :, -1])
        return mean, scale * torch.exp(2.5 * torch.tanh(self.spread(hidden) / 2.5))


class Heads(nn.Module):
    """The mean of several heads."""

    def __init__(self, members: Iterable[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, context: Tensor, anchor: Tensor, basis: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
        means, spreads = zip(*(head(context, anchor, basis, scale) for head in self.members), strict=True)
        return _mean(means), _mean(spreads)


class Encoders(nn.Module):
    """Several encoders: their mean track, and at the last hour their mean parts and all their states.

    A member maps (T, N, ·) features and forcing to a track (T, N), parts (N, ·) and a state (N, ·).
    """

    def __init__(self, members: Iterable[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, features: Tensor, forcing: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        features, forcing = features.transpose(0, 1), forcing.transpose(0, 1)
        tracks, parts, states = zip(*(member(features, forcing) for member in self.members), strict=True)
        return _mean(tracks).T, _mean(parts), torch.cat(states, 1)


def _mean(values: Sequence[Tensor]) -> Tensor:
    return sum(values[1:], values[0]) / len(values)
