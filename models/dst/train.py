"""The recipe of the default Dst model."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from geomagd.models.dst.inputs import GATES, LAYOUT
from geomagd.models.dst.network import OUTLOOK_HOURS, RingCurrent
from geomagd.models.rnn import training
from geomagd.models.rnn.design import Encoded
from geomagd.models.rnn.fitting import FUTURE, mean_square
from geomagd.models.rnn.wind_inputs import INJECTION
from geomagd.models.serving.bundle import Card

STEP_WEIGHT = 5.0
OUTLOOK_WEIGHT = 100.0


def _loss(member: nn.Module, features: Tensor, forcing: Tensor, indices: Mapping[str, Tensor]) -> Tensor:
    """The error of Dst, which counts as the currents spin up; of its hourly steps; and of the outlook.

    Dst's baseline drifts for weeks on end, so its level holds few independent samples and its steps
    hold many. For the same reason a stretch's mean error counts only half.
    """
    track, currents, states = member.simulate(features, forcing)
    dst = indices["dst"][:-FUTURE]
    spun_up = (torch.arange(len(track))[:, None] / 96).clamp(max=1)
    weight = dst.isfinite() * spun_up**2
    drift = (weight * (track - dst.nan_to_num())).sum(0) / (weight.sum(0) + 1)
    level = mean_square(track - (1 - 0.5**0.5) * drift, dst, weight)
    steps = mean_square(track.diff(dim=0), dst.diff(dim=0), (4 * spun_up[1:]).clamp(max=1))
    changes = [(indices["dst"][hours:][: len(dst)] - dst) / hours**0.7 for hours in OUTLOOK_HOURS]
    usual = 2.5 + 0.04 * currents.sum(0).detach() + 0.6 * forcing[..., INJECTION]
    outlook = mean_square(member.outlook(states), torch.stack(changes, 2) / usual[..., None])
    return (level + STEP_WEIGHT * steps + OUTLOOK_WEIGHT * outlook) / 100


def _blur(encoded: Encoded, rng: np.random.Generator) -> Encoded:
    """Misjudge each storm's strength by about 15 %, and the baseline by about 2 nT."""
    error, baseline = rng.normal(0, np.reshape([0.15, 2], (2, 1, 1)), (2, len(encoded.track), 1)).astype(
        np.float32
    )
    excess = error * np.minimum(encoded.track + 20, 0)
    parts = encoded.parts * (1 - excess[:, -1:] / (encoded.parts.sum(axis=1, keepdims=True) + 1))
    return replace(encoded, track=encoded.track + excess + baseline, parts=parts)


RECIPE = training.RnnRecipe(
    layout=LAYOUT,
    family="dst-rnn",
    leads="the last finished UTC hour and the next six",
    member=RingCurrent,
    loss=_loss,
    sequences=(24, 216),
    encoder_decay=0.1,
    head_decay=0.55,
    emphasis=(1, 3, 1, 1.5, 0.7, 0.7, 1),
    gates=GATES,
    # Calibrated on two validation years, intervals in the third one's storms were that much too narrow.
    knots={-120: 1.12, -60: 1.12, -25: 1, 0: 1},
    size=training.Size(encoders=3, units=32, encoder_steps=1800, heads=4, width=96, head_steps=3500),
    blur=_blur,
)


def train(data: Path, out: Path, *, quick: bool = False) -> Card:
    """Train on the data folder and write the bundle to `out`. `quick` makes a toy, for tests."""
    return training.train(RECIPE, data, out, quick)
