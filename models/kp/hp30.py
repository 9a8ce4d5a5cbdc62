"""The last step of the Kp model's graph: a linear update by what Hp30 has already shown of the window.

There are only months of Hp30 to learn from, so this is a ridge regression and not part of the head.
"""

import torch
from torch import Tensor, nn

from geomagd.models.rnn.inputs import HP30_SLOTS
from geomagd.models.rnn.networks import CycleInputs, Encoded, known_values, newest_mark, row_sum
from geomagd.targets import HP30, KP, KP_TARGET
from geomagd.times import HOUR

_PER_WINDOW = KP.interval // HP30.interval
_ENDED_AGO = torch.arange(HP30_SLOTS, 0, -1) * HP30.interval / HOUR
"""Hours into a window from which on each slot lies inside it."""
_COUNTS = torch.arange(_PER_WINDOW + 1.0)
_SHAPES = torch.stack([_COUNTS >= 0, _COUNTS / 3 - 1, (_COUNTS / 3 - 1) ** 2, _COUNTS == 0], 1)
"""Every coefficient is a mix of these functions of the number of known slots."""
_SLACK = torch.where(_COUNTS > 0, 0.2 + 0.3 * (_PER_WINDOW - _COUNTS), 20)
"""How far Kp may be forecast below the mean of so many known slots, which is the first regressor."""
_DRIVING = 11
"""The wind feature that follows the root of the driving field."""
_TERMS = 17
_RIDGE = 0.004


class Hp30Update(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("weight", torch.zeros(_TERMS * _SHAPES.shape[1], len(KP_TARGET.leads)))
        self.register_buffer("narrowing", torch.zeros(len(_COUNTS), len(KP_TARGET.leads)))

    def forward(
        self, mean: Tensor, spread: Tensor, encoded: Encoded, cycle: CycleInputs
    ) -> tuple[Tensor, Tensor]:
        terms, count = self.terms(mean, encoded, cycle)
        first, second = (mean + terms @ self.weight).split(1, 1)
        # The regression has seen no storm that the wind did not show, and would believe only part of one.
        floor = mean[:, :1] + terms[:, :1] + row_sum(count * (20 - _SLACK)) - 20
        return torch.cat([torch.maximum(first, floor), second], 1), spread * (1 - count @ self.narrowing)

    def terms(self, mean: Tensor, encoded: Encoded, cycle: CycleInputs) -> tuple[Tensor, Tensor]:
        """The regressors, and a mark at the number of known slots. Both are 0 with no fresh Hp30."""
        base = mean[:, :1]
        excess, known = known_values(cycle.recent[:, KP.fresh :].clip(max=KP.limits[1]) - base)
        inside = known * (cycle.timing[:, 1:2] >= _ENDED_AGO).float()
        newest = newest_mark(known)
        summed = [
            inside,
            excess * inside,
            excess.relu() * inside,
            excess * newest,
            excess * newest_mark(known - newest),
        ]
        count, total, above, last, before, earlier = row_sum(
            torch.stack([*summed, excess * (known - inside)], 1)
        ).unbind(1)
        peak = ((excess + 10) * inside).amax(1, keepdim=True) - 10 * count.clip(max=1)
        driving, ahead = encoded.wind.features[:, _DRIVING].split([3, 4], 1)
        coming = (ahead - driving[:, -1:]) * cycle.reach
        terms = [
            *(
                total / count.clip(min=1),
                above / count.clip(min=1),
                peak,
                peak.relu(),
                last,
                before,
                earlier / 4,
            ),
            *(mean[:, 1:] - base, (base - 2) / 2, 0 * base + 1, driving / 2, coming[:, :2] / 2),
            *(encoded.track[:, -2:] - base,),
        ]
        mark = (count == _COUNTS).float() * known[:, -HP30.fresh :].amax(1, keepdim=True)
        return (torch.cat(terms, 1)[..., None] * (mark @ _SHAPES)[:, None]).flatten(1), mark

    def fit(self, terms: Tensor, count: Tensor, errors: Tensor, spread: Tensor) -> None:
        """From the `terms` of cycles with Hp30, and the errors and spreads of their forecasts without it."""
        x = terms.double()
        self.weight = torch.linalg.solve(
            x.T @ x + _RIDGE * len(x) * torch.eye(x.shape[1]), x.T @ errors.double()
        ).float()
        left, whole = (
            count.T @ (each / spread).abs() + 10 for each in (errors - terms @ self.weight, errors)
        )
        # The update is judged on the cycles that it was fitted to, which flatters it a little.
        self.narrowing = (1 - 1.03 * left / whole).relu()
