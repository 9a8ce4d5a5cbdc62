"""`/api/v1`: the state, forecasts, explanations, observations and skill."""

import json
from functools import partial
from typing import Annotated, Any, Literal

import pandas as pd
from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import JSONResponse, Response
from pydantic import Field

from geomagd.forecasts.table import CSV_COLUMNS
from geomagd.services.archive import reading
from geomagd.services.archive.database import records
from geomagd.services.web import answers, observed, schemas
from geomagd.services.web.answers import ALSO_CSV, Formatted, Parameters, Ranged, csv_answer
from geomagd.services.web.backend import AppBackend
from geomagd.services.web.state_schemas import Status
from geomagd.targets import INDICES, TARGETS
from geomagd.times import HOUR, iso, parse_time

router = APIRouter()

ObservedName = Annotated[str, schemas.one_of(["wind"], INDICES)]
ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": schemas.Error, "description": "A bad request, a missing token, or no such thing"},
    503: {"model": schemas.Error, "description": "The archive cannot be read"},
}


class LatestQuery(Formatted):
    target: Annotated[str, schemas.one_of(TARGETS)] | None = None


class ForecastQuery(Ranged, LatestQuery):
    by: Literal["issue", "valid"] = Field(
        "issue", description="The range bounds `issue_time` or `valid_start`."
    )
    lead_minutes: int | None = Field(None, ge=-1440, le=1440)


class ExplanationQuery(Formatted):
    issue_time: str | None = Field(None, max_length=40, description="ISO 8601. Default: the newest cycle.")


@router.get("/status")
def status(backend: AppBackend, _: Annotated[Parameters, Query()]) -> Status:
    """Readiness, the age of the data, the newest forecasts in brief, alerts, feeds and services."""
    return backend.status()


@router.get("/forecasts/latest", response_model=schemas.LatestForecasts, responses=ALSO_CSV)
def latest_forecasts(backend: AppBackend, asked: Annotated[LatestQuery, Query()]) -> Response:
    """The newest cycle. Check `stale` and `mode` before acting on it."""
    found = backend.newest_cycle()
    table = answers.spelled(found.forecasts.drop(columns="explanation"))
    if asked.target:
        table = table[table["target"] == asked.target]
    if asked.format == "csv":
        table = table[list(CSV_COLUMNS)].assign(mode=backend.mode, stale=json.dumps(bool(found.faults)))
    head = {
        "mode": backend.mode,
        "stale": bool(found.faults),
        "issue_time": None if found.issue is None else iso(found.issue),
        "age_seconds": found.age(found.issue),
    }
    return answers.table_answer(asked, head, "forecasts", table)


@router.get("/forecasts", response_model=schemas.ForecastList, responses=ALSO_CSV)
def past_forecasts(backend: AppBackend, asked: Annotated[ForecastQuery, Query()]) -> Response:
    """Forecasts as they were published, for at most 31 days. By valid time, `end` defaults to 7 h ahead."""
    by_valid = asked.by == "valid"

    def read(start: int, end: int) -> pd.DataFrame:
        table = backend.read(reading.forecasts, start, end, asked.target, by_valid, asked.lead_minutes)
        if by_valid:
            table = table.sort_values("valid_start", kind="stable")
        return table[list(CSV_COLUMNS)] if asked.format == "csv" else table.drop(columns="explanation")

    return answers.streamed(
        backend, asked, "forecasts", asked.span(backend.now() + 7 * HOUR * by_valid), read
    )


@router.get("/explanations", response_model=schemas.ExplanationList, responses=ALSO_CSV)
def explanations(backend: AppBackend, asked: Annotated[ExplanationQuery, Query()]) -> Response:
    """What drove one cycle's forecasts: `baseline` and `contributions` add up to `value`."""
    if asked.issue_time is None:
        table = backend.newest_cycle().forecasts
    else:
        issue = parse_time(asked.issue_time)
        table = backend.read(reading.forecasts, issue, issue + 1)
        if table.empty:
            raise HTTPException(404, f"no forecast was issued at {iso(issue)}")
    names = ["issue_time", "target", "valid_start", "valid_end", "lead_minutes", "value", "model"]
    table = answers.spelled(table[table["explanation"] != ""])
    rows = list(zip(records(table[names]), map(json.loads, table["explanation"]), strict=True))
    if asked.format == "json":
        return JSONResponse({"mode": backend.mode, "explanations": [row | why for row, why in rows]})
    lines = [
        row | {"variable": variable, "contribution": amount}
        for row, why in rows
        for variable, amount in ({"baseline": why["baseline"]} | why["contributions"]).items()
    ]
    return csv_answer(pd.DataFrame(lines, columns=[*names, "variable", "contribution"]))


@router.get("/observations/{name}", response_model=schemas.ObservationList, responses=ALSO_CSV)
def observations(backend: AppBackend, name: ObservedName, asked: Annotated[Ranged, Query()]) -> Response:
    """Solar wind as it was received, or an index in its last revision, for at most 31 days."""
    read = partial(backend.read, observed.table, name)
    return answers.streamed(backend, asked, "observations", asked.span(backend.now()), read)


@router.get("/skill", response_model=schemas.SkillTable, responses=ALSO_CSV)
def skill(backend: AppBackend, asked: Annotated[Formatted, Query()]) -> Response:
    """Rolling scores of what was published, beside baselines and SWPC's Geospace on the same rows."""
    table = answers.spelled(backend.read(reading.skill))
    return answers.table_answer(asked, {"mode": backend.mode}, "skill", table)
