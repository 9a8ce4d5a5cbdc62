"""Tables as JSON or CSV answers, and the parameters that ask for them."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Literal

import pandas as pd
from fastapi.responses import JSONResponse, Response, StreamingResponse
from pydantic import BaseModel, ConfigDict, Field

from geomagd.errors import InputError
from geomagd.forecasts.table import TIME_COLUMNS
from geomagd.services.archive.database import records
from geomagd.services.web.backend import Backend, pieces
from geomagd.spreadsheets import as_csv
from geomagd.times import DAY, iso, iso_array, parse_time

MAX_DAYS = 31
CSV = "text/csv; charset=utf-8"
JSON = "application/json"
ALSO_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
_EARLIEST, _LATEST = parse_time("1900-01-01"), parse_time("2201-01-01")
_TIMES = (*TIME_COLUMNS, "time", "published", "issued", "day", "start", "end")


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Formatted(Parameters):
    format: Literal["json", "csv"] = "json"


class Ranged(Formatted):
    start: str | None = Field(None, max_length=40, description="ISO 8601. Default: a day before `end`.")
    end: str | None = Field(None, max_length=40, description="ISO 8601, not included. Default: now.")

    def span(self, now: float, default: int = DAY, most_days: int = MAX_DAYS) -> tuple[int, int]:
        end = int(now) + 1 if self.end is None else parse_time(self.end)
        start = end - default if self.start is None else parse_time(self.start)
        if not _EARLIEST <= start <= _LATEST:
            raise InputError("times must lie in the years 1900 to 2200")
        if start >= end:
            raise InputError("start must come before end")
        if end - start > most_days * DAY:
            raise InputError(f"the range is longer than the limit of {most_days} days: ask for it in parts")
        return start, end


def spelled(table: pd.DataFrame) -> pd.DataFrame:
    """`table` with its times in ISO 8601."""
    return table.assign(**{name: iso_array(table[name]) for name in _TIMES if name in table})


def as_json(content: Any) -> str:
    return json.dumps(content, separators=(",", ":"), allow_nan=False)


def csv_answer(table: pd.DataFrame) -> Response:
    return Response(as_csv(table), media_type=CSV)


def table_answer(asked: Formatted, head: dict[str, Any], name: str, table: pd.DataFrame) -> Response:
    """`table` as CSV, or as JSON with its rows under `name` after `head`."""
    return csv_answer(table) if asked.format == "csv" else JSONResponse(head | {name: records(table)})


def streamed(
    backend: Backend,
    asked: Formatted,
    name: str,
    span: tuple[int, int],
    read: Callable[[int, int], pd.DataFrame],
) -> StreamingResponse:
    """`table_answer` for the tables that `read` gives over `span`, a piece at a time."""
    tables = map(spelled, pieces(read, *span))
    if asked.format == "csv":
        return StreamingResponse((as_csv(table, not n) for n, table in enumerate(tables)), media_type=CSV)
    head = {"mode": backend.mode, "start": iso(span[0]), "end": iso(span[1]), name: []}
    return StreamingResponse(_json_list(as_json(head), map(records, tables)), media_type=JSON)


def _json_list(empty: str, pieces: Iterable[list[dict[str, Any]]]) -> Iterator[str]:
    """`empty`, which ends in an empty list and a brace, with `pieces` in that list."""
    yield empty[:-2]
    for number, piece in enumerate(filter(None, pieces)):
        yield ("," if number else "") + as_json(piece)[1:-1]
    yield empty[-2:]
