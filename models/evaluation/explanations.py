"""The explanations of one lead's forecasts through a storm, as tables."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import InputError
from geomagd.forecasts.pairing import observed
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.serving.drivers import with_drivers
from geomagd.models.serving.request import Cycles
from geomagd.observations.records import Observations
from geomagd.progress import track
from geomagd.targets import TARGETS, Target
from geomagd.times import HOUR, MINUTE

_BATCH = 256
PICTURE_CYCLES = 500
"""A picture has no room for the drivers of more cycles than this, and each takes 32 runs of the model."""


@dataclass(frozen=True)
class ExplainedStorm:
    """Forecasts, and on the same rows two kinds of parts that each add up to `value`."""

    target: Target
    lead: int
    title: str
    table: pd.DataFrame
    drivers: pd.DataFrame
    """`reference` and the Shapley value of each driver, on the rows that have them."""
    terms: pd.DataFrame
    """`baseline` and the model's own terms; no columns if it has none."""
    wind: pd.DataFrame


def explained(
    forecaster: Forecaster, cycles: Cycles, truth: Observations, lead: int, every_driver: bool
) -> ExplainedStorm:
    """Each cycle's forecast for the interval that holds the moment `lead` seconds after its issue time.

    A model with terms of its own gets drivers for only PICTURE_CYCLES cycles, unless `every_driver`.
    """
    target = TARGETS[forecaster.target]
    leads = range(0, target.leads[-1] - target.interval + 1, HOUR) if target.index.on_grid else target.leads
    if lead not in leads:
        raise InputError(f"--lead must be one of {', '.join(f'{each // MINUTE}min' for each in leads)}")
    first = features.build(cycles.observations, cycles.issues[:1], cycles.delays)
    every_driver |= not any(
        "contributions" in text for text in forecaster.forecast(first, True)["explanation"]
    )
    driven = cycles.issues[:: 1 if every_driver else -(-len(cycles.issues) // PICTURE_CYCLES)]
    batches, tables = features.batches(cycles.observations, cycles.issues, cycles.delays, _BATCH), []
    for windows in track(batches, "Explaining", -(-len(cycles.issues) // _BATCH)):
        rows = forecaster.forecast(windows, explain=True)
        rows = rows[(rows["lead_minutes"] * MINUTE).between(lead, lead + target.interval, "left")]
        tables.append(with_drivers(forecaster, windows[np.isin(windows.issue, driven)], rows))
    table = pd.concat(tables, ignore_index=True)
    contents = [json.loads(text or "{}") for text in table["explanation"]]
    drivers, terms = _parts(contents, "reference", "drivers"), _parts(contents, "baseline", "contributions")
    if drivers.empty and terms.empty:
        raise InputError(f"{forecaster.name} gives no explained {target.label} forecast for this input")
    inputs = table["inputs"].mode()[0]
    title = f"{target.label} {lead // MINUTE} minutes ahead, from {inputs}"
    table = table.assign(observed=observed(truth, target, table["valid_start"].to_numpy()))
    wind = cycles.observations.between(cycles.issues[0], cycles.issues[-1]).wind
    return ExplainedStorm(target, lead, title, table, drivers, terms, wind)


def _parts(contents: list[dict], start: str, parts: str) -> pd.DataFrame:
    rows = {row: {start: each[start]} | each[parts] for row, each in enumerate(contents) if parts in each}
    return pd.DataFrame.from_dict(rows, orient="index").fillna(0.0)
