"""`/api/v1`: the state, forecasts, explanations, observations and skill."""

import json
from typing import Annotated, Any, Literal

import pandas as pd
from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import Response
from pydantic import Field
from sqlalchemy import Connection

from geomagd.forecasts.table import CSV_COLUMNS
from geomagd.services.archive import reading
from geomagd.services.archive.database import records
from geomagd.services.web import observed, schemas
from geomagd.services.web.answers import (
    ALSO_CSV,
    CSV,
    JSON,
    Formatted,
    Parameters,
    Ranged,
    as_csv,
    as_json,
    spelled,
    streamed,
    table_answer,
)
from geomagd.services.web.source import Data
from geomagd.times import HOUR, iso, parse_time

router = APIRouter()

ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": schemas.Error, "description": "A bad request, a missing token, or no such thing"},
    503: {"model": schemas.Error, "description": "The archive cannot be read"},
}


class LatestQuery(Formatted):
    target: schemas.Target | None = None


class ForecastQuery(Ranged, LatestQuery):
    by: Literal["issue", "valid"] = Field(
        "issue", description="The range bounds `issue_time` or `valid_start`."
    )
    lead_minutes: int | None = Field(None, ge=-1440, le=1440)


class ExplanationQuery(Formatted):
    issue_time: str | None = Field(None, max_length=40, description="ISO 8601. Default: the newest cycle.")


@router.get("/status", response_model=schemas.Status)
def status(source: Data, _: Annotated[Parameters, Query()]) -> Response:
    """Readiness, the age of the data, the newest forecasts in brief, alerts, feeds and services."""
    return Response(as_json(source.overview()), media_type=JSON)


@router.get("/forecasts/latest", response_model=schemas.Latest, responses=ALSO_CSV)
def latest_forecasts(source: Data, asked: Annotated[LatestQuery, Query()]) -> Response:
    """The newest cycle. Check `stale` and `mode` before acting on it."""
    with source.engine.connect() as connection:
        found = source.present(connection)
    table = spelled(found.forecasts.drop(columns="explanation"))
    if asked.target:
        table = table[table["target"] == asked.target]
    if asked.format == "csv":
        table = table[list(CSV_COLUMNS)].assign(mode=source.mode, stale=as_json(bool(found.faults)))
    head = {
        "mode": source.mode,
        "stale": bool(found.faults),
        "issue_time": None if found.issue is None else iso(found.issue),
        "age_seconds": None if found.issue is None else round(found.now - found.issue),
    }
    return table_answer(asked, head, "forecasts", table)


@router.get("/forecasts", response_model=schemas.Forecasts, responses=ALSO_CSV)
def past_forecasts(source: Data, asked: Annotated[ForecastQuery, Query()]) -> Response:
    """Forecasts as they were published, for at most 31 days. By valid time, `end` defaults to 7 h ahead."""
    by_valid = asked.by == "valid"

    def read(connection: Connection, start: int, end: int) -> pd.DataFrame:
        table = reading.forecasts(
            connection, source.replay, start, end, asked.target, by_valid, asked.lead_minutes
        )
        if by_valid:
            table = table.sort_values("valid_start", kind="stable")
        return table[list(CSV_COLUMNS)] if asked.format == "csv" else table.drop(columns="explanation")

    return streamed(source, asked, "forecasts", asked.span(source.now() + 7 * HOUR * by_valid), read)


@router.get("/explanations", response_model=schemas.Explanations, responses=ALSO_CSV)
def explanations(source: Data, asked: Annotated[ExplanationQuery, Query()]) -> Response:
    """What drove one cycle's forecasts: `baseline` and `contributions`, in nT, add up to `value`."""
    with source.engine.connect() as connection:
        if asked.issue_time is None:
            table = source.present(connection).forecasts
        else:
            issue = parse_time(asked.issue_time)
            table = reading.forecasts(connection, source.replay, issue, issue + 1)
            if table.empty:
                raise HTTPException(404, f"no forecast was issued at {iso(issue)}")
    names = ["issue_time", "target", "valid_start", "valid_end", "lead_minutes", "value", "model"]
    table = spelled(table[table["explanation"] != ""])
    rows = list(zip(records(table[names]), map(json.loads, table["explanation"]), strict=True))
    if asked.format == "json":
        content = {"mode": source.mode, "explanations": [row | why for row, why in rows]}
        return Response(as_json(content), media_type=JSON)
    lines = [
        row | {"variable": variable, "contribution": amount}
        for row, why in rows
        for variable, amount in ({"baseline": why["baseline"]} | why["contributions"]).items()
    ]
    return Response(as_csv(pd.DataFrame(lines, columns=[*names, "variable", "contribution"])), media_type=CSV)


@router.get("/observations/{name}", response_model=schemas.Observations, responses=ALSO_CSV)
def observations(
    source: Data, name: Literal["wind", "dst", "symh", "kp"], asked: Annotated[Ranged, Query()]
) -> Response:
    """Solar wind as it was received, or an index in its last revision, for at most 31 days."""

    def read(connection: Connection, start: int, end: int) -> pd.DataFrame:
        return observed.table(connection, source.replay, name, start, end)

    return streamed(source, asked, "observations", asked.span(source.now()), read)


@router.get("/skill", response_model=schemas.Skill, responses=ALSO_CSV)
def skill(source: Data, asked: Annotated[Formatted, Query()]) -> Response:
    """Rolling scores of what was published, beside baselines and SWPC's Geospace on the same rows."""
    with source.engine.connect() as connection:
        table = spelled(reading.skill(connection, source.replay))
    return table_answer(asked, {"mode": source.mode}, "skill", table)
