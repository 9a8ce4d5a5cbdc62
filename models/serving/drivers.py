"""Why a forecast is what it is: exact Shapley values (Shapley 1953) of a whole model over physical drivers.

The model is run on a copy of the window for every subset of the drivers. The drivers in the subset keep
their measured values, and the others take those of quiet wind. What is missing stays missing, and the
wind keeps its measured travel time.
"""

import json
import math
from collections.abc import Mapping
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from geomagd.features import BX, BY, BZ, DENSITY, SPEED, TEMPERATURE, B, Windows
from geomagd.targets import INDICES, TARGETS, Target

DRIVERS = {
    "bz": "the north-south field Bz",
    "by": "the rest of the field",
    "speed": "the wind's speed",
    "density": "the wind's density",
    "past_index": "the activity already measured on the ground",
}
"""Each driver in words. `by` includes Bx and the field's fluctuation, and `speed` the temperature."""

QUIET_WIND = {B: 5.0, BX: 4.0, BY: 0.0, BZ: 0.0, SPEED: 400.0, DENSITY: 5.0, TEMPERATURE: 8e4}
"""The reference, in nT, km/s, cm⁻³ and K. Each index has its own `quiet` value."""

_DRIVER_OF = {B: "by", BX: "by", BY: "by", BZ: "bz", SPEED: "speed", DENSITY: "density", TEMPERATURE: "speed"}
_CHUNK = 8
"""Cycles at a time, which bounds the memory that their copies take."""


@runtime_checkable
class Explainable(Protocol):
    target: str

    def means(self, windows: Windows) -> np.ndarray:
        """(N, leads) The `value` of each of the target's leads, before rounding."""


def with_drivers(forecaster: object, windows: Windows, table: pd.DataFrame) -> pd.DataFrame:
    """`table` with `reference`, `drivers` and `why` added to the `explanation` of its rows from `windows`.

    Rows of other cycles and targets are left as they are, as are those of a model that is not `Explainable`.
    """
    if not isinstance(forecaster, Explainable) or not len(windows):
        return table
    target = TARGETS[forecaster.target]
    issue, start = table["issue_time"].to_numpy(np.int64), table["valid_start"].to_numpy(np.int64)
    rows = np.flatnonzero((table["target"].to_numpy() == target.name) & np.isin(issue, windows.issue))
    if not len(rows):
        return table
    cycles, cycle = np.unique(np.searchsorted(windows.issue, issue[rows]), return_inverse=True)
    lead = (target.valid_starts(issue[rows]) == start[rows, None]).argmax(axis=1)
    pieces = [shapley(forecaster, windows[cycles[at : at + _CHUNK]]) for at in range(0, len(cycles), _CHUNK)]
    reference, amounts = (np.concatenate(piece)[cycle, lead].round(2) for piece in zip(*pieces, strict=True))

    # The largest driver takes up the rounding, so that the sum is the published value exactly.
    values = table["value"].to_numpy(float)[rows]
    amounts[np.arange(len(rows)), np.abs(amounts).argmax(axis=1)] += values - reference - amounts.sum(axis=1)
    texts = table["explanation"].to_numpy(object, copy=True)
    for row, value, quiet, each in zip(
        rows, values.tolist(), (reference + 0.0).tolist(), (amounts.round(2) + 0.0).tolist(), strict=True
    ):
        drivers = dict(zip(DRIVERS, each, strict=True))
        added = {"reference": quiet, "drivers": drivers, "why": _sentence(target, value, quiet, drivers)}
        texts[row] = json.dumps(json.loads(texts[row] or "{}") | added, separators=(",", ":"))
    return table.assign(explanation=pd.Series(texts, table.index, object))


def shapley(forecaster: Explainable, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """(N, leads) The forecast in quiet wind, and (N, leads, DRIVERS) what each driver adds to it."""
    subsets = np.arange(2 ** len(DRIVERS))
    if all(np.isnan(past).all() for past in windows.indices.values()):
        subsets %= 2 ** (len(DRIVERS) - 1)  # the past index makes no difference, so half of the runs will do
    distinct, places = np.unique(subsets, return_inverse=True)
    means = forecaster.means(quietened(windows, _members(distinct))).astype(np.float64)
    limits = TARGETS[forecaster.target].index.limits
    means = np.clip(means, *limits).reshape(len(distinct), len(windows), -1)[places]
    return means[0], np.cumsum(means[..., None] * _weights()[:, None, None], axis=0)[-1]  # in one order


def quietened(windows: Windows, measured: np.ndarray) -> Windows:
    """S copies of the windows, one after another. `measured` (S, DRIVERS) says what each copy keeps."""
    kept = dict(zip(DRIVERS, measured.T[..., None, None], strict=True))
    copies = {}
    for name, values in windows.arrays().items():
        if name in INDICES:
            copy = np.where(kept["past_index"] | np.isnan(values), values, np.float32(INDICES[name].quiet))
        elif values.ndim == 3:
            copy = _quiet_wind(values, kept)
        else:
            copy = np.broadcast_to(values, (len(measured), *values.shape))
        copies[name] = copy.reshape(-1, *values.shape[1:])
    return Windows.of(copies)


def _quiet_wind(wind: np.ndarray, kept: Mapping[str, np.ndarray]) -> np.ndarray:
    quiet = np.where(
        np.isnan(wind), wind, np.array([QUIET_WIND[at] for at in sorted(QUIET_WIND)], wind.dtype)
    )
    copies = np.where(np.stack([kept[_DRIVER_OF[at]] for at in sorted(_DRIVER_OF)], axis=-1), wind, quiet)
    # Where Bz and the rest of the field come from different sides, |B| has to fit them both.
    measured_bz, bz = np.nan_to_num(wind[..., BZ]), np.nan_to_num(copies[..., BZ])
    rest = np.maximum(copies[..., B] ** 2 - kept["by"] * measured_bz**2, 0)
    copies[..., B] = np.where(kept["by"] == kept["bz"], copies[..., B], np.sqrt(rest + bz**2))
    return copies


def _members(subsets: np.ndarray) -> np.ndarray:
    return subsets[:, None] >> np.arange(len(DRIVERS)) & 1 == 1


def _weights() -> np.ndarray:
    """(subsets, DRIVERS) What each subset's forecast counts for in each driver's Shapley value."""
    count, members = len(DRIVERS), _members(np.arange(2 ** len(DRIVERS)))
    by_others = np.array([1 / (count * math.comb(count - 1, others)) for others in range(count)])
    return np.where(members, 1, -1) * by_others[members.sum(axis=1, keepdims=True) - members]


def _sentence(target: Target, value: float, reference: float, drivers: Mapping[str, float]) -> str:
    index = target.index

    def amount(number: float, sign: str = "") -> str:
        return f"{number:{sign}z.{index.decimals}f} {index.unit}".strip()

    ranked = sorted(drivers, key=lambda name: -abs(drivers[name]))
    least = max(10.0**-index.decimals, 0.15 * abs(drivers[ranked[0]]))
    named = [
        f"{DRIVERS[name]} ({amount(drivers[name], '+')})"
        for name in ranked[:3]
        if abs(drivers[name]) >= least
    ]
    text = f"{target.label} is forecast at {amount(value)}"
    if not named:
        return f"{text}, as it would be in quiet wind."
    causes = "cause is" if len(named) == 1 else "causes are"
    listed = " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
    return f"{text}, against {amount(reference)} in quiet wind. The main {causes} {listed}."
