"""Elman, GRU and LSTM networks with one recurrent layer and a linear output (the paper's section 2.1).

Networks this small spend their time on the overhead of each step, so a `Stack` runs several
independent ones, such as one for each fold, in the same steps. Tensors are (hours, members, rows, ...).
"""

from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from geomagd.models.papers.wintoft2021.forecaster import WIND_INPUTS

Cell = Literal["elman", "gru", "lstm"]
State = tuple[Tensor, Tensor]
_GATES = {"elman": 1, "gru": 3, "lstm": 4}
_CALENDAR_GAIN = 0.25
_ROWS_AT_ONCE = 512


class Stack(nn.Module):
    """Takes inputs in their own units and gives Dst in nT."""

    def __init__(self, cell: Cell, units: int, inputs: int, members: int) -> None:
        super().__init__()
        self.cell, self.units = cell, units
        width = _GATES[cell] * units

        def uniform(rows: int, columns: int, limit: float) -> nn.Parameter:
            return nn.Parameter(torch.empty(members, rows, columns).uniform_(-limit, limit))

        self.input_weights = uniform(inputs, width, units**-0.5)
        self.recurrent_weights = uniform(units, width, units**-0.5)
        self.bias = uniform(1, width, 0)
        self.output_weights = uniform(units, 1, 1 / units)
        self.output_bias = uniform(1, 1, 0)
        if cell != "elman":
            # The second gate keeps the state. Start it with memories from 2 to 40 hours.
            self.bias.data[..., units : 2 * units] = torch.linspace(0, 3.7, units)
            if cell == "lstm":
                self.bias.data[..., :units] = -torch.linspace(0, 3.7, units)
        for name, size in (("input", inputs), ("dst", 1)):
            self.register_buffer(f"{name}_centre", torch.zeros(members, 1, size))
            self.register_buffer(f"{name}_scale", torch.ones(members, 1, size))

    def scale_to(self, member: int, inputs: np.ndarray, dst: np.ndarray, gain: float) -> None:
        """Min-max scaling from a member's training hours: each range becomes 2 × `gain` units wide.

        Storms stretch the ranges, so at a gain of one most hours barely differ and learning is slow.
        For the same reason zero lies at the mean, and the calendar, which fills its range, is turned down.
        """
        for name, values in (("input", inputs), ("dst", dst[:, None])):
            half_range = np.maximum(np.ptp(values, axis=0) / 2, 1e-6)
            getattr(self, f"{name}_centre")[member] = torch.from_numpy(values.mean(axis=0, dtype=float))
            getattr(self, f"{name}_scale")[member] = torch.from_numpy(half_range / gain)
        self.input_scale[member, :, len(WIND_INPUTS) :] *= gain / _CALENDAR_GAIN

    def member(self, index: int) -> "Stack":
        single = Stack(self.cell, self.units, self.input_weights.shape[1], 1)
        single.load_state_dict({name: value[index, None] for name, value in self.state_dict().items()})
        return single

    def states(
        self, inputs: Tensor, mask: Tensor | None = None, state: State | None = None, keep: int = 0
    ) -> tuple[Tensor, State]:
        """The hidden units in the last `keep` hours (0: all), and the state to go on from.

        `mask` (members, rows, units) is recurrent dropout: one mask for all hours of a row.
        """
        zeros = torch.zeros(*inputs.shape[1:3], self.units)
        state = state or (zeros, zeros)
        hidden = []
        for hour in ((inputs - self.input_centre) / self.input_scale).unbind():
            state = self._step(torch.baddbmm(self.bias, hour, self.input_weights), state, mask)
            hidden.append(state[0])
        return torch.stack(hidden[-keep:]), state

    def _step(self, drive: Tensor, state: State, mask: Tensor | None) -> State:
        hidden, memory = state
        fed_back = hidden if mask is None else hidden * mask
        gated = [2 * self.units, self.units]
        if self.cell == "gru":
            gate_drive, new_drive = drive.split(gated, -1)
            gate_echo, new_echo = torch.bmm(fed_back, self.recurrent_weights).split(gated, -1)
            reset, update = torch.sigmoid(gate_drive + gate_echo).chunk(2, -1)
            return torch.lerp(torch.tanh(torch.addcmul(new_drive, reset, new_echo)), hidden, update), memory
        total = torch.baddbmm(drive, fed_back, self.recurrent_weights)
        if self.cell == "elman":
            return torch.tanh(total), memory
        admit, forget, emit, new = torch.sigmoid(total).chunk(4, -1)
        # 2 σ(x) - 1 is tanh(x / 2), so one sigmoid serves all four parts.
        memory = torch.addcmul(forget * memory, admit, 2 * new - 1)
        return emit * torch.tanh(memory), memory

    def read_out(self, hidden: Tensor) -> Tensor:
        scaled = (hidden * self.output_weights.mT).sum(-1, keepdim=True) + self.output_bias
        return (scaled * self.dst_scale + self.dst_centre)[..., 0]

    def dropout_variance(self, hidden: Tensor, dropout: float) -> Tensor:
        """What dropout on the hidden layer adds to the expected squared error: p/(1-p) Σ (v h)²."""
        terms = hidden * (self.output_weights.mT * self.dst_scale)
        return dropout / (1 - dropout) * terms.square().sum(-1)


@torch.no_grad()
def predict(
    network: Stack,
    inputs: np.ndarray,
    wanted: np.ndarray,
    memory: int,
    stride: int = 1,
    masks: np.ndarray | None = None,
) -> np.ndarray:
    """A single network's Dst in the `wanted` hours (a mask) of `inputs` (hours, features); NaN elsewhere.

    The state starts from zero every `stride` hours, so an hour has from `memory` to `memory + stride - 1`
    hours behind it. `masks` (2, units) are one Monte Carlo pass's recurrent and hidden masks.
    """
    firsts = np.unique(np.flatnonzero(wanted) // stride) * stride
    dst = np.full(len(inputs) + stride, np.nan, np.float32)
    recurrent, hidden = (None, 1) if masks is None else torch.from_numpy(masks)
    for at in range(0, len(firsts), _ROWS_AT_ONCE):
        hours = firsts[at : at + _ROWS_AT_ONCE] + np.arange(1 - memory, stride)[:, None]
        rows = torch.from_numpy(inputs.take(hours, axis=0, mode="clip"))[:, None]
        states, _ = network.states(rows, recurrent, keep=stride)
        dst[hours[-stride:]] = network.read_out(states * hidden)[:, 0].numpy()
    return np.where(wanted, dst[: len(inputs)], np.nan)
