"""`/page`: data shaped for the page's charts. These routes change with the page; they are not public."""

from typing import Annotated, Any

import numpy as np
import pandas as pd
from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse, Response
from sqlalchemy import Connection, and_, or_, select

from geomagd.mainfield.years import decimal_year
from geomagd.models.symh.explanation import PHRASES, TERMS
from geomagd.observations.records import Flag
from geomagd.services.archive import tables
from geomagd.services.archive.database import frame
from geomagd.services.web import observed
from geomagd.services.web.backend import AppBackend
from geomagd.services.web.sv import newest_product
from geomagd.targets import INDICES, TARGETS, Index
from geomagd.times import HOUR, MINUTE

router = APIRouter(prefix="/page")

GAP = 5 * MINUTE
"""Shorter holes in the wind are not shaded."""
MAP_STEP = 3
_CHANNELS = {"b": Flag.FIELD_SUSPECT, "bz_gsm": Flag.FIELD_SUSPECT} | dict.fromkeys(
    ("speed", "density"), Flag.PLASMA_SUSPECT
)


@router.get("/vocabulary")
def vocabulary() -> dict[str, Any]:
    """All that the page knows of indices and targets. The scripts name none."""
    targets = {name: TARGETS[name] for name in TARGETS.defaults()}
    return {
        "indices": {name: _described(INDICES[name]) for name in INDICES.defaults()},
        "targets": {name: {"label": each.label, "index": each.index.name} for name, each in targets.items()},
        "terms": {name: {"phrase": text, "shap": name not in TERMS} for name, text in PHRASES.items()},
    }


def _described(index: Index) -> dict[str, Any]:
    """`tone` runs from 1 for the weakest level to 3 for the strongest, and chooses its colour."""
    levels = [
        {"name": name, "bound": bound, "tone": 1 + round(2 * rank / (len(index.levels) - 1))}
        for rank, (name, bound) in enumerate(index.levels.items())
    ]
    facts = {name: getattr(index, name) for name in ("label", "unit", "decimals", "interval", "on_grid")}
    limits = index.limits if np.isfinite(index.limits).all() else None
    return facts | {"levels": levels, "sign": index.storminess(1), "limits": limits}


@router.get("/series")
def series(backend: AppBackend, hours: Annotated[int, Query(ge=1, le=168)] = 24) -> Response:
    """Observations and past forecasts by column, with times in seconds."""
    found = backend.newest_cycle()
    start, end = int(found.now) - hours * HOUR, int(found.now)
    content = {
        "start": start,
        "now": end,
        "forecasts": {target: _columns(rows) for target, rows in found.forecasts.groupby("target")},
        "tracks": backend.read(_tracks, start, end),
        "wind": _wind(backend.read(observed.table, "wind", start, end), start, end),
        "observed": {name: backend.read(_index, name, start, end) for name in INDICES.defaults()},
    }
    return JSONResponse(content)


@router.get("/map")
def field_map(backend: AppBackend) -> Response:
    """The main field's yearly change on a grid, and coastlines as longitudes and latitudes."""
    from geomagd.models.sv.maps import change_grid, coastlines

    product = newest_product(backend)
    year = float(np.clip(decimal_year(backend.clock()), product.origin, product.epochs[-1]))
    grid = change_grid(product, year, MAP_STEP)
    content = {
        "year": round(year, 1),
        "step": MAP_STEP,
        "declination": _listed((60 * grid["declination_change"]).round(2)),
        "intensity": _listed(grid["intensity_change"].round(1)),
        "coast": _columns(coastlines()),
    }
    return JSONResponse(content)


def _listed(values: pd.Series) -> list[Any]:
    return [None if value != value else value for value in values.tolist()]


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {name: _listed(table[name]) for name in table}


def _index(connection: Connection, replay: bool, name: str, start: int, end: int) -> dict[str, list[Any]]:
    table = observed.table(connection, replay, name, start - 3 * HOUR, end).rename(columns={name: "value"})
    return _columns(table[table["time"] + table["span"] <= end] if replay else table)


def _tracks(connection: Connection, replay: bool, start: int, end: int) -> dict[str, Any]:
    """What was forecast an hour before each past interval ended, or at its start if it is longer."""
    column = tables.forecasts.c
    ahead = {name: max(HOUR, TARGETS[name].interval) // MINUTE for name in TARGETS.defaults()}
    leads = [and_(column.target == name, column.lead_minutes.between(n - 4, n)) for name, n in ahead.items()]
    query = select(column.target, column.valid_start, column.valid_end, column.value).where(
        column.replay == replay, column.issue_time.between(start - 3 * HOUR, end), or_(*leads)
    )
    table = frame(connection, query.where(column.valid_end <= end).order_by(column.issue_time))
    table = table.drop_duplicates(["target", "valid_start"])
    return {target: _columns(rows.drop(columns="target")) for target, rows in table.groupby("target")}


def _wind(table: pd.DataFrame, start: int, end: int) -> dict[str, Any]:
    """Each channel without its suspect values, with the spans in which it is suspect or missing."""
    table = table.assign(speed=table["speed"].fillna(table["vx"].abs()))
    first, last = table["time"].to_numpy(), (table["time"] + table["span"]).to_numpy()
    content: dict[str, Any] = {"time": first.tolist(), "span": table["span"].tolist()}
    for name, flag in _CHANNELS.items():
        measured, suspect = table[name].notna().to_numpy(), table["flags"].to_numpy() & int(flag) > 0
        known = _joined(first[measured | suspect], last[measured | suspect])
        holes = np.concatenate([[start], known.ravel(), [end]]).reshape(-1, 2)
        content[name] = {
            "value": _listed(table[name].mask(suspect).round(2)),
            "suspect": _joined(first[suspect], last[suspect]).tolist(),
            "gaps": holes[holes[:, 1] - holes[:, 0] > GAP].tolist(),
        }
    return content


def _joined(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """(spans, 2) Sorted intervals, with those that touch made one."""
    if not len(first):
        return np.empty((0, 2), np.int64)
    apart = first[1:] > last[:-1]
    return np.stack([first[np.r_[True, apart]], last[np.r_[apart, True]]], axis=1)
