"""The recipe of the default Kp model."""

from pathlib import Path

import torch
from torch import Tensor

from geomagd.models.kp.forecaster import LAYOUT
from geomagd.models.kp.hp30 import Hp30Update
from geomagd.models.kp.network import GATES, WINDOWS, KpLstm, head_inputs, lean
from geomagd.models.rnn import training
from geomagd.models.rnn.fitting import RnnRecipe, RnnSize, mean_square
from geomagd.models.serving.bundle import Card
from geomagd.models.training.datasets import HP30_TEST


def _loss(
    member: KpLstm,
    features: Tensor,
    _injection: Tensor,
    _compression: Tensor,
    measured: Tensor,
    truth: Tensor,
) -> Tensor:
    """The error of each window's Kp, the nearest counting most, once the state has spun up."""
    windows, _ = member.windows(features)
    hours = len(windows)
    observed = torch.stack([truth[3 * later :][:hours] for later in range(WINDOWS)], 2)
    weight = (torch.arange(hours)[:, None] / 6).clamp(max=1) * (0.2 + 0.8 * measured)
    return mean_square(windows, observed, weight[..., None] * torch.tensor([3, 0.5, 0.2]))


RECIPE = RnnRecipe(
    layout=LAYOUT,
    family="kp-rnn",
    leads="the UTC 3-hour window that holds the newest input, and the next",
    member=KpLstm,
    loss=_loss,
    head_inputs=head_inputs,
    gates=GATES,
    head_decay=0.5,
    emphasis=(1, 1),
    knots=dict.fromkeys((0.5, 1.5, 3, 5, 7), 1),
    size=RnnSize(encoders=2, units=40, encoder_steps=3500, sequences=40, heads=4, width=64, head_steps=4000),
    withheld=(HP30_TEST,),
    lean=lean,
    update=Hp30Update,
)


def train(data: Path, out: Path, *, quick: bool = False) -> Card:
    """Train on the data folder and write the bundle to `out`. `quick` makes a toy, for tests."""
    return training.train(RECIPE, data, out, quick)
