"""The network that corrects the equation's forecast, and the whole model's way into ONNX and back."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor, nn

from geomagd.features import Windows
from geomagd.models.serving.bundle import Bundle
from geomagd.models.symh.anchored import ANCHORS
from geomagd.models.symh.equation import equation_forecast, stacked
from geomagd.models.symh.forecaster import RING, correction_file
from geomagd.models.symh.ring import RingCurrent, Simulation
from geomagd.models.symh.steps import AHEAD, correction_inputs, wind_steps
from geomagd.models.training.networks import to_onnx, with_weights

Module = TypeVar("Module", bound=nn.Module)

_FADE = {"symh": 40.0, "dst": 25.0, "wind": 25.0}
"""The scale, in nT, at which half of a correction is used. Too few storms go beyond it to learn from."""


class Dense(nn.Module):
    """A linear layer for each member: (members, N, inputs) → (members, N, outputs)."""

    def __init__(self, members: int, inputs: int, outputs: int) -> None:
        super().__init__()
        self.weight = nn.Parameter((2 * torch.rand(members, inputs, outputs) - 1) / inputs**0.5)
        self.bias = nn.Parameter((2 * torch.rand(members * outputs) - 1) / inputs**0.5)

    def forward(self, values: Tensor) -> Tensor:
        return values @ self.weight + self.bias.reshape(int(self.weight.shape[0]), 1, -1)


class Corrector(nn.Module):
    """Features → the equation's error at each lead and the log of its spread, in units of the scale.

    The error has a linear part, and one from two hidden layers. A weight's first axis holds the members.
    """

    def __init__(self, members: int, features: int, width: int) -> None:
        super().__init__()
        self.members = members
        self.linear = nn.Parameter(torch.zeros(members, features, len(AHEAD)), requires_grad=False)
        self.hidden = nn.Sequential(
            *(Dense(members, features, width), nn.SiLU(), Dense(members, width, width), nn.SiLU()),
            Dense(members, width, 2 * len(AHEAD)),
        )

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The hidden layers' part of the error, and the log of the spread, as means over the members."""
        first, *others = self.hidden(features).unbind()
        return (sum(others, first) / self.members).split(len(AHEAD), dim=1)


def unit(anchor: str, scale: Tensor) -> Tensor:
    """The nT that a correction of 1 stands for. In the most violent wind the equation is left to itself."""
    violence = scale * scale / _FADE[anchor] ** 2
    return scale / (1 + violence * violence)


class Correction(nn.Module):
    """From `steps.correction_inputs` to the forecast's lines (N, leads, lines), its scale and log spread."""

    def __init__(self, anchor: str, corrector: Corrector, variables: Sequence[str]) -> None:
        """`variables` names the physical variable of each feature."""
        super().__init__()
        self.anchor, self.corrector = anchor, corrector
        distinct = list(dict.fromkeys(variables))
        self.lines = [f"last_{anchor}"] * (anchor != "wind") + [
            "ring_current",
            "magnetopause",
            "network",
            *distinct,
        ]
        self.belongs = torch.tensor(np.array(variables)[:, None, None] == np.array(distinct)).float()

    def forward(self, *inputs: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        level, change, scale, named = equation_forecast(self.anchor, *inputs)
        features = stacked(named)
        hidden, log_spread = self.corrector(features)
        by_variable = features @ (self.corrector.linear.mean(dim=0)[..., None] * self.belongs).flatten(1)
        learned = torch.cat(
            [hidden[..., None], by_variable.reshape(-1, len(AHEAD), self.belongs.shape[2])], 2
        )
        start = [] if self.anchor == "wind" else [(level + 0 * hidden)[..., None]]
        lines = [*start, change.transpose(1, 2), learned * unit(self.anchor, scale)[..., None]]
        return torch.cat(lines, dim=2), scale, log_spread


def joined(whole: Module, members: Sequence[Module]) -> Module:
    """`whole`, with the weights of its `members`."""
    states = [member.state_dict() for member in members]
    whole.load_state_dict({name: torch.cat([state[name] for state in states]) for name in states[0]})
    return whole.eval()


def run(module: nn.Module, **inputs: np.ndarray) -> list[np.ndarray]:
    """Call a torch module as a `Network` is called."""
    with torch.no_grad():
        return [output.numpy() for output in module(*map(torch.from_numpy, inputs.values()))]


def export_ring(ring: RingCurrent, example: Windows) -> bytes:
    return to_onnx(Simulation(ring), wind_steps(example).arrays(), ["terms", "wind", "context"])


def export(ring: RingCurrent, correctors: Mapping[str, Corrector], example: Windows) -> tuple[dict, dict]:
    """The files of a model, and the parameters of its card that describe them."""
    simulated = run(Simulation(ring).eval(), **wind_steps(example).arrays())
    files, features, lines = {RING: export_ring(ring, example)}, {}, {}
    for anchor, corrector in correctors.items():
        inputs = correction_inputs(example, anchor, simulated)
        named = equation_forecast(anchor, *map(torch.from_numpy, inputs.values())).features
        features[anchor] = {name: values.shape[1] for name, values in named.items()}
        correction = Correction(anchor, corrector, _variables(features[anchor]))
        files[correction_file(anchor)] = to_onnx(correction, inputs, ["lines", "scale", "log_spread"])
        lines[anchor] = correction.lines
    return files, {"features": features, "lines": lines}


def torch_modules(bundle: Bundle) -> tuple[nn.Module, dict[str, nn.Module]]:
    """The eager modules that a model's graphs were made from: the simulation, and each correction."""
    parameters, corrections = bundle.card.parameters, {}
    for anchor in ANCHORS:
        variables = _variables(parameters["features"][anchor])
        corrector = Corrector(parameters["members"], len(variables), parameters["corrector"][anchor]["width"])
        graph = bundle.files[correction_file(anchor)]
        corrections[anchor] = with_weights(Correction(anchor, corrector, variables), graph)
    ring = RingCurrent(parameters["members"], parameters["ring"]["width"])
    return with_weights(Simulation(ring), bundle.files[RING]), corrections


def _variables(widths: Mapping[str, int]) -> list[str]:
    return [name.partition(".")[0] for name, width in widths.items() for _ in range(width)]
