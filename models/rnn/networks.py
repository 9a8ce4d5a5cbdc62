"""The torch modules that both models share, and their way to ONNX and back."""

import io
import warnings
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import onnx
import torch
from torch import Tensor, nn

Gates = Sequence[tuple[float, float, float]]


class Bounded(nn.Module):
    """Maps values into (lowest, starting, highest) ranges, laid out in `shape`. Zero gives the start."""

    def __init__(self, gates: Gates, shape: tuple[int, ...] = (-1,)) -> None:
        super().__init__()
        low, start, high = (column.reshape(shape) for column in torch.tensor(gates).T)
        self.register_buffer("low", low.clone(), persistent=False)
        self.register_buffer("width", high - low, persistent=False)
        self.register_buffer("shift", torch.logit((start - low) / (high - low)), persistent=False)

    def forward(self, values: Tensor) -> Tensor:
        return self.low + self.width * torch.sigmoid(values + self.shift)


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


def to_onnx(
    module: nn.Module, example: Mapping[str, np.ndarray], outputs: Sequence[str], axis: str = "batch"
) -> bytes:
    """The graph, with a free first `axis`. Nothing is folded, so its weights keep their torch names."""
    graph = io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but it alone writes the fused LSTM operator with no extra
        # package. Its warning about batch sizes is answered by the parity tests.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            module.eval(),
            tuple(torch.from_numpy(values) for values in example.values()),
            graph,
            input_names=list(example),
            output_names=list(outputs),
            dynamic_axes={name: {0: axis} for name in (*example, *outputs)},
            opset_version=17,
            do_constant_folding=False,
            dynamo=False,
        )
    return graph.getvalue()


def with_weights(module: nn.Module, graph: bytes) -> nn.Module:
    """`module` with the weights of a graph that `to_onnx` made from its like."""
    stored = {item.name: item for item in onnx.load_from_string(graph).graph.initializer}
    weights = {name: torch.tensor(onnx.numpy_helper.to_array(stored[name])) for name in module.state_dict()}
    module.load_state_dict(weights)
    return module.eval()
