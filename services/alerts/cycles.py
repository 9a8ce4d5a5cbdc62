"""Forecast cycles, reduced to what the rules read."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import isnan

import numpy as np
import pandas as pd

from geomagd.features import BIN, BZ
from geomagd.forecasts.table import QUANTILES
from geomagd.services.alerts import shocks
from geomagd.settings.alerts import AlertSettings, Rule
from geomagd.streams.messages import ForecastBatch
from geomagd.targets import INDICES, TARGETS, Index
from geomagd.times import MINUTE

BIN_SECONDS = BIN * MINUTE


@dataclass(frozen=True)
class IndexValue:
    """The newest known value of an index."""

    index: Index
    start: int
    value: float
    offset: float = 0.0
    """How much of `value` seems to be the provider's error."""


@dataclass(frozen=True, eq=False)
class CycleFacts:
    time: int
    chances: dict[str, float]
    """Each level's highest probability within its rule's lead; NaN if nothing forecasts it."""
    field: list[int]
    """The ends of the recent bins that hold a measurement of the field."""
    shocks: list[int]
    """The ends of the recent bins that lie just behind a shock."""
    wind: np.ndarray
    """(SHOCK_BINS, CHANNELS) as measured."""
    travel: float
    table: pd.DataFrame
    """The forecasts of the whole batch."""
    observed: list[IndexValue]

    def forecasts(self, level: str | None = None) -> pd.DataFrame:
        """The cycle's own rows; with `level`, those of the indices that have it. Offsets are taken out."""
        targets = [name for name, target in TARGETS.items() if level in (None, *target.index.levels)]
        rows = self.table[(self.table["issue_time"] == self.time) & self.table["target"].isin(targets)]
        offsets = _offsets(rows)
        shift = [offsets.get((self.time, TARGETS[name].index.name), 0) for name in rows["target"]]
        return rows.assign(**{name: rows[name] - shift for name in ("value", *QUANTILES)})


def cycles(batch: ForecastBatch, settings: AlertSettings) -> Iterator[CycleFacts]:
    offsets = _offsets(batch.table)
    chances = _chances(batch, settings.rules)
    newest = {name: values.tolist() for name, values in batch.observed.items() if name in INDICES}
    ends = batch.issue[:, None] + BIN_SECONDS * np.arange(1 - batch.measured.shape[1], 1)
    has_field = np.isfinite(batch.measured[..., BZ])
    shock = shocks.detect(batch.measured, settings.shock)
    for row, time in enumerate(batch.issue.tolist()):
        yield CycleFacts(
            time,
            dict(zip(settings.rules, chances[row], strict=True)),
            ends[row, has_field[row]].tolist(),
            ends[row, shock[row]].tolist(),
            batch.measured[row],
            float(batch.travel[row]),
            batch.table,
            [
                IndexValue(INDICES[name], int(values[row][0]), values[row][1], offsets.get((time, name), 0))
                for name, values in newest.items()
                if not isnan(values[row][1])
            ],
        )


def _offsets(table: pd.DataFrame) -> dict[tuple[int, str], float]:
    """(Cycle, index) → the offset, where a forecast states one. Its probabilities already allow for it."""
    rows = zip(*(table[name].tolist() for name in ("issue_time", "target", "explanation")), strict=True)
    return {
        (time, TARGETS[target].index.name): json.loads(text).get("offset", 0)
        for time, target, text in rows
        if '"offset"' in text
    }


def _chances(batch: ForecastBatch, rules: Mapping[str, Rule]) -> list[list[float]]:
    chances = np.full((len(rules), len(batch.issue)), np.nan)
    cycle = np.searchsorted(batch.issue, batch.table["issue_time"].to_numpy(np.int64))
    lead = batch.table["lead_minutes"].to_numpy(np.int64)
    for highest, (level, rule) in zip(chances, rules.items(), strict=True):
        within = lead <= rule.lead_minutes
        np.fmax.at(highest, cycle[within], batch.table[f"p_{level}"].to_numpy(float)[within])
    return chances.T.tolist()
