"""`/page`: data shaped for the page. These routes change with the page; they are not public."""

import json
from typing import Annotated, Any

import numpy as np
import pandas as pd
from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel

from geomagd.mainfield.years import decimal_year
from geomagd.models.outlook import explanation as outlook_words
from geomagd.models.serving.drivers import DRIVERS
from geomagd.models.symh import explanation as symh_words
from geomagd.services.archive import reading
from geomagd.services.archive.database import records
from geomagd.services.web import glance, inputs, page_series
from geomagd.services.web.backend import AppBackend
from geomagd.services.web.outlook import present_outlook, windows_and_days
from geomagd.services.web.page_series import columns, listed
from geomagd.services.web.state_schemas import Status
from geomagd.services.web.sv import archived_product
from geomagd.settings.alerts import DEFAULT_KINDS
from geomagd.targets import INDICES, KP_OUTLOOK, TARGETS, Index, Target
from geomagd.times import DAY

router = APIRouter(prefix="/page")

MAP_STEP = 3
_FORECASTERS = {
    "geomagd": "geomagd",
    "obrien": "O'Brien's equation",
    "geospace": "SWPC Geospace",
    "swpc": "SWPC's forecast",
    "wintoft": "Wintoft and Wik",
    "voros": "Vörös and Jankovičová",
    "iong": "Iong et al.",
}


class PageState(BaseModel):
    status: Status
    present: glance.Verdict
    expected: glance.Verdict
    inputs: inputs.InputReport


@router.get("/vocabulary")
def vocabulary() -> dict[str, Any]:
    """All that the page knows of indices and targets. The scripts name none."""
    return {
        "indices": {name: _index(index) for name, index in INDICES.items()},
        "targets": {name: _target(target) for name, target in TARGETS.items()},
        "horizon": glance.horizon(),
        "drivers": DRIVERS,
        "terms": symh_words.PHRASES,
        "outlook_terms": outlook_words.PHRASES,
        "forecasters": _FORECASTERS,
        "warning_kinds": DEFAULT_KINDS,
    }


def _index(index: Index) -> dict[str, Any]:
    levels = [
        {"name": name, "bound": bound, "tone": glance.tone(index.levels, name)}
        for name, bound in index.levels.items()
    ]
    facts = {name: getattr(index, name) for name in ("label", "unit", "decimals", "interval", "on_grid")}
    floor, ceiling = (limit if np.isfinite(limit) else None for limit in index.limits)
    return facts | {"levels": levels, "sign": index.storminess(1), "floor": floor, "ceiling": ceiling}


def _target(target: Target) -> dict[str, Any]:
    return {"label": target.label, "index": target.index.name, "short_range": target.default}


@router.get("/state")
def page_state(backend: AppBackend) -> PageState:
    status = backend.status(everything=True)
    report = backend.read(inputs.report, status)
    return PageState(
        status=status, present=glance.present(status), expected=glance.expected(status), inputs=report
    )


@router.get("/series")
def series(backend: AppBackend, hours: Annotated[int, Query(ge=1, le=168)] = 24) -> Response:
    return JSONResponse(backend.read(page_series.series, backend.newest_cycle(), hours))


@router.get("/causes")
def causes(backend: AppBackend) -> Response:
    """The explained rows of each target: of its newest cycle with drivers, or else of its newest."""
    cycle, content = backend.newest_cycle(), {}
    for name, newest in cycle.forecasts.groupby("target"):
        table = backend.read(reading.newest_drivers, name, cycle.now)
        content[name] = [row for row in _opened(table if len(table) else newest) if row["explanation"]]
    return JSONResponse(content)


@router.get("/outlook")
def outlook(backend: AppBackend) -> Response:
    """The three-day strip: the outlook, and what has been observed of today."""
    cycle = backend.newest_cycle()
    found, today = backend.read(present_outlook, cycle), int(cycle.now) // DAY * DAY
    index = KP_OUTLOOK.index.name
    content = {
        "index": index,
        "now": cycle.now,
        "issue_time": found.issue,
        "stale": found.stale,
        "faults": inputs.meanings(found.table["status"][-1:]),
        **windows_and_days(_opened(found.table)),
        "watches": [watch.model_dump() for watch in found.watches],
        "observed": backend.read(page_series.index_columns, index, today, int(cycle.now)),
    }
    return JSONResponse(content)


def _opened(table: pd.DataFrame) -> list[dict[str, Any]]:
    return [row | {"explanation": json.loads(row["explanation"] or "{}")} for row in records(table)]


@router.get("/map")
def field_map(backend: AppBackend) -> Response:
    """The main field's yearly change on a grid, and coastlines as longitudes and latitudes."""
    from geomagd.models.sv.maps import change_grid, coastlines

    product = archived_product(backend)
    year = float(np.clip(decimal_year(backend.clock()), product.origin, product.epochs[-1]))
    grid = change_grid(product, year, MAP_STEP)
    content = {
        "year": round(year, 1),
        "step": MAP_STEP,
        "declination": listed((60 * grid["declination_change"]).round(2)),
        "intensity": listed(grid["intensity_change"].round(1)),
        "coast": columns(coastlines()),
    }
    return JSONResponse(content)
