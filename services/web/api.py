"""`/api/v1`: the state, forecasts, the outlook, observations and skill."""

import json
from functools import partial
from typing import Annotated, Any, Literal

import pandas as pd
from fastapi import APIRouter, Query
from fastapi.responses import Response
from pydantic import Field

from geomagd.forecasts.table import CSV_COLUMNS
from geomagd.services.archive import reading
from geomagd.services.archive.database import records
from geomagd.services.web import answers, observed, schemas
from geomagd.services.web.answers import ALSO_CSV, Formatted, Parameters, Ranged, csv_answer
from geomagd.services.web.backend import AppBackend
from geomagd.services.web.outlook import present_outlook
from geomagd.services.web.state_schemas import Status
from geomagd.targets import INDICES, TARGETS
from geomagd.times import DAY, HOUR, iso

router = APIRouter()

ObservedName = Annotated[str, schemas.OneOf(["wind"], INDICES)]
ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": schemas.Error, "description": "A bad request, a missing token, or no such thing"},
    503: {"model": schemas.Error, "description": "The archive cannot be read"},
}


class StatusQuery(Parameters):
    all: bool = Field(False, description="Add the indices and kinds of alert that are given only when asked.")


class LatestQuery(Formatted):
    target: Annotated[str, schemas.OneOf(TARGETS)] | None = None


class ForecastQuery(Ranged, LatestQuery):
    by: Literal["issue", "valid"] = Field(
        "issue", description="The range bounds `issue_time` or `valid_start`."
    )
    lead_minutes: int | None = Field(None, ge=-1440, le=14400)
    papers: bool = Field(False, description="The rows of the papers' models, instead of the served ones'.")


@router.get("/status")
def status(backend: AppBackend, asked: Annotated[StatusQuery, Query()]) -> Status:
    """Readiness, the age of the data, the newest forecasts in brief, watches, alerts, feeds and services."""
    return backend.status(asked.all)


@router.get("/forecasts/latest", response_model=schemas.LatestForecasts, responses=ALSO_CSV)
def latest_forecasts(backend: AppBackend, asked: Annotated[LatestQuery, Query()]) -> Response:
    """The newest cycle. Check `stale` and `mode` before acting on it."""
    found = backend.newest_of(asked.target)
    table = answers.spelled(found.forecasts.drop(columns="explanation"))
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
    """Forecasts as they were published, for at most 31 days. By valid time, `end` defaults to their reach."""
    by_valid = asked.by == "valid"
    reach = max(7 * HOUR, TARGETS[asked.target].leads[-1] if asked.target else 0)

    def read(start: int, end: int) -> pd.DataFrame:
        table = backend.read(
            reading.forecasts, start, end, asked.target, by_valid, asked.lead_minutes, asked.papers
        )
        if by_valid:
            table = table.sort_values("valid_start", kind="stable")
        return table[list(CSV_COLUMNS)] if asked.format == "csv" else table.drop(columns="explanation")

    return answers.streamed(backend, asked, "forecasts", asked.span(backend.now() + reach * by_valid), read)


@router.get("/outlook", response_model=schemas.Outlook, responses=ALSO_CSV)
def outlook(backend: AppBackend, asked: Annotated[Formatted, Query()]) -> Response:
    """Kp for three days, brought up to date with the short-range forecast, beside SWPC's. Check `stale`."""
    found = backend.read(present_outlook, backend.newest_cycle())
    if asked.format == "json":
        return Response(found.answer(backend.mode).model_dump_json(), media_type=answers.JSON)
    table = answers.spelled(found.table[[*CSV_COLUMNS, "swpc"]])
    return csv_answer(table.assign(mode=backend.mode, stale=json.dumps(found.stale)))


@router.get("/watches", response_model=schemas.WatchList, responses=ALSO_CSV)
def watches(backend: AppBackend, asked: Annotated[Ranged, Query()]) -> Response:
    """SWPC's storm watches by issue time, a row for each day named, and those in force now.

    Each message supersedes all before it. `start` defaults to 31 days before `end`.
    """
    now = backend.now()
    start, end = asked.span(now, 31 * DAY, most_days=366)
    active = records(answers.spelled(backend.read(reading.standing_watches, now)))
    head = {"mode": backend.mode, "start": iso(start), "end": iso(end), "active": active}
    table = backend.read(reading.official, start, end).watches
    return answers.table_answer(asked, head, "watches", answers.spelled(table))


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


@router.get("/league", response_model=schemas.LeagueTable, responses=ALSO_CSV)
def league(backend: AppBackend, asked: Annotated[Formatted, Query()]) -> Response:
    """Rolling scores of our models, the papers', the baselines and SWPC, on the same rows."""
    table = answers.spelled(backend.read(reading.league))
    return answers.table_answer(asked, {"mode": backend.mode}, "league", table)
