"""The recipe of the default Dst model."""

from pathlib import Path

import torch
from torch import Tensor

from geomagd.models.dst.forecaster import LAYOUT
from geomagd.models.dst.network import GATES, TREND_HOURS, RingCurrent, head_inputs
from geomagd.models.rnn import training
from geomagd.models.rnn.fitting import FUTURE, RnnRecipe, RnnSize, mean_square
from geomagd.models.rnn.networks import Encoded
from geomagd.models.serving.bundle import Card

STEP_WEIGHT = 5.0
TREND_WEIGHT = 100.0


def _loss(
    member: RingCurrent,
    features: Tensor,
    injection: Tensor,
    compression: Tensor,
    measured: Tensor,
    truth: Tensor,
) -> Tensor:
    """The error of Dst, which counts as the currents spin up; of its hourly steps; and of the trend.

    Dst's baseline drifts for weeks on end, so its level holds few independent samples and its steps
    hold many. For the same reason a window's mean error counts only half.
    """
    track, currents, states = member.simulate(features, injection, compression)
    dst, driven = truth[:-FUTURE], 0.1 + 0.9 * measured
    spun_up = (measured.cumsum(0) / 96).clamp(max=1)
    weight = dst.isfinite() * driven * spun_up**2
    drift = (weight * (track - dst.nan_to_num())).sum(0) / (weight.sum(0) + 1)
    level = mean_square(track - (1 - 0.5**0.5) * drift, dst, weight)
    steps = mean_square(track.diff(dim=0), dst.diff(dim=0), (driven * (4 * spun_up).clamp(max=1))[1:])
    changes = [(truth[hours:][: len(dst)] - dst) / hours**0.7 for hours in TREND_HOURS]
    usual = 2.5 + 0.04 * currents.sum(0).detach() + 0.6 * injection
    trend = mean_square(member.trend(states), torch.stack(changes, 2) / usual[..., None], driven[..., None])
    return (level + STEP_WEIGHT * steps + TREND_WEIGHT * trend) / 100


def _blur(encoded: Encoded) -> Encoded:
    """Misjudge each storm's strength by about 15 %, and the baseline by about 2 nT."""
    error, baseline = torch.randn(2, len(encoded.track), 1)
    excess = 0.15 * error * (encoded.track + 20).clamp(max=0)
    parts = encoded.parts * (1 - excess[:, -1:] / (encoded.parts.sum(1, keepdim=True) + 1))
    return encoded._replace(track=encoded.track + excess + 2 * baseline, parts=parts)


RECIPE = RnnRecipe(
    layout=LAYOUT,
    family="dst-rnn",
    leads="the last finished UTC hour and the next six",
    member=RingCurrent,
    loss=_loss,
    head_inputs=head_inputs,
    gates=GATES,
    head_decay=0.6,
    emphasis=(1, 4, 1, 1.5, 0.7, 0.7, 1),
    # Calibrated on two validation years, intervals in the third one's storms were that much too narrow.
    knots={-120: 1.12, -60: 1.12, -25: 1, 0: 1},
    size=RnnSize(encoders=6, units=24, encoder_steps=2400, sequences=32, heads=5, width=72, head_steps=5000),
    blur=_blur,
    head_dropout=0.15,
    # Ranges in real-time stretches that were left out of training were that much too narrow.
    live_widening=1.07,
)


def train(data: Path, out: Path, *, quick: bool = False) -> Card:
    """Train on the data folder and write the bundle to `out`. `quick` makes a toy, for tests."""
    return training.train(RECIPE, data, out, quick)
