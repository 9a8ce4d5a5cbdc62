"""What the forecasts had to go on, in plain words."""

from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel
from sqlalchemy import Connection, func, select

from geomagd.forecasts.status import MEANINGS
from geomagd.services.archive import tables
from geomagd.services.web.state_schemas import Status
from geomagd.targets import INDICES
from geomagd.times import DAY, parse_time

_CHANNELS = {
    "Bz": (("bz_gsm",), {"no_field"}),
    "By": (("by_gsm",), {"partial_field"}),
    "field strength": (("b",), {"partial_field"}),
    "speed": (("speed", "vx"), {"no_plasma", "partial_plasma"}),
    "density": (("density",), {"partial_plasma"}),
}
"""Each part of the wind: the columns that can give it, and the status words that its absence brings."""
_RECORDED = 2 * DAY


class InputReport(BaseModel):
    faults: list[str]
    """What is wrong with the inputs now."""
    recorded: list[str] = []
    unrecorded: list[str] = []
    """What a replay's data have, and what they never had. That is no fault of the moment."""


def meanings(statuses: Iterable[str], but: Iterable[str] = ()) -> list[str]:
    """A phrase for each fault that `statuses` name."""
    words = dict.fromkeys(word for status in statuses for word in status.split("+"))
    return [MEANINGS.get(word, word.replace("_", " ")) for word in words if word not in ("ok", *but)]


def report(connection: Connection, replay: bool, status: Status) -> InputReport:
    statuses = [brief.status for brief in status.forecasts.values()]
    if not replay:
        return InputReport(faults=meanings(statuses))
    now, wind = parse_time(status.now), tables.wind.c
    counts: list[Any] = [sum(func.count(wind[name]) for name in names) for names, _ in _CHANNELS.values()]
    query = select(*counts).where(wind.replay == replay, wind.time.between(now - _RECORDED, now))
    has = dict(zip(_CHANNELS, connection.execute(query).one(), strict=True))
    unrecorded = [name for name, count in has.items() if not count]
    explained = [word for name in unrecorded for word in _CHANNELS[name][1]]
    return InputReport(
        faults=meanings(statuses, but=explained),
        recorded=[name for name in has if has[name]] + [INDICES[name].label for name in status.observed],
        unrecorded=unrecorded
        + [INDICES[name].label for name in INDICES.defaults() if name not in status.observed],
    )
