"""The first part of a recurrent model's graph: from solar wind with gaps to the networks' inputs.

Every network input saturates, so wind stronger than any in training looks like the strongest there.
The amplitude travels beside them, in the injection and the compression, which have no bound.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from geomagd.features import BZ, DENSITY
from geomagd.features.physics import dynamic_pressure
from geomagd.features.plasma import mended_density, usual_density, usual_speed
from geomagd.models.rnn.inputs import AHEAD, CLOCK, FINE_BINS, FINE_HOURS, squash

WIND_FEATURES = 18
FEATURES = WIND_FEATURES + CLOCK
SLOTS = 3
"""Parts into which each fine hour is divided."""
_MEMORY = torch.tensor([1.0, 3, 3, 3, 24, 4, 12])[:, None]
"""Hours in which each channel fades halfway from its last value to a usual one."""
_SCALES = torch.tensor([3, 4, 4, 3, 1.5, 3, 0.2, 0.6, 0.8, 0.4, 1.2, 0.4])[:, None]
_STRONG_FIELD = 12.0


class WindInputs(NamedTuple):
    """The steps are the finished hours and those AHEAD."""

    features: Tensor
    """(N, WIND_FEATURES, steps)"""
    injection: Tensor
    """(N, steps) The field that feeds the ring current, in mV/m."""
    compression: Tensor
    """(N, steps) √P, in √nPa."""
    usual_compression: Tensor
    """(N, steps) √P as the field and the speed alone suggest it."""
    measured: Tensor
    """(N, steps) 1 where Bz was measured."""
    complete: Tensor
    """(N, 1) 1 where the newest wind has Bz, speed and density."""
    bursts: Tensor
    """(N, fine hours × SLOTS) By how much the injection in each slot exceeds that of its hour."""
    detail: Tensor
    """(N, ·) What else the bins show, and the verdict on the density."""


def wind_inputs(last: Tensor, age: Tensor, verdict: Tensor) -> WindInputs:
    """See `RnnLayout.wind_arrays`. Each step looks back only."""
    fresh = 1 / (1 + age)
    known = fresh.floor()
    has_b, has_bx, has_by, has_bz, has_speed, has_density, _ = known.split(1, 1)
    b, _, _, _, speed, density, temperature = last.split(1, 1)
    kept = _MEMORY / (_MEMORY + age)
    _, bx, by, bz, _, _, _ = (last * kept).split(1, 1)
    *_, speed_kept, density_kept, temperature_kept = kept.split(1, 1)
    scale, trust, live = verdict[..., None].split(1, 1)

    by2, bz2 = by * by, bz * bz
    resolved = by2 + bz2 + bx * bx
    b = _blend((1.1 * resolved + 9).sqrt(), b, has_b)
    # A strong field with no plasma has mostly come behind a shock, so the last values are too low.
    behind_shock, likely = ((b - _STRONG_FIELD) / 4).clip(0, 1), usual_speed(b)
    speed = _blend(likely, speed, speed_kept)
    speed = speed + (1 - has_speed) * behind_shock * (likely - speed).relu()
    usual = usual_density(speed, b)
    density = _blend(usual, mended_density(density, usual, scale, trust), density_kept)
    density = (density + (1 - has_density) * behind_shock * (usual - density).relu()).clip(min=0.05)

    # The mean of |B| exceeds the length of the mean vector by the field's variance within the step,
    # and a fluctuating field is southward part of the time even if its mean is not.
    variance = _blend(0.2 * b * b, (b * b - resolved).relu(), has_b * has_bx * has_by)
    southward = 0.5 * ((bz2 + 0.25 * variance + 0.1 * by2).sqrt() - bz).relu()
    compression = dynamic_pressure(density, speed).sqrt()
    log_speed, log_compression = (speed / 430).log(), (compression / 1.5).log()
    field = 1e-3 * speed * southward * (log_compression / 3).exp()
    # The magnetosphere takes in a falling share of a very strong field: it grows as E^0.55 beyond 8 mV/m.
    injection = (
        field * (0.15 * log_compression - 0.3 * log_speed - 0.225 * (1 + field * field / 64).log()).exp()
    )

    bounded = [
        *(bz, by, bx, b - 6, variance.sqrt() - 2, (by2 + bz2).sqrt() - 4, log_speed),
        *(2 * (log_compression - log_speed) + 0.37, (temperature / 9e4).log() * temperature_kept),
        *(compression - 1.3, field - 0.6, field.sqrt() - 0.7),
    ]
    lacking = [fresh[:, BZ : DENSITY + 1], has_by, has_b * has_bx, trust * has_density]
    features = torch.cat([squash(torch.cat(bounded, 1), _SCALES), 1 - torch.cat(lacking, 1)], 1)
    amounts = torch.cat([injection, compression, dynamic_pressure(usual, speed).sqrt(), has_bz], 1)
    newest = known[:, BZ : DENSITY + 1, -FINE_BINS - 1]

    in_bins = torch.cat([injection, compression, bz, b, has_bz], 1)[..., -FINE_BINS:]
    hours = injection[:, 0, -FINE_BINS - AHEAD + FINE_HOURS.start : -FINE_BINS - AHEAD + FINE_HOURS.stop]
    bursts, detail = _within_hours(in_bins, hours)
    injection, compression, usual_compression, measured = amounts[..., :-FINE_BINS].unbind(1)
    return WindInputs(
        features[..., :-FINE_BINS],
        injection,
        compression,
        usual_compression,
        measured,
        newest.amin(1, keepdim=True),
        bursts,
        torch.cat([detail, torch.cat([squash(scale - 1, 0.4), 3 * (1 - trust), live], 1)[..., 0]], 1),
    )


def _blend(start: Tensor, end: Tensor, share: Tensor) -> Tensor:
    return start + (end - start) * share


def _means(groups: int, count: int) -> Tensor:
    """The matrix that averages `count` values in `groups`. A product adds in one order whatever the batch."""
    return torch.eye(groups).repeat_interleave(count // groups, 0) * groups / count


_TO_SLOTS, _TO_HOURS = _means(SLOTS * len(FINE_HOURS), FINE_BINS), _means(len(FINE_HOURS), FINE_BINS)
_HOUR_OF_SLOT = torch.eye(len(FINE_HOURS)).repeat_interleave(SLOTS, 1)
_ROUGHNESS = torch.tensor([0.4, 0.1, 1.2, 0.4])[:, None]


def _within_hours(in_bins: Tensor, hourly_injection: Tensor) -> tuple[Tensor, Tensor]:
    """`bursts`, and with them how rough and how well covered each fine hour is. All 0 for hourly wind."""
    values, known = in_bins.split([4, 1], 1)
    excess, covered = (torch.cat([values[:, :1] * known, known], 1) @ _TO_SLOTS).unbind(1)
    bursts = excess - covered * (hourly_injection @ _HOUR_OF_SLOT)
    steps = (values[..., 1:] - values[..., :-1]).abs() * (known[..., 1:] * known[..., :-1])
    roughness = squash(steps @ _TO_HOURS[1:], _ROUGHNESS)
    return bursts, torch.cat([squash(bursts, 0.6), roughness.flatten(1), covered[:, -2 * SLOTS :]], 1)
