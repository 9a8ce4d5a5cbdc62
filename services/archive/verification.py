"""Rolling scores of the forecasts that were really published, against the newest observations."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, delete, select

from geomagd.forecasts import scores
from geomagd.forecasts.pairing import pair
from geomagd.services.archive import reading, tables
from geomagd.services.archive.database import frame, insert_new
from geomagd.streams.messages import BASELINE_COLUMNS
from geomagd.targets import DST_TARGET, TARGETS, Target
from geomagd.times import DAY, HOUR, MINUTE

WINDOW = 27 * DAY
"""One turn of the Sun, back from the newest observation of each target."""
SAMPLE = 15 * MINUTE
"""Only cycles on the quarter hour are scored: those between them have nearly the same errors."""
PEER_SHARE = 0.75
"""The share of an hour's minutes that a peer must have forecast, to be scored on that hour."""


def update(engine: Engine, replay: bool) -> None:
    with engine.connect() as connection:
        now = reading.newest_cycle(connection, replay) or 0
        rows = [row for name in TARGETS.defaults() for row in _score(connection, replay, TARGETS[name], now)]
    with engine.begin() as connection:
        connection.execute(delete(tables.skill).where(tables.skill.c.replay == replay))
        insert_new(connection, tables.skill, rows)


def _score(connection: Connection, replay: bool, target: Target, now: int) -> Iterator[dict[str, Any]]:
    end = reading.newest_index(connection, replay, target.index.name, now + HOUR)
    if end is None:
        return
    start = end - WINDOW
    values = reading.index_values(connection, replay, target.index.name, start, end + 1)
    if target.index.published_unfinished and not replay:
        values = values.iloc[:-1]
    column = tables.forecasts.c
    names = ("target", "model", "valid_start", "lead_minutes", "value", "q05", "q95", *BASELINE_COLUMNS)
    query = select(*(column[name] for name in names)).where(
        column.replay == replay,
        column.issue_time.between(start, end + target.interval),
        column.issue_time % SAMPLE == 0,
        column.target == target.name,
        column.lead_minutes > 0,  # an interval that has ended may have been known already
        column.status.not_like("%late"),
    )
    table = pair(frame(connection, query), reading.as_observations({target.index.name: values}))
    for (model, lead), rows in table.groupby(["model", "lead"]):
        if (target, lead) == (DST_TARGET, 60) and not replay:
            rows = rows.assign(geospace=rows["valid_start"].map(_peer_hours(connection, start)).astype(float))
        key = {"replay": replay, "target": target.name, "model": model, "lead_minutes": int(lead)}
        for forecaster in ("value", *BASELINE_COLUMNS, "geospace"):
            if forecaster in rows and rows[forecaster].notna().any():
                yield key | _figures(rows.dropna(subset=forecaster), forecaster)


def _figures(rows: pd.DataFrame, forecaster: str) -> dict[str, Any]:
    forecast, ours, low, high, observed = (
        rows[name].to_numpy() for name in (forecaster, "value", "q05", "q95", "observed")
    )
    own = forecaster == "value"
    return {
        "forecaster": "model" if own else forecaster,
        "cases": len(rows),
        "rmse": scores.rmse(forecast, observed),
        "bias": scores.bias(forecast, observed),
        "model_rmse": scores.rmse(ours, observed),
        "coverage": scores.coverage(low, high, observed) if own else None,
        "start": int(rows["valid_start"].min()),
        "end": int(rows["valid_start"].max()),
    }


def _peer_hours(connection: Connection, start: int) -> pd.Series:
    """Hourly means of Geospace's minutes, each as first published, about half an hour ahead."""
    column = tables.peer_forecasts.c
    rows = frame(connection, select(column.valid_time, column.value).where(column.valid_time >= start))
    hours = rows.groupby(rows["valid_time"].to_numpy(np.int64) // HOUR * HOUR)["value"]
    return hours.mean()[hours.size() >= PEER_SHARE * 60]
