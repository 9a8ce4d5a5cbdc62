"""`/api/v1/alerts`: as JSON, CSV, an Atom feed and CAP messages."""

from typing import Annotated

import pandas as pd
from fastapi import APIRouter, HTTPException, Path, Query, Request
from fastapi.responses import JSONResponse, Response
from pydantic import Field

from geomagd.services.alerts import cap, store
from geomagd.services.web import schemas
from geomagd.services.web.answers import ALSO_CSV, Parameters, Ranged, csv_answer
from geomagd.services.web.backend import AppBackend
from geomagd.settings.alerts import DEFAULT_KINDS, KINDS
from geomagd.times import DAY

router = APIRouter(prefix="/alerts")

ATOM = "application/atom+xml"
CAP = "application/cap+xml"
_CSV_COLUMNS = [
    *("id", "issue_time", "kind", "level", "action", "exercise", "episode", "target", "probability"),
    *("onset", "expires", "data_time", "published", "headline", "message"),
]


class KindQuery(Parameters):
    kind: list[Annotated[str, schemas.OneOf(KINDS, ["all"])]] = Field(
        list(DEFAULT_KINDS), description="May be repeated. `all` gives every kind."
    )

    def kinds(self) -> list[str] | None:
        return None if "all" in self.kind else self.kind


class AlertQuery(Ranged, KindQuery):
    start: str | None = Field(None, max_length=40, description="ISO 8601. Default: 31 days before `end`.")
    limit: int = Field(200, ge=1, le=1000, description="Of more alerts than this, the newest are given.")


@router.get("", response_model=schemas.AlertList, responses=ALSO_CSV)
def past_alerts(backend: AppBackend, asked: Annotated[AlertQuery, Query()]) -> Response:
    """Alerts by issue time, oldest first, and those that are active now."""
    span = asked.span(backend.now(), 31 * DAY, most_days=3660)
    found = backend.read(store.history, *span, asked.limit + 1, kinds=asked.kinds())
    active = backend.read(store.active, kinds=asked.kinds())
    alerts = found[-asked.limit :]
    if asked.format == "csv":
        return csv_answer(pd.DataFrame(alerts, columns=_CSV_COLUMNS))
    content = {
        "mode": backend.mode,
        "truncated": len(found) > asked.limit,
        "active": active,
        "alerts": alerts,
    }
    return JSONResponse(content)


@router.get(".atom", response_class=Response, responses={200: {"content": {ATOM: {}}}})
def alert_feed(request: Request, backend: AppBackend, asked: Annotated[KindQuery, Query()]) -> Response:
    """The active alerts and those of the last two days, each linked to its CAP message."""
    alerts = backend.read(store.current, backend.now(), kinds=asked.kinds())
    return Response(cap.atom_feed(alerts, str(request.base_url)), media_type=ATOM)


@router.get("/{id}.cap", response_class=Response, responses={200: {"content": {CAP: {}}}})
def cap_message(
    backend: AppBackend, id: Annotated[str, Path(pattern="^[A-Za-z0-9-]+$", max_length=100)]
) -> Response:
    """One alert in the Common Alerting Protocol 1.2."""
    with backend.engine.connect() as connection:
        alert = store.find_for_cap(connection, id, backend.clock())
    if alert is None:
        raise HTTPException(404, "no such alert")
    return Response(cap.cap_message(alert, backend.settings.alerts.sender), media_type=CAP)
