"""`/api/v1/drivers` and `/api/v1/explanations`: why a forecast is what it is."""

import json
from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import JSONResponse, Response
from pydantic import BaseModel, Field

from geomagd.services.archive import reading
from geomagd.services.archive.database import records
from geomagd.services.web import schemas
from geomagd.services.web.answers import ALSO_CSV, Formatted, csv_answer, spelled
from geomagd.services.web.backend import AppBackend, Backend
from geomagd.targets import TARGETS
from geomagd.times import iso, parse_time

router = APIRouter()

_NAMES = ["issue_time", "target", "valid_start", "valid_end", "lead_minutes", "value", "model"]


class ExplanationQuery(Formatted):
    issue_time: str | None = Field(None, max_length=40, description="ISO 8601. Default: the newest cycle.")
    target: Annotated[str, schemas.OneOf(TARGETS)] | None = None


@router.get("/drivers", response_model=schemas.DriverList, responses=ALSO_CSV)
def drivers(backend: AppBackend, asked: Annotated[ExplanationQuery, Query()]) -> Response:
    """The physical causes of a cycle's forecasts. By default, of each target's newest cycle that has them."""
    if asked.issue_time is None:
        now, names = backend.now(), [asked.target] if asked.target else TARGETS.defaults()
        tables = [backend.read(reading.newest_drivers, name, now) for name in names]
    else:
        tables = [_issued(backend, asked.issue_time, asked.target)]
    rows = [row for table in tables for row in _explained(table, schemas.Drivers)]
    if asked.format == "csv":
        return _as_lines(rows, "reference", "drivers")
    return JSONResponse({"mode": backend.mode, "drivers": rows})


@router.get("/explanations", response_model=schemas.ExplanationList, responses=ALSO_CSV)
def explanations(backend: AppBackend, asked: Annotated[ExplanationQuery, Query()]) -> Response:
    """The models' own terms, where they have any: `baseline` and `contributions` add up to `value`."""
    if asked.issue_time is None:
        table = backend.newest_of(asked.target).forecasts
    else:
        table = _issued(backend, asked.issue_time, asked.target)
    rows = _explained(table, schemas.Explanation)
    if asked.format == "csv":
        return _as_lines(rows, "baseline", "contributions")
    return JSONResponse({"mode": backend.mode, "explanations": rows})


def _explained(table: pd.DataFrame, schema: type[BaseModel]) -> list[dict[str, Any]]:
    """The rows whose `explanation` completes `schema`, with just its fields."""
    fields = schema.model_fields
    required = {name for name in fields if fields[name].is_required()}
    whys = [json.loads(text or "{}") for text in table["explanation"]]
    rows = [row | why for row, why in zip(records(spelled(table[_NAMES])), whys, strict=True)]
    return [{name: row[name] for name in row if name in fields} for row in rows if row.keys() >= required]


def _issued(backend: Backend, time: str, target: str | None) -> pd.DataFrame:
    issue = parse_time(time)
    table = backend.read(reading.forecasts, issue, issue + 1, target)
    if table.empty:
        raise HTTPException(404, f"no forecast was issued at {iso(issue)}")
    return table


def _as_lines(rows: list[dict[str, Any]], start: str, parts: str) -> Response:
    lines = [
        row | {"variable": variable, "contribution": amount}
        for row in rows
        for variable, amount in ({start: row[start]} | row[parts]).items()
    ]
    return csv_answer(pd.DataFrame(lines, columns=[*_NAMES, "variable", "contribution"]))
