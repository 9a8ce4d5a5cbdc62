"""The graph of a recurrent model: encoders simulate the index from the wind, and heads forecast it.

A cycle's answer must not depend on its batch, so sums are taken as matrix products, which ONNX Runtime
adds in one order.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn

from geomagd.models.rnn.inputs import AHEAD
from geomagd.models.rnn.wind_inputs import WindInputs, wind_inputs
from geomagd.models.training.networks import Bounded, Gates

TAILS = (6, 24, 72, 168)
"""Hours over which a model's own recent errors are summed."""
_MOST_HOURS = TAILS[-1]
_IN_TAIL = (torch.arange(_MOST_HOURS, 0, -1)[:, None] <= torch.tensor(TAILS)).float()
_LATER = torch.ones(24, 24).tril(-1)
_ONES = torch.ones(_MOST_HOURS, 2)
_WIND_ARRAYS = 7

Lean = Callable[[Tensor, Tensor], Tensor]
"""(The heads' mean, `blindness`) → the mean that is published."""


class Encoded(NamedTuple):
    """What the solar wind alone says."""

    wind: WindInputs
    """With the features of the last three finished hours and those AHEAD only."""
    track: Tensor
    """(N, hours) The index, simulated for each finished hour."""
    parts: Tensor
    """(N, parts) Amplitudes at the last finished hour."""
    state: Tensor
    """(N, ·) The recurrent state there, or a summary of it."""


class CycleInputs(NamedTuple):
    """See `RnnLayout.cycle_arrays`."""

    past: Tensor
    reach: Tensor
    timing: Tensor
    calendar: Tensor
    recent: Tensor = torch.empty(0)


class HeadInputs(NamedTuple):
    """The head's mean is `anchor` + Σ gate × `basis`, with bounded gates that it sets from `context`."""

    context: Tensor
    anchor: Tensor
    basis: Tensor
    scale: Tensor
    """(N, 1) The head's spread is a bounded multiple of this."""
    input_set: Tensor
    """(N, 1) One of the INPUT_SETS."""


def totals(*series: Tensor) -> Sequence[Tensor]:
    """The (N, TAILS) sums of each (N, hours) series."""
    return (torch.stack(series, 1) @ _IN_TAIL[-series[0].shape[1] :]).unbind(1)


def row_sum(values: Tensor) -> Tensor:
    """The sum over the last axis, which is kept."""
    return (values @ _ONES[: values.shape[-1]])[..., :1]


def known_values(values: Tensor) -> tuple[Tensor, Tensor]:
    """`values` with 0 for NaN, and 1 where they are known."""
    missing = values.isnan()
    return values.masked_fill(missing, 0), 1 - missing.float()


def newest_mark(known: Tensor) -> Tensor:
    """Of (N, at most 24) marks of known values, only the last."""
    count = known.shape[1]
    return known * (1 - known @ _LATER[:count, :count]).relu()


def input_set(on_time: Tensor, lately: Tensor, encoded: Encoded, cycle: CycleInputs) -> Tensor:
    return 4 * (on_time + lately) + 2 * encoded.wind.complete + (cycle.reach[:, :1] > 0).float()


def wind_context(encoded: Encoded, cycle: CycleInputs) -> list[Tensor]:
    """(N, k) pieces of context: the state, the last two hours, the wind on its way, and the calendar."""
    _, before, last, ahead = encoded.wind.features.split([1, 1, 1, AHEAD], 2)
    running, following, _, newest = ((ahead - last) * cycle.reach[:, None]).split(1, 2)
    steps = torch.cat([last, last - before, running, following, newest], 2).flatten(1)
    return [encoded.state, steps, encoded.wind.detail, cycle.reach, cycle.calendar]


class Encoders(nn.Module):
    """Several encoders: their mean track, and at the last hour their mean parts and all their states.

    A member maps (T, M, ·) features, injection and compression to a track (T, M), and to parts and a state
    (T, M, ·). No step may depend on a later one, even in its rounding, because cycles share the runs.
    """

    def __init__(self, members: Iterable[nn.Module]) -> None:
        super().__init__()
        self.members = nn.ModuleList(members)

    def forward(
        self,
        last: Tensor,
        age: Tensor,
        verdict: Tensor,
        owners: Tensor,
        steps: Tensor,
        clock: Tensor,
        places: Tensor,
    ) -> Encoded:
        """See `RnnLayout.wind_arrays`."""
        wind = wind_inputs(last, age, verdict)
        inputs = member_inputs(wind, owners, steps, clock)
        tracks, parts, states = zip(*(member(*inputs) for member in self.members), strict=True)
        by_hour = (each.transpose(0, 1).flatten(0, 1) for each in (_mean(parts), torch.cat(states, 2)))
        lately = wind._replace(features=wind.features[..., -AHEAD - 3 :])
        return Encoded(lately, _mean(tracks).T.flatten()[places], *(each[places[:, -1]] for each in by_hour))


def member_inputs(
    wind: WindInputs, owners: Tensor, steps: Tensor, clock: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    own = [wind.features[owners], wind.injection[owners, None], wind.compression[owners, None]]
    hours = torch.cat(own, 1)[..., :-AHEAD].transpose(1, 2).flatten(0, 1)[steps.T]
    return torch.cat([hours[..., :-2], clock.transpose(0, 1)], 2), hours[..., -2], hours[..., -1]


def _mean(values: Sequence[Tensor]) -> Tensor:
    return sum(values[1:], values[0]) / len(values)


class _Layers(nn.Module):
    """One linear layer for each member of an ensemble, on (members, N, ·) or shared (N, ·) inputs."""

    def __init__(self, members: int, inputs: int, outputs: int, gain: float = 1) -> None:
        super().__init__()
        self.weight = nn.Parameter(gain * (2 * torch.rand(members, inputs, outputs) - 1) / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(members * outputs))
        self.shape = members, 1, outputs

    def forward(self, values: Tensor) -> Tensor:
        return values @ self.weight + self.bias.reshape(self.shape)


class Heads(nn.Module):
    """An ensemble that sets the gates and the spread of every lead: see `HeadInputs`."""

    def __init__(self, members: int, context: int, width: int, leads: int, gates: Gates) -> None:
        super().__init__()
        first, second = _Layers(members, context, width), _Layers(members, width, width)
        self.body = nn.Sequential(first, nn.SiLU(), second, nn.SiLU())
        self.gates, self.spread = (
            _Layers(members, width, leads * len(gates), 0.1),
            _Layers(members, width, leads),
        )
        self.bounded, self.leads = Bounded([*gates] * leads), leads
        self.register_buffer("by_lead", torch.eye(leads).repeat_interleave(len(gates), 0), persistent=False)

    def each(self, context: Tensor, anchor: Tensor, basis: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
        """(members, N, leads) Means and spreads."""
        hidden = self.body(context)
        terms = self.bounded(self.gates(hidden)) * torch.cat([basis] * self.leads, 1)
        return anchor + terms @ self.by_lead, scale * torch.exp(2.5 * torch.tanh(self.spread(hidden) / 2.5))

    def forward(self, context: Tensor, anchor: Tensor, basis: Tensor, scale: Tensor) -> tuple[Tensor, Tensor]:
        mean, spread = _mean(torch.cat(self.each(context, anchor, basis, scale), 2).unbind(0)).split(
            self.leads, 1
        )
        return mean, spread


class RnnGraph(nn.Module):
    """`RnnLayout.arrays` → the mean, spread and input set of each lead, the track, and its measured hours."""

    OUTPUTS = ("mean", "spread", "input_set", "track", "measured")

    def __init__(
        self,
        encoders: Encoders,
        head_inputs: Callable[[Encoded, CycleInputs], HeadInputs],
        heads: Heads,
        lean: Lean | None,
        update: nn.Module | None = None,
    ) -> None:
        super().__init__()
        self.encoders, self.head_inputs, self.heads = encoders, head_inputs, heads
        self.lean, self.update = lean, update

    def forward(self, *arrays: Tensor) -> tuple[Tensor, ...]:
        rest = arrays[_WIND_ARRAYS:]
        encoded, cycle = self.encoders(*arrays[:_WIND_ARRAYS]), CycleInputs(*rest)
        # The newest quick-look value is unfinished, so the first interval is forecast by a second copy
        # of each cycle, which has not seen it. The nowcast is then a second opinion, not its echo.
        hidden = cycle.past[:, -1:].masked_fill(cycle.timing[:, 2:3] > 0, torch.nan)
        blind = torch.cat([cycle.past[:, :-1], hidden], 1)
        both = CycleInputs(torch.cat([blind, cycle.past]), *map(_twice, rest[1:]))
        wind = WindInputs(*map(_twice, encoded.wind))
        *inputs, kind = self.head_inputs(Encoded(wind, *map(_twice, encoded[1:])), both)
        answers = torch.stack([*self.heads(*inputs), torch.cat([kind] * self.heads.leads, 1)], 1)
        first, later = answers.reshape(2, -1, 3, self.heads.leads).unbind(0)
        mean, spread, kind = torch.cat([first[..., :1], later[..., 1:]], 2).unbind(1)
        if self.lean is not None:
            mean = self.lean(mean, cycle.timing[:, 3:])
        if self.update is not None:
            mean, spread = self.update(mean, spread, encoded, cycle)
        return mean, spread, kind, encoded.track, encoded.wind.measured[:, :-AHEAD]


def _twice(values: Tensor) -> Tensor:
    return torch.cat([values, values])
