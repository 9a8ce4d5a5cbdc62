"""A HAPI 3.3 server (https://github.com/hapi-server/data-specification), with CSV and binary output."""

import calendar
import csv
import io
import json
import math
import re
from datetime import date
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import HTMLResponse, Response, StreamingResponse

from geomagd.services.web.answers import CSV, MAX_DAYS
from geomagd.services.web.backend import AppBackend, Backend, pieces
from geomagd.services.web.hapi_datasets import Columns, Parameter, datasets, in_units
from geomagd.times import DAY, HOUR, MINUTE, iso

router = APIRouter(prefix="/hapi")

FORMATS = {"csv": CSV, "binary": "application/octet-stream"}
_METHODS = ["GET", "HEAD"]
_OLD_NAMES = {"id": "dataset", "time.min": "start", "time.max": "stop"}
_EXERCISE = "This server is replaying past data. Its forecasts are an exercise."
_TIME = re.compile(
    r"(?P<year>\d{4})(?:-(?:(?P<ordinal>\d{3})|(?P<month>\d\d)(?:-(?P<day>\d\d))?))?"
    r"(?:T(?P<hour>[01]\d|2[0-4])(?::(?P<minute>[0-5]\d)(?::(?P<second>(?:[0-5]\d|60)(?:\.\d{0,12})?))?)?)?Z?",
    re.ASCII,
)


def refusal(status: int, detail: Any) -> dict[str, Any]:
    """The body of an error, which is `detail` itself if that came from this module."""
    if isinstance(detail, dict):
        return detail
    return (
        _head(1500, f"Server error - {detail}") if status >= 500 else _head(1400, f"Bad request - {detail}")
    )


def _head(code: int = 1200, message: str = "OK") -> dict[str, Any]:
    return {"HAPI": "3.3", "status": {"code": code, "message": message}}


def _bad(code: int, cause: str) -> HTTPException:
    return HTTPException(404 if code in (1406, 1407) else 400, _head(code, f"Bad request - {cause}"))


def _arguments(request: Request, *allowed: str) -> dict[str, str]:
    """The request parameters. Errors do not repeat what was sent, as the specification asks."""
    pairs = [(_OLD_NAMES.get(name, name), value) for name, value in request.query_params.multi_items()]
    found = dict(pairs)
    if not set(found) <= set(allowed):
        raise _bad(1401, f"unknown API parameter name; this endpoint takes {', '.join(allowed) or 'none'}")
    if len(found) < len(pairs):
        raise _bad(1400, "a request parameter is repeated")
    if found.get("resolve_references", "true") not in ("true", "false"):
        raise _bad(1412, "unsupported resolve_references value")
    return found


def parse_hapi_time(text: str) -> int | None:
    """The first whole second not before a HAPI time, or None if `text` is not one."""
    match = _TIME.fullmatch(text)
    if not match or (match["hour"] and not (match["day"] or match["ordinal"])):
        return None
    year, ordinal = int(match["year"]), int(match["ordinal"] or 1)
    clock = HOUR * int(match["hour"] or 0) + MINUTE * int(match["minute"] or 0) + float(match["second"] or 0)
    if not 1 <= ordinal <= 365 + calendar.isleap(year) or (match["hour"] == "24" and clock > DAY):
        return None
    try:
        day = date(year, int(match["month"] or 1), int(match["day"] or 1))
    except ValueError:
        return None
    return calendar.timegm(day.timetuple()) + (ordinal - 1) * DAY + math.ceil(clock)


@router.api_route("", methods=_METHODS)
def landing() -> Response:
    pages = ["about", "capabilities", "catalog", *(f"info?dataset={name}" for name in datasets())]
    links = "".join(f'<li><a href="hapi/{page}">{page}</a></li>' for page in pages)
    return HTMLResponse(
        '<!doctype html><html lang="en"><title>geomagd HAPI</title><h1>geomagd HAPI 3.3 server</h1>'
        f"<p>Storm forecasts and the observations behind them.</p><ul>{links}</ul></html>"
    )


@router.api_route("/about", methods=_METHODS)
def about(request: Request, backend: AppBackend) -> dict[str, Any]:
    _arguments(request)
    contact = backend.settings.contact or "None given: the operator can name one in the setting `contact`"
    names = {"id": "geomagd", "title": "geomagd storm forecasts", "contact": contact}
    return _head() | names | _warning(backend)


@router.api_route("/capabilities", methods=_METHODS)
def capabilities(request: Request) -> dict[str, Any]:
    _arguments(request)
    return _head() | {"outputFormats": list(FORMATS)}


@router.api_route("/catalog", methods=_METHODS)
def catalog(request: Request) -> dict[str, Any]:
    if _arguments(request, "depth", "resolve_references").get("depth", "dataset") != "dataset":
        raise _bad(1413, "unsupported depth value")
    return _head() | {"catalog": [{"id": name, "title": each.title} for name, each in datasets().items()]}


@router.api_route("/info", methods=_METHODS)
def info(request: Request, backend: AppBackend) -> dict[str, Any]:
    return _info(backend, _arguments(request, "dataset", "parameters", "resolve_references"))


@router.api_route("/data", methods=_METHODS)
def data(request: Request, backend: AppBackend) -> Response:
    asked = _arguments(request, "dataset", "start", "stop", "parameters", "include", "format")
    header: dict[str, Any] = _info(backend, asked) | {"format": asked.get("format", "csv")}
    start, stop = _range(asked)
    if header["format"] not in FORMATS:
        raise _bad(1409, "unsupported output format")
    if asked.get("include", "header") != "header":
        raise _bad(1410, "unsupported include value")
    tables = pieces(partial(backend.read, datasets()[asked["dataset"]].read), start, stop)
    write = _binary if header["format"] == "binary" else _csv
    lines = json.dumps(header, indent=1).splitlines() if "include" in asked else []
    body = chain(
        ["".join(f"#{line}\n" for line in lines).encode()], (write(header["parameters"], p) for p in tables)
    )
    return StreamingResponse(body, media_type=FORMATS[header["format"]])


@router.api_route("/{_rest:path}", methods=_METHODS)
def unknown(request: Request) -> Response:
    if request.url.path in [f"{route.path}/" for route in router.routes]:  # type: ignore[attr-defined]
        name, query = request.url.path.split("/")[-2], request.url.query
        return Response(status_code=301, headers={"Location": f"../{name}{'?' * bool(query)}{query}"})
    raise _bad(1400, "no such endpoint")


def _warning(backend: Backend) -> dict[str, str]:
    return {"warning": _EXERCISE} if backend.replay else {}


def _info(backend: Backend, asked: dict[str, str]) -> dict[str, Any]:
    if "dataset" not in asked:
        raise _bad(1400, "name a dataset")
    if asked["dataset"] not in datasets():
        raise _bad(1406, "unknown dataset id")
    dataset = datasets()[asked["dataset"]]
    parameters = _subset(dataset.parameters(), asked.get("parameters", ""))
    (first, last), cadence = backend.read(dataset.extent), backend.read(dataset.cadence)
    now = backend.clock()
    return _head() | {
        "startDate": iso(now if first is None else first),
        "stopDate": iso((now if last is None else last) + 1),  # `stop` is not included
        "timeStampLocation": dataset.stamp,
        **({"cadence": "PT{}{}".format(*in_units(cadence, "H", "M"))} if cadence else {}),
        "maxRequestDuration": f"P{MAX_DAYS}D",
        "description": dataset.description,
        **_warning(backend),
        "parameters": parameters,
    }


def _subset(parameters: list[Parameter], listed: str) -> list[Parameter]:
    if not listed:
        return parameters
    names = [parameter["name"] for parameter in parameters]
    if not set(listed.split(",")) <= set(names):
        raise _bad(1407, "unknown dataset parameter")
    places = [names.index(name) for name in listed.split(",")]
    if places != sorted(set(places)):
        raise _bad(1411, "out-of-order or duplicate parameters")
    return [parameters[place] for place in sorted({0, *places})]


def _range(asked: dict[str, str]) -> tuple[int, int]:
    start, stop = (parse_hapi_time(asked.get(name, "")) for name in ("start", "stop"))
    if start is None:
        raise _bad(1402, "syntax error in start time")
    if stop is None:
        raise _bad(1403, "syntax error in stop time")
    if start >= stop:
        raise _bad(1404, "start equal to or after stop")
    if stop - start > MAX_DAYS * DAY:
        raise _bad(1408, f"too much time requested; the limit is {MAX_DAYS} days")
    return start, stop


def _csv(parameters: list[Parameter], columns: Columns) -> bytes:
    cells = []
    for parameter in parameters:
        values = columns[parameter["name"]]
        if parameter["type"] == "double":
            values = np.where(np.isnan(values), "NaN", values.astype(str))
        cells += np.atleast_2d(values.T).tolist()
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(zip(*cells, strict=True))
    return out.getvalue().encode()


def _binary(parameters: list[Parameter], columns: Columns) -> bytes:
    kinds = {"double": "<f8", "integer": "<i4"}
    layout = [
        (p["name"], kinds.get(p["type"]) or f"S{p['length']}", tuple(p.get("size", ()))) for p in parameters
    ]
    table = np.zeros(len(columns["Time"]), layout)
    for name, _, _ in layout:
        values = columns[name]
        table[name] = np.char.encode(values) if values.dtype.kind == "U" and len(values) else values
    return table.tobytes()
