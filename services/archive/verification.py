"""Rolling scores of the forecasts that were really published, against the newest observations."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, Engine, Table, delete, select

from geomagd.forecasts import pairing, scores
from geomagd.services.archive import reading, tables
from geomagd.services.archive.database import frame, insert_new
from geomagd.streams.messages import BASELINE_COLUMNS, VERIFIED_EVERY
from geomagd.targets import KP, TARGETS, Target
from geomagd.times import DAY, HOUR

WINDOW = 27 * DAY
"""One turn of the Sun, back from the newest observation of each target."""
PEER_SHARE = 0.75
"""The share of an hour's minutes that Geospace must have forecast, to be scored on that hour."""
LEAGUE_SHARE = 0.5
"""The share of our rows, since its first one, that a forecaster must have forecast to enter the league."""
OURS = "geomagd"

_ROW = ["issue_time", "valid_start"]
_NUMBERS = ["value", "q05", "q95"]


@dataclass(frozen=True, eq=False)
class _Entrant:
    name: str
    kind: str
    """ours, paper, baseline or official."""
    model: str
    numbers: pd.DataFrame
    """`value`, and `q05` and `q95` if it has a range, under the index of our own rows."""


def update(engine: Engine, replay: bool) -> None:
    found: dict[Table, list[dict[str, Any]]] = {tables.skill: [], tables.league: []}
    with engine.connect() as connection:
        now = reading.newest_cycle(connection, replay) or 0
        for target in TARGETS.values():
            for table, row in _score(connection, replay, target, now):
                found[table].append({"replay": replay, "target": target.name, **row})
    with engine.begin() as connection:
        for table, rows in found.items():
            connection.execute(delete(table).where(table.c.replay == replay))
            insert_new(connection, table, rows)


def _score(
    connection: Connection, replay: bool, target: Target, now: int
) -> Iterator[tuple[Table, dict[str, Any]]]:
    end = reading.newest_index(connection, replay, target.index.name, now + HOUR)
    if end is None:
        return
    start = end - WINDOW
    values = reading.index_values(connection, replay, target.index.name, start, end + 1)
    if target.index.published_unfinished and not replay:
        values = values.iloc[:-1]
    observations = reading.as_observations({target.index.name: values})
    own = tables.forecasts if target.default else tables.outlook_forecasts
    ours = pairing.pair(_published(connection, own, replay, target, start, end), observations)
    if ours.empty:
        return
    if not target.default:  # its baseline does not come with its rows
        last = (ours["issue_time"].to_numpy(np.int64) // target.interval - 1) * target.interval
        ours = ours.assign(persistence=pairing.observed(observations, target, last))
    others = [
        *(_Entrant(name, "baseline", name, _value(ours[name])) for name in BASELINE_COLUMNS if name in ours),
        *_swpc(connection, replay, target, ours),
    ]
    if target.default:
        for (model, lead), rows in ours.groupby(["model", "lead"]):
            key = {"model": model, "lead_minutes": int(lead)}
            yield from ((tables.skill, key | row) for row in _skill(rows, others))
    others += _papers(_published(connection, tables.paper_forecasts, replay, target, start, end), ours)
    # A cycle that was computed again after a promotion counts once.
    for lead, rows in ours.drop_duplicates(_ROW, keep="last").groupby("lead"):
        yield from ((tables.league, {"lead_minutes": int(lead)} | row) for row in _league(rows, others))


def _published(
    connection: Connection, table: Table, replay: bool, target: Target, start: int, end: int
) -> pd.DataFrame:
    """The rows that are verified, in the order in which they were published."""
    column = table.c
    names = ("target", "model", *_ROW, "lead_minutes", *_NUMBERS, *BASELINE_COLUMNS)
    query = select(*(column[name] for name in names if name in column)).where(
        column.replay == replay,
        column.issue_time.between(start, end + target.interval),
        column.target == target.name,
        column.lead_minutes > 0,  # an interval that has ended may have been known already
        column.status.not_like("%late"),
    )
    if target.default:
        query = query.where(column.issue_time % VERIFIED_EVERY == 0)
    return frame(connection, query.order_by(column.published, column.issue_time))


def _skill(rows: pd.DataFrame, others: list[_Entrant]) -> Iterator[dict[str, Any]]:
    """One model's scores, and each other forecaster's beside it on the rows that the two share."""
    for entrant in (_Entrant("model", "ours", "", rows[_NUMBERS]), *others):
        shared = rows[rows.index.isin(entrant.numbers.index)]
        if len(shared):
            model_rmse = scores.rmse(shared["value"].to_numpy(), shared["observed"].to_numpy())
            yield _figures(entrant, shared) | {"model_rmse": model_rmse}


def _league(rows: pd.DataFrame, others: list[_Entrant]) -> Iterator[dict[str, Any]]:
    """Everyone's scores on the rows that all share. One who is mostly absent would leave too few."""
    entrants = [_Entrant(OURS, "ours", rows["model"].iloc[-1], rows[_NUMBERS])]
    shared, issue = np.ones(len(rows), bool), rows["issue_time"].to_numpy()
    for entrant in others:
        present = rows.index.isin(entrant.numbers.index)
        if (shared & present).any() and present[issue >= issue[present].min()].mean() >= LEAGUE_SHARE:
            entrants.append(entrant)
            shared &= present
    for entrant in entrants:
        yield _figures(entrant, rows[shared]) | {"kind": entrant.kind, "model": entrant.model}


def _figures(entrant: _Entrant, rows: pd.DataFrame) -> dict[str, Any]:
    numbers, observed = entrant.numbers.loc[rows.index], rows["observed"].to_numpy()
    value, low, high = numbers.reindex(columns=_NUMBERS).to_numpy(float).T
    return {
        "forecaster": entrant.name,
        "cases": len(rows),
        "rmse": scores.rmse(value, observed),
        "bias": scores.bias(value, observed),
        "coverage": scores.coverage(low, high, observed) if "q05" in numbers else None,
        "start": int(rows["valid_start"].min()),
        "end": int(rows["valid_start"].max()),
    }


def _value(values: pd.Series) -> pd.DataFrame:
    return values.astype(float).dropna().to_frame("value")


def _papers(published: pd.DataFrame, ours: pd.DataFrame) -> Iterator[_Entrant]:
    """A paper goes by the middle of its model's name, which is TARGET-PAPER-DIGEST."""
    for name, rows in published.groupby(published["model"].map(lambda model: model.split("-")[-2])):
        matched = ours[_ROW].join(rows.drop_duplicates(_ROW, keep="last").set_index(_ROW), _ROW, how="inner")
        yield _Entrant(name, "paper", rows["model"].iloc[-1], matched[_NUMBERS])


def _swpc(connection: Connection, replay: bool, target: Target, ours: pd.DataFrame) -> Iterator[_Entrant]:
    """SWPC's own forecast of the same rows, as it was first seen."""
    if target.official == "geospace" and not replay:
        coming = ours.loc[ours["lead"] == 60, "valid_start"]
        hours = _geospace_hours(connection, int(ours["valid_start"].min()))
        yield _Entrant("geospace", "official", "geospace", _value(coming.map(hours)))
    elif target.official == "swpc":
        issues = ours["issue_time"]
        issued = reading.official(connection, replay, issues.min() - 4 * DAY, issues.max() + 1).forecasts
        yield _Entrant("swpc", "official", "swpc", _value(_three_day_forecast(issued, target, ours)))


def _geospace_hours(connection: Connection, start: int) -> pd.Series:
    """Hourly means of Geospace's minutes, which it publishes about half an hour ahead."""
    column = tables.peer_forecasts.c
    rows = frame(connection, select(column.valid_time, column.value).where(column.valid_time >= start))
    hours = rows.groupby(rows["valid_time"].to_numpy(np.int64) // HOUR * HOUR)["value"]
    return hours.mean()[hours.size() >= PEER_SHARE * 60]


def _three_day_forecast(issued: pd.DataFrame, target: Target, ours: pd.DataFrame) -> pd.Series:
    """What SWPC had last said of each row's windows when we issued it; NaN unless it had all of them."""
    offsets = np.arange(0, target.interval, KP.interval)
    issues, starts = (ours[name].to_numpy(np.int64) for name in _ROW)
    wanted = pd.DataFrame(
        {"issued": np.repeat(issues, len(offsets)), "time": (starts[:, None] + offsets).ravel()}
    )
    found = pd.merge_asof(wanted.reset_index().sort_values("issued"), issued, on="issued", by="time")
    windows = found.sort_values("index")["kp"].to_numpy().reshape(len(ours), -1)
    return pd.Series(getattr(windows, target.statistic)(axis=1), ours.index)
