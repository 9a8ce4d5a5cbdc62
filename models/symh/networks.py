"""The torch networks, and their way into ONNX and back."""

from collections.abc import Sequence

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from geomagd.models.symh.inputs import AHEAD
from geomagd.models.symh.wind import CONTEXT

_BLUR = 4
"""Fine bins either way over which pressure is spread, because its time of arrival is uncertain."""


class RingCurrent(nn.Module):
    """Burton's equation for three currents, with terms that a small network scales within bounds.

        dR/dt = -(m E + q) - r R / τ,    index = Σ R + 7.26 p √P + c

    E is the coupling and P the pressure. The network gives m, q, r, p and c at every step. It can only
    scale E and √P, so the amplitude of a storm comes from the wind however strong that is.
    """

    def __init__(self, width: int = 32) -> None:
        super().__init__()
        self.terms = nn.Sequential(
            nn.Linear(CONTEXT, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh(), nn.Linear(width, 12)
        )
        nn.init.normal_(self.terms[-1].weight, std=0.01)
        self.register_buffer("injection", torch.tensor([[1.5], [2.0], [0.4]]))  # nT/h for each mV/m
        self.register_buffer("decay", 1 / torch.tensor([[1.5], [8.0], [40.0]]))  # per hour
        self.dst_share = nn.Parameter(torch.ones(4, 1))
        self.arrival = nn.Parameter(-torch.arange(-_BLUR, _BLUR + 1).abs().float()[None, None] / 2)

    def forward(self, context: Tensor, amplitudes: Tensor) -> Tensor:
        """(N, T, 4): the ring and the magnetopause term of SYM-H, then of Dst, as means over each step."""
        terms = self.terms(context).transpose(1, 2)
        prompt, delayed, root_pressure, hours = amplitudes.transpose(1, 2).split(1, dim=1)
        gain, loss, mix, source, squeeze, quiet = terms.split([3, 3, 1, 1, 2, 2], dim=1)
        padded = nn.functional.pad(root_pressure, (_BLUR, _BLUR), mode="replicate")
        blurred = nn.functional.conv1d(padded, torch.softmax(self.arrival, dim=2))
        root_pressure = torch.where(hours < 0.1, blurred, root_pressure)
        coupling = prompt + torch.sigmoid(mix - 1) * (delayed - prompt)
        inflow = self.injection * torch.exp(2 * torch.tanh(gain / 2)) * (coupling + 0.3 * source) * hours
        lost = self.decay * torch.exp(1.4 * torch.tanh(loss / 1.4)) * hours
        # The equation is linear in R, so it is a weighted running sum. Doubles hold it for 250 hours.
        growth = torch.exp(torch.cumsum(lost.double(), dim=2))
        added = inflow / (1 + lost / 2)
        after = (torch.cumsum(added.double() * growth, dim=2) / growth).float()
        currents = -(after + torch.cat([after[..., :1], after[..., :-1]], dim=2)) / 2
        magnetopause = 7.26 * torch.exp(torch.tanh(squeeze)) * root_pressure + 10 * quiet - 11
        ring, ring_dst = currents.sum(dim=1), (self.dst_share[:3] * currents).sum(dim=1)
        return torch.stack(
            [ring, magnetopause[:, 0], ring_dst, self.dst_share[3] * magnetopause[:, 1]], dim=2
        )


class Corrector(nn.Module):
    """Features → the error of the equation at each lead, and the log of its spread, in units of scale."""

    def __init__(self, features: int, width: int = 96) -> None:
        super().__init__()
        self.hidden = nn.Sequential(nn.Linear(features, width), nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.head = nn.Linear(width, 2 * len(AHEAD))
        self.direct = nn.Linear(features, 2 * len(AHEAD), bias=False)

    def forward(self, features: Tensor) -> Tensor:
        return self.head(self.hidden(features)) + self.direct(features)


class Ensemble(nn.Module):
    def __init__(self, members: Sequence[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(self, *inputs: Tensor) -> Tensor:
        return sum(member(*inputs) for member in self.members) / len(self.members)


def run(module: nn.Module, **inputs: np.ndarray) -> list[np.ndarray]:
    """Call a torch module as a `Network` is called."""
    with torch.no_grad():
        return [module.eval()(*map(torch.from_numpy, inputs.values())).numpy()]


def from_onnx(graph: bytes) -> Ensemble:
    """The eager torch module that an exported network was made from."""
    weights = {
        tensor.name: torch.tensor(onnx.numpy_helper.to_array(tensor))
        for tensor in onnx.load_from_string(graph).graph.initializer
    }
    members = len({name.split(".")[1] for name in weights})
    if "members.0.terms.0.weight" in weights:
        module = Ensemble([RingCurrent(len(weights["members.0.terms.0.weight"])) for _ in range(members)])
    else:
        width, features = weights["members.0.hidden.0.weight"].shape
        module = Ensemble([Corrector(features, width) for _ in range(members)])
    module.load_state_dict(weights, strict=False)  # the exporter keeps one copy of equal constants
    return module.eval()
