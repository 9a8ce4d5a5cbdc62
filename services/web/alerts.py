"""`/api/v1/alerts`: as JSON, CSV, an Atom feed and CAP messages."""

from typing import Annotated, Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Path, Query, Request
from fastapi.responses import Response
from pydantic import Field

from geomagd.services.alerts import cap, store
from geomagd.services.web import schemas
from geomagd.services.web.answers import ALSO_CSV, CSV, JSON, Parameters, Ranged, as_csv, as_json
from geomagd.services.web.source import Data, Source
from geomagd.times import DAY

router = APIRouter(prefix="/alerts")

ATOM = "application/atom+xml"
CAP = "application/cap+xml"
_CSV_COLUMNS = [name for name in schemas.Alert.model_fields if name not in ("version", "references")]


class AlertQuery(Ranged):
    start: str | None = Field(None, max_length=40, description="ISO 8601. Default: 31 days before `end`.")
    limit: int = Field(200, ge=1, le=1000, description="Of more alerts than this, the newest are given.")


@router.get("", response_model=schemas.Alerts, responses=ALSO_CSV)
def past_alerts(source: Data, asked: Annotated[AlertQuery, Query()]) -> Response:
    """Alerts by issue time, oldest first, and those that are active now."""
    span = asked.span(source.now(), 31 * DAY, most_days=3660)
    with source.engine.connect() as connection:
        found = store.history(connection, source.replay, *span, asked.limit + 1)
        active = store.active(connection, source.replay)
    alerts = found[-asked.limit :]
    if asked.format == "csv":
        return Response(as_csv(pd.DataFrame(alerts, columns=_CSV_COLUMNS)), media_type=CSV)
    content = {"mode": source.mode, "truncated": len(found) > asked.limit, "active": active, "alerts": alerts}
    return Response(as_json(content), media_type=JSON)


@router.get(".atom", response_class=Response, responses={200: {"content": {ATOM: {}}}})
def alert_feed(request: Request, source: Data, _: Annotated[Parameters, Query()]) -> Response:
    """The active alerts and those of the last two days, each linked to its CAP message."""
    return Response(cap.atom_feed(_current(source), str(request.base_url)), media_type=ATOM)


@router.get("/{id}.cap", response_class=Response, responses={200: {"content": {CAP: {}}}})
def cap_message(
    source: Data, id: Annotated[str, Path(pattern="^[A-Za-z0-9-]+$", max_length=100)]
) -> Response:
    """One alert in the Common Alerting Protocol 1.2."""
    with source.engine.connect() as connection:
        alert = store.find(connection, id)
    if alert is None:
        raise HTTPException(404, "no such alert")
    return Response(cap.cap_message(alert, source.settings.alerts.sender), media_type=CAP)


def _current(source: Source) -> list[dict[str, Any]]:
    now = source.now()
    with source.engine.connect() as connection:
        recent = store.history(connection, source.replay, now - 2 * DAY, now + 1, 200)
        return list(
            {alert["id"]: alert for alert in store.active(connection, source.replay) + recent}.values()
        )
