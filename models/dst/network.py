"""The Dst model's graph: an LSTM sets the coefficients of a ring current, and a head corrects its errors."""

import torch
from torch import Tensor, nn

from geomagd.models.rnn import networks
from geomagd.models.rnn.inputs import AHEAD, squash
from geomagd.models.rnn.networks import CycleInputs, Encoded, HeadInputs, known_values, row_sum
from geomagd.models.rnn.wind_inputs import FEATURES, SLOTS
from geomagd.models.training.networks import Bounded
from geomagd.models.training.ring_current import integrate
from geomagd.targets import DST, DST_TARGET

CURRENTS = 3
TREND_HOURS = (1, 2, 4)
_COEFFICIENTS = (
    *[(0.2, 1.5, 7.0), (0.5, 1.5, 5.0), (0.0, 0.15, 0.8)],  # a: nT/h for each mV/m
    *[(0.0, 0.5, 12.0), (0.0, 0.2, 3.0), (0.0, 0.03, 0.4)],  # s: nT/h
    *[(1 / 8, 1 / 4, 1 / 2), (1 / 40, 1 / 14, 1 / 5), (1 / 250, 1 / 80, 1 / 30)],  # 1/τ: per hour
    (2.0, 8.0, 16.0),  # b: nT for each √nPa
    (-35.0, 0.0, 35.0),  # c: nT
)
GATES = (
    *[(0.0, 0.2, 1.0), (0.0, 0.1, 0.7), (0.0, 0.03, 0.3)],  # the share of each current that decays
    *[(-12.0, -1.0, 0.0)] * 5,  # nT per mV/m: the last hour, the coming hours, the newest wind
    *[(-3.0, 0.0, 3.0)] * 4 * SLOTS,  # and of the bursts within the last two hours and the next two
    (-8.0, -0.5, 3.0),  # nT per √nPa of the last hour
    (-12.0, 0.0, 8.0),  # of its last change
    *[(-4.0, 1.0, 14.0)] * 3,  # and of its coming changes
    *[(-6.0, 0.0, 10.0)] * 3,  # the last change and the next two, as field and speed suggest them
    (-1.0, -0.1, 0.3),  # the newest misfit beyond the week's, which fades
    (-0.3, 0.1, 1.0),  # the last day's, which lasts
    (-0.3, -0.02, 0.1),  # the week's, which is the baseline
    (-1.0, 0.0, 1.0),  # the misfit's trend
    (-30.0, 0.0, 30.0),  # nT that the equation leaves out
)
"""The lowest, the starting and the highest gate of each column of the basis."""

_ANCHOR_HOURS = 24
_YOUNGER = (torch.arange(_ANCHOR_HOURS)[:, None].flip(0) <= torch.tensor([0, 1, 2, 4, 5, 8, 23])).float()
_HOURS_OF_DAY = torch.arange(24.0)


def _same_hours() -> Tensor:
    """Picks the steps at the times of day that are forecast: on the last six days, then on the last two."""
    before = torch.arange(2 - DST.history, 1)[:, None] - torch.arange(-2, len(DST_TARGET.leads))
    return torch.cat(
        [(before % 24 == 0) & (before < 0) & (before >= -24 * days) for days in (6, 2)], 1
    ).float()


_SAME_HOURS = _same_hours()


class RingCurrent(nn.Module):
    """A fast, a middling and a slow current, whose coefficients an LSTM chooses every hour."""

    def __init__(self, units: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(FEATURES, units)
        self.readout = nn.Linear(units, len(_COEFFICIENTS))
        self.bounded = Bounded(_COEFFICIENTS, (-1, 1))
        # The head reads the state through this guess at Dst's coming changes. Given all of it, it overfits.
        self.trend = nn.Linear(units, len(TREND_HOURS))

    def forward(
        self, features: Tensor, injection: Tensor, compression: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        track, currents, states = self.simulate(features, injection, compression)
        return track, currents.permute(1, 2, 0), self.trend(states)

    def simulate(
        self, features: Tensor, injection: Tensor, compression: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Dst (T, N), the currents (CURRENTS, T, N) and the LSTM's states (T, N, units)."""
        states, _ = self.lstm(features)
        # With the coefficients along the first axis, every operation below runs over contiguous memory.
        chosen = self.bounded(self.readout(states.flatten(0, 1)).T).reshape(
            len(_COEFFICIENTS), DST.history, -1
        )
        gain, source, rate, b, c = chosen.split([CURRENTS] * 3 + [1, 1])
        currents = integrate(gain * injection + source, rate)
        fast, middling, slow = currents.split(1)
        return (b * compression + c - fast - middling - slow)[0], currents, states


def head_inputs(encoded: Encoded, cycle: CycleInputs) -> HeadInputs:
    """The simulated currents, the wind on its way, and the simulation's own errors in the window."""
    wind, track = encoded.wind, encoded.track
    misfit, known = known_values(cycle.past - track)
    both = known[:, 1:] * known[:, :-1]
    steps = (misfit[:, 1:] - misfit[:, :-1]) * both
    driven = known * wind.measured[:, :-AHEAD]
    total, count, recent, seen = networks.totals(misfit * driven, driven, misfit, known)
    baselines = total / (count + 4)
    week, day = baselines[:, 3:], recent[:, 1:2] / (seen[:, 1:2] + 0.01)
    mark = networks.newest_mark(known[:, -_ANCHOR_HOURS:])
    younger = mark @ _YOUNGER
    anchored = younger[:, -1:]
    newest, lasting = row_sum(mark * misfit[:, -_ANCHOR_HOURS:]) - anchored * week, anchored * (day - week)

    injection = torch.cat(
        [wind.injection[:, -AHEAD - 1 : -AHEAD], wind.injection[:, -AHEAD:] * cycle.reach], 1
    )
    pressures = torch.stack([wind.compression[:, -AHEAD - 2 :], wind.usual_compression[:, -AHEAD - 2 :]], 1)
    before, now, ahead = pressures.split([1, 1, AHEAD], 2)
    changes, usual_changes = torch.cat([now - before, (ahead - now) * cycle.reach[:, None]], 2).unbind(1)
    pressure, ring, level = now[:, 0], row_sum(encoded.parts), track[:, -1:] + newest
    basis = [
        *(encoded.parts, injection, wind.bursts[:, SLOTS:]),
        *(pressure, changes[:, :3], changes[:, 4:], usual_changes[:, :3]),
        *(newest, lasting, week, steps[:, -1:], 0 * week + 1),
    ]

    pattern, days = (torch.stack([steps.clip(-6, 6), both], 1) @ _SAME_HOURS).unbind(1)
    context = [
        *networks.wind_context(encoded, cycle),
        squash(torch.cat([encoded.parts, level, track[:, -1:]], 1), 22),
        squash(torch.cat([track[:, -3:] - track[:, -4:-1], 1.6 * steps[:, -3:]], 1), 4),
        squash(torch.cat([newest, lasting, baselines[:, 2:3] - week, week / 2], 1), 7),
        squash((misfit[:, -12:] - (newest + week)) * known[:, -12:], 5),
        squash(pattern / (days + 1), 1.5),
        *_recent_errors(steps, both * wind.measured[:, 1:-AHEAD], encoded),
        *(younger, count[:, 1:] / (seen[:, 1:] + 1)),
        cycle.timing[:, 1:2],
        (cycle.timing[:, :1] == _HOURS_OF_DAY).float(),
    ]
    scale = 4 + 0.04 * (ring + newest.abs()) + 0.6 * injection.amax(1, keepdim=True) + 0.5 * pressure
    input_set = networks.input_set(younger[:, :1], younger[:, 4:5], encoded, cycle)
    return HeadInputs(torch.cat(context, 1), level + week, torch.cat(basis, 1), scale, input_set)


def _recent_errors(steps: Tensor, known: Tensor, encoded: Encoded) -> list[Tensor]:
    """How large the misfit's hourly steps have been, and how they follow each term of the equation.

    A sensor that has drifted shows as a slope here, from which the head corrects that term's gain.
    """
    wind = encoded.wind
    pressures = torch.stack([wind.compression, wind.usual_compression], 1)[..., :-AHEAD]
    pushes = torch.cat([pressures[..., 1:] - pressures[..., :-1], 0.2 * wind.injection[:, None, 1:-AHEAD]], 1)
    pushes = squash(pushes, 1) * known[:, None]
    products = (squash(steps, 8)[:, None] * pushes).unbind(1)
    size, count, *sums = networks.totals(steps.abs() * known, known, *products, *(pushes * pushes).unbind(1))
    slopes = torch.stack(sums[:3], 1) / (torch.stack(sums[3:], 1) + 0.4)
    return [squash(size / (count + 0.5), 2), squash(slopes[..., 1:].flatten(1), 0.3)]
