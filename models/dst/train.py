"""The recipe of the default Dst model."""

from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor, nn

from geomagd.models.bundle import Card
from geomagd.models.dst.inputs import DESIGN, GATES
from geomagd.models.dst.network import RingCurrent
from geomagd.models.rnn import training
from geomagd.models.rnn.fitting import FUTURE, mean_square

STEP_WEIGHT = 6.0


def _loss(member: nn.Module, features: Tensor, forcing: Tensor, indices: Mapping[str, Tensor]) -> Tensor:
    """The error of Dst, which counts as the currents spin up, and the error of its hourly steps.

    Dst's baseline drifts for weeks on end, so its level holds few independent samples. Its steps hold many.
    """
    track, _, _ = member(features, forcing)
    dst = indices["dst"][:-FUTURE]
    spun_up = (torch.arange(len(track))[:, None] / 96).clamp(max=1)
    level = mean_square(track, dst, spun_up**2)
    steps = mean_square(track.diff(dim=0), dst.diff(dim=0), (4 * spun_up[1:]).clamp(max=1))
    return (level + STEP_WEIGHT * steps) / 100


RECIPE = training.Recipe(
    design=DESIGN,
    family="dst-rnn",
    leads="the last finished UTC hour and the next six",
    member=RingCurrent,
    loss=_loss,
    sequences=(24, 216),
    encoder_decay=0.05,
    gates=GATES,
    knots=(-120, -60, -25, 0),
    size=training.Size(encoders=3, units=32, encoder_steps=1500, heads=3, width=96, head_steps=5000),
)


def train(data: Path, out: Path, *, quick: bool = False) -> Card:
    """Train on the data folder and write the bundle to `out`. `quick` makes a toy, for tests."""
    return training.train(RECIPE, data, out, quick)
