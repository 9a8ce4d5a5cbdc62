"""The three-day outlook as it stands now, beside SWPC's forecast and watches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from geomagd.models.outlook.blend import reconcile
from geomagd.observations.official import WATCH_LIFE, watches_in_force
from geomagd.services.archive import reading
from geomagd.services.archive.database import records
from geomagd.services.web import schemas
from geomagd.services.web.newest import NewestCycle, newest_outlook
from geomagd.targets import KP, TARGETS
from geomagd.times import DAY


@dataclass(frozen=True, eq=False)
class PresentOutlook:
    issue: int | None
    stale: bool
    table: pd.DataFrame
    """Forecast rows that have not ended, with one more column, `swpc`."""
    swpc_issue: int | None
    watches: list[schemas.Watch]

    def answer(self, mode: schemas.Mode) -> schemas.Outlook:
        fields = {
            "mode": mode,
            "stale": self.stale,
            "issue_time": self.issue,
            "swpc_issue_time": self.swpc_issue,
            **windows_and_days(records(self.table)),
            "watches": self.watches,
        }
        return schemas.Outlook.model_validate(fields)


def windows_and_days(rows: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    return {
        "windows": [row for row in rows if TARGETS[row["target"]].interval < DAY],
        "days": [row for row in rows if TARGETS[row["target"]].interval == DAY],
    }


def present_outlook(connection: Connection, replay: bool, cycle: NewestCycle) -> PresentOutlook:
    """The newest outlook. A shock may have come since, so a fresh short-range Kp replaces what it covers."""
    newest = newest_outlook(connection, replay, cycle.now)
    table = newest.forecasts
    indices = {TARGETS[name].index.name for name in set(table["target"])}
    of_same_index = [name for name, target in TARGETS.items() if target.index.name in indices]
    short_range = cycle.forecasts[cycle.forecasts["target"].isin(of_same_index)]
    if len(table) and len(short_range) and not cycle.faults:
        running = short_range[short_range["valid_start"] < table["valid_start"].min()]
        table = pd.concat([running, reconcile(table, short_range)])  # an outlook starts with the next window
    table = table[table["valid_end"] > cycle.now]
    official = reading.official(connection, replay, cycle.now - WATCH_LIFE, cycle.now + 1)
    issued = official.forecasts["issued"]
    theirs = official.forecasts[issued == issued.max()].set_index("time")["kp"].to_dict()
    swpc = [  # the highest of a row's windows, or NaN if SWPC lacks one
        np.max([theirs.get(time, np.nan) for time in range(start, end, KP.interval)])
        for start, end in zip(table["valid_start"], table["valid_end"], strict=True)
    ]
    return PresentOutlook(
        newest.issue,
        bool(newest.faults),
        table.assign(swpc=np.round(swpc, 2)),
        int(issued.max()) if len(issued) else None,
        schemas.watches(watches_in_force(official.watches, cycle.now)),
    )
