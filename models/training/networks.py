"""What every torch model shares: bounded outputs, the optimiser, and the way to ONNX and back."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from geomagd.progress import track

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


def optimise(module: nn.Module, losses: Iterator[Tensor], steps: int, rate: float, decay: float) -> None:
    """AdamW on a one-cycle schedule."""
    weights = list(module.parameters())
    groups = [
        {"params": [weight for weight in weights if weight.ndim > 1], "weight_decay": decay},
        {"params": [weight for weight in weights if weight.ndim == 1], "weight_decay": 0},
    ]
    optimiser = torch.optim.AdamW(groups, rate, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, rate, total_steps=steps, pct_start=max(0.1, 2 / steps), cycle_momentum=False
    )
    for _ in track(range(steps), f"Fitting {type(module).__name__}"):
        optimiser.zero_grad()
        next(losses).backward()
        nn.utils.clip_grad_norm_(weights, 1.0)
        optimiser.step()
        schedule.step()


def to_onnx(module: nn.Module, example: Mapping[str, np.ndarray], outputs: Sequence[str]) -> bytes:
    """The graph, with free first axes. Nothing is folded, so its weights keep their torch names."""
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
            dynamic_axes={name: {0: f"{name}_rows"} for name in (*example, *outputs)},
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
