"""The ring current that the wind has driven and will drive, as torch modules. Time is their last axis."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from geomagd.features.physics import dynamic_pressure
from geomagd.features.plasma import mended_density, usual_density, usual_speed
from geomagd.models.symh.steps import NOW
from geomagd.models.training.networks import Bounded
from geomagd.models.training.ring_current import integrate

_FADING = (6.0, 3.0, 3.0, 3.0, 6.0, 3.0, 3.0)
"""Hours in which a gap forgets the last value of each channel."""
_RUNNING_MEANS = {
    "coupling": (1.25, 4.0, 20.0),
    "root_pressure": (2.0,),
    "log_b": (2.0, 12.0),
    "log_density": (10.0,),
    "bz": (3.0,),
    "fresh_field": (40.0,),
}
"""The hours over which each quantity has running means."""
_INSTANT = ("log_b", "by", "bz", "unresolved", "log_speed", "log_density", "heat", "coupling", "hourly")
_FRESH = ("fresh_field", "fresh_by", "fresh_speed", "fresh_density")
CONTEXT = (
    *_INSTANT,
    *_FRESH,
    *("density_scale", "density_trust", "season_sin", "season_cos", "day_sin", "day_cos", "tilt", "tilt²"),
    *(f"{name} over {hours:g} h" for name, memories in _RUNNING_MEANS.items() for hours in memories),
)
"""What the network that sets the equation's coefficients reads at each step."""
_COEFFICIENTS = (
    *[(0.1, 1.3, 10.0), (0.2, 1.8, 12.0), (0.03, 0.4, 3.0)],  # a: nT/h for each mV/m
    *[(0.15, 0.5, 0.8), (0.03, 0.125, 0.5), (0.006, 0.025, 0.1)],  # 1/τ: per hour
    (0.0, 0.25, 1.0),  # the share of E that acts late
    (-1.5, 0.0, 1.5),  # mV/m that feed the currents whatever the field
    (0.0, 0.3, 4.0),  # nT of tail current for each mV/m, which follows E at once
    *[(2.0, 7.3, 20.0)] * 2,  # b for SYM-H and for Dst: nT for each √nPa
    *[(-60.0, -11.0, 40.0)] * 2,  # c for each: nT
)
_BLUR = 6
"""Fine bins either way over which the wind is spread, because its time of arrival is uncertain."""


class FilledWind(NamedTuple):
    """Wind with no gaps. The `fresh_` quantities fall from 1 to 0 as a gap goes on."""

    b: Tensor
    bx: Tensor
    by: Tensor
    bz: Tensor
    log_b: Tensor
    log_speed: Tensor
    log_density: Tensor
    heat: Tensor
    """The logarithm of the temperature over that of ordinary wind of the same speed."""
    coupling: Tensor
    """V Bt sin⁴(θ/2) in mV/m (Wygant et al. 1983): VBs for due southward field."""
    root_pressure: Tensor
    fresh_field: Tensor
    fresh_by: Tensor
    fresh_speed: Tensor
    fresh_density: Tensor


def fill(last: Tensor, age: Tensor, verdict: Tensor) -> Tensor:
    """(N, FilledWind, T) In a gap each quantity fades from its last value to one that suits the others."""
    last, age = last.transpose(1, 2), age.transpose(1, 2).clamp(max=60)
    b, bx, by, bz, speed, density, temperature = torch.where(last.isnan(), 1, last).split(1, dim=1)
    kept = torch.exp(age * (-1 / torch.tensor(_FADING)[:, None]))
    kept_b, kept_bx, kept_by, kept_bz, kept_speed, kept_density, kept_heat = kept.split(1, dim=1)
    bx, by, bz = bx * kept_bx, by * kept_by, bz * kept_bz
    transverse = torch.sqrt(by * by + (1 - kept_by * kept_by) * (9 + 0.2 * bz * bz) + bz * bz) + 1e-3
    b = _faded(b, 1.2 * transverse, kept_b).clamp(min=0.1)

    # A strong field that outlasts the plasma data is taken for a shock that has blinded the instrument.
    _, _, _, field_age, speed_age, _, _ = age.split(1, dim=1)
    blinded = (4 * (speed_age - field_age)).clamp(0, 1) * (0.2 * b - 2).clamp(0, 1)
    likely = usual_speed(b)
    speed = _faded(speed.clamp(150, 3000), likely, kept_speed)
    rise = blinded * (likely - speed).relu()
    speed, kept_density = speed + rise, kept_density * (1 - 0.01 * rise).relu()
    usual = usual_density(speed, b)
    density = mended_density(density.clamp(0.05, 300), usual, *verdict[..., None].split(1, dim=1))
    log_density = _faded(density.log(), usual.log(), kept_density)

    fresh = torch.cat([kept_bz, kept_by, kept_speed, kept_density], dim=1)
    fresh = (fresh * fresh).clamp(min=1e-3)
    southward = transverse - bz
    filled = [
        *(b, bx, by, bz, torch.log(b / 7), 3 * torch.log(speed / 450), log_density - 1.6),
        kept_heat * torch.log(2 * temperature.clamp(min=1e3) / (speed * speed)),
        2.5e-4 * speed * southward * southward / transverse,
        torch.sqrt(dynamic_pressure(log_density.exp(), speed)),
        fresh * fresh,
    ]
    return torch.cat(filled, dim=1)


def _faded(last: Tensor, typical: Tensor, kept: Tensor) -> Tensor:
    return typical + (last - typical) * kept


def ring_inputs(filled: Tensor, hours: Tensor, calendar: Tensor, verdict: Tensor) -> tuple[Tensor, Tensor]:
    """The `CONTEXT`, which is bounded and sets the coefficients, and the amplitudes that they multiply."""
    wind, hours = FilledWind(*filled.split(1, dim=1)), hours[:, None]
    sources = [getattr(wind, name) for name, memories in _RUNNING_MEANS.items() for _ in memories]
    lost = hours / torch.tensor(sum(_RUNNING_MEANS.values(), ()))[:, None]
    means = integrate(torch.cat(sources, dim=1) * (1 - torch.exp(-lost)), lost, axis=2)
    coupling, root_pressure, logs, bz, coverage = means.split([3, 1, 3, 1, 1], dim=1)
    direction = torch.cat([wind.bx, wind.by, wind.bz], dim=1) / wind.b
    x, y, z = (direction * direction).split(1, dim=1)
    cycles, tilt = calendar.split([4, 1], dim=1)
    context = [
        *(wind.log_b, direction[:, 1:], 2 * torch.sqrt((1 - x - y - z).relu()) * wind.fresh_by),
        *(wind.log_speed, wind.log_density, wind.heat / 2, torch.log(wind.coupling + 0.5)),
        *((hours > 0.1).float(), filled[:, -len(_FRESH) :], 2 * (verdict[..., None] - 1) + 0 * hours),
        *(cycles / 2, tilt, 2 * tilt * tilt),
        *(torch.log(coupling + 0.5), 1.5 * torch.log(root_pressure / 1.5 + 0.05), logs, bz / 8, coverage),
    ]
    amplitudes = [wind.coupling, wind.root_pressure, coupling[:, :1], hours]
    return torch.cat(context, dim=1).clamp(-3, 3.3), torch.cat(amplitudes, dim=1)


class RingCurrent(nn.Module):
    """The mean of `members` ring current equations, each with three currents and its own small network.

    The network sets the `_COEFFICIENTS` at every step. It can only scale the coupling E and the pressure
    P, so the amplitude of a storm comes from the wind however strong that is. Every weight has the
    members along its first axis.
    """

    def __init__(self, members: int, width: int) -> None:
        super().__init__()
        self.members = members
        self.network = nn.Sequential(
            nn.Conv1d(len(CONTEXT), members * width, 1),
            nn.Tanh(),
            nn.Conv1d(members * width, members * width, 1, groups=members),
            nn.Tanh(),
            nn.Conv1d(members * width, members * len(_COEFFICIENTS), 1, groups=members),
        )
        nn.init.normal_(self.network[-1].weight, std=0.01)
        self.bounded = Bounded(_COEFFICIENTS * members, (-1, 1))
        self.dst_share = nn.Parameter(torch.zeros(members * 4))
        offsets = torch.arange(-_BLUR, _BLUR + 1.0)
        self.coupling_blur = nn.Parameter((-(offsets + 2).abs() / 2).repeat(members))
        self.pressure_blur = nn.Parameter((-offsets.abs() / 1.5).repeat(members))

    def forward(self, context: Tensor, amplitudes: Tensor) -> Tensor:
        """(N, 4, T): the ring and the magnetopause term of SYM-H, then of Dst, as means over each step."""
        steps = int(context.shape[2])
        chosen = self.bounded(self._outputs(context)).reshape(-1, self.members, len(_COEFFICIENTS), steps)
        gain, rate, late, source, tail, squeeze, quiet = chosen.split([3, 3, 1, 1, 1, 2, 2], dim=2)
        coupling, root_pressure, earlier, hours = amplitudes.split(1, dim=1)
        fine = (hours < 0.1).float()
        coupling = _faded(self._blurred(coupling, self.coupling_blur), coupling, fine)[:, :, None]
        root_pressure = _faded(self._blurred(root_pressure, self.pressure_blur), root_pressure, fine)
        hours = hours[:, None]
        lost = rate * hours
        inflow = gain * ((_faded(earlier[:, None], coupling, late) + source) * hours)
        after = integrate(inflow / (1 + 0.5 * lost), lost, axis=3)
        before = torch.cat([after[..., :1], after[..., :-1]], dim=3)
        currents = torch.cat([0.5 * (before + after), tail * coupling], dim=2).reshape(
            -1, 4 * self.members, steps
        )
        shares = torch.stack([torch.ones_like(self.dst_share), 1 + self.dst_share])
        ring = (shares / -self.members) @ currents
        magnetopause = (squeeze * root_pressure[:, :, None] + quiet).reshape(-1, self.members, 2 * steps)
        magnetopause = torch.full((1, self.members), 1 / self.members) @ magnetopause
        return torch.cat([ring, magnetopause.reshape(-1, 2, steps)], dim=2).reshape(-1, 4, steps)

    def _outputs(self, context: Tensor) -> Tensor:
        if not self.training or self.members > 1:
            return self.network(context)
        # The same function, in the operations that torch differentiates three times as fast.
        values = context.transpose(1, 2)
        for depth, layer in enumerate(self.network[::2]):
            values = 2 * torch.sigmoid(2 * values) - 1 if depth else values
            values = nn.functional.linear(values, layer.weight[..., 0], layer.bias)
        return values.transpose(1, 2).contiguous()

    def _blurred(self, values: Tensor, logits: Tensor) -> Tensor:
        steps = int(values.shape[2])
        around = (np.arange(-_BLUR, _BLUR + 1)[:, None] + np.arange(steps)).clip(0, steps - 1)
        return torch.softmax(logits.reshape(self.members, -1), dim=1) @ values[:, 0][:, around]


class Simulation(nn.Module):
    """From `WindSteps.arrays` to the equation's terms, the filled wind, and the context at the issue time."""

    def __init__(self, ring: RingCurrent) -> None:
        super().__init__()
        self.ring = ring

    def forward(
        self, last: Tensor, age: Tensor, hours: Tensor, calendar: Tensor, verdict: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        filled = fill(last, age, verdict)
        context, amplitudes = ring_inputs(filled[..., : int(hours.shape[1])], hours, calendar, verdict)
        return self.ring(context, amplitudes), filled, context[..., NOW]
