"""The recipe of the default Kp model."""

from collections.abc import Mapping
from pathlib import Path

import torch
from torch import Tensor, nn

from geomagd.models.kp.inputs import GATES, LAYOUT
from geomagd.models.kp.network import WINDOWS, KpLstm
from geomagd.models.rnn import training
from geomagd.models.rnn.fitting import mean_square
from geomagd.models.serving.bundle import Card


def _loss(member: nn.Module, features: Tensor, forcing: Tensor, indices: Mapping[str, Tensor]) -> Tensor:
    """The error of each window's Kp, the nearest counting most, once the state has spun up."""
    windows, _ = member.windows(features)
    hours = len(windows)
    observed = torch.stack([indices["kp"][3 * later :][:hours] for later in range(WINDOWS)], 2)
    spun_up = (torch.arange(hours)[:, None, None] / 12).clamp(max=1)
    return mean_square(windows, observed, spun_up * torch.tensor([3, 0.5, 0.2]))


RECIPE = training.RnnRecipe(
    layout=LAYOUT,
    family="kp-rnn",
    leads="the UTC 3-hour window that holds the newest input, and the next",
    member=KpLstm,
    loss=_loss,
    sequences=(48, 60),
    encoder_decay=0.1,
    head_decay=1.0,
    emphasis=(1, 1),
    gates=GATES,
    knots=dict.fromkeys((0.5, 1.5, 3, 5, 7), 1),
    size=training.Size(encoders=3, units=32, encoder_steps=2000, heads=2, width=64, head_steps=3000),
)


def train(data: Path, out: Path, *, quick: bool = False) -> Card:
    """Train on the data folder and write the bundle to `out`. `quick` makes a toy, for tests."""
    return training.train(RECIPE, data, out, quick)
