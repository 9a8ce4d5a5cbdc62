"""What `geomagd export` writes."""

import json
from dataclasses import dataclass
from typing import TextIO

from sqlalchemy import Connection

from geomagd.errors import InputError
from geomagd.forecasts.table import CSV_COLUMNS, write_csv
from geomagd.observations.official import WATCH_COLUMNS
from geomagd.services.alerts import store
from geomagd.services.archive import reading
from geomagd.settings.alerts import DEFAULT_KINDS, KINDS
from geomagd.targets import TARGETS
from geomagd.times import iso_array

_CYCLES_AT_ONCE = 2000


@dataclass(frozen=True)
class Selection:
    """The rows issued in [start, end), for each value of `replay` in turn."""

    connection: Connection
    replays: tuple[bool, ...]
    start: int
    end: int


def write_forecasts(chosen: Selection, target: str | None, papers: bool, out: TextIO) -> None:
    issues = reading.cycles if target is None or TARGETS[target].default else reading.outlook_cycles
    print(*CSV_COLUMNS, sep=",", file=out)
    for replay in chosen.replays:
        cycles = issues(chosen.connection, replay, chosen.start, chosen.end)
        for at in range(0, len(cycles), _CYCLES_AT_ONCE):
            page = cycles[at : at + _CYCLES_AT_ONCE]
            table = reading.forecasts(chosen.connection, replay, page[0], page[-1] + 1, target, papers=papers)
            write_csv(table, out, header=False)


def write_alerts(chosen: Selection, asked: list[str] | None, out: TextIO) -> None:
    if unknown := set(asked or ()) - {*KINDS, "all"}:
        raise InputError(f"{min(unknown)!r} is not a kind of alert: choose from {', '.join(KINDS)} and all")
    kinds = None if asked and "all" in asked else asked or DEFAULT_KINDS
    for replay in chosen.replays:
        for alert in store.history(chosen.connection, replay, chosen.start, chosen.end, kinds=kinds):
            print(json.dumps(alert), file=out)


def write_watches(chosen: Selection, out: TextIO) -> None:
    print(*WATCH_COLUMNS, sep=",", file=out)
    for replay in chosen.replays:
        table = reading.official(chosen.connection, replay, chosen.start, chosen.end).watches
        table = table.assign(issued=iso_array(table["issued"]), day=iso_array(table["day"]))
        table.to_csv(out, index=False, header=False, lineterminator="\n")
