"""The three-day outlook as it stands now, beside SWPC's forecast and watches."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from geomagd.models.outlook.blend import reconcile
from geomagd.observations.official import WATCH_LIFE, watches_in_force
from geomagd.services.archive import reading
from geomagd.services.archive.database import records
from geomagd.services.web import schemas
from geomagd.services.web.newest import NewestCycle, newest_outlook
from geomagd.targets import KP, KP_DAY, KP_TARGET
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
        rows = records(self.table)
        fields = {
            "mode": mode,
            "stale": self.stale,
            "issue_time": self.issue,
            "swpc_issue_time": self.swpc_issue,
            "windows": [row for row in rows if row["target"] != KP_DAY.name],
            "days": [row for row in rows if row["target"] == KP_DAY.name],
            "watches": self.watches,
        }
        return schemas.Outlook.model_validate(fields)


def present_outlook(connection: Connection, replay: bool, cycle: NewestCycle) -> PresentOutlook:
    """The newest outlook. A shock may have come since, so a fresh short-range Kp replaces what it covers."""
    newest = newest_outlook(connection, replay, cycle.now)
    table, short_range = newest.forecasts, cycle.forecasts[cycle.forecasts["target"] == KP_TARGET.name]
    if len(table) and len(short_range) and not cycle.faults:
        running = short_range[short_range["valid_start"] < table["valid_start"].min()]
        table = pd.concat([running, reconcile(table, short_range)])  # an outlook starts with the next window
    table = table[table["valid_end"] > cycle.now]
    official = reading.official(connection, replay, cycle.now - WATCH_LIFE, cycle.now + 1)
    issued = official.forecasts["issued"]
    theirs = official.forecasts[issued == issued.max()].set_index("time")["kp"]
    days = theirs.groupby(theirs.index // DAY * DAY)
    highest = days.max()[days.size() == DAY // KP.interval]
    starts = table["valid_start"]
    swpc = np.where(table["target"] == KP_DAY.name, highest.reindex(starts), theirs.reindex(starts))
    return PresentOutlook(
        newest.issue,
        bool(newest.faults),
        table.assign(swpc=swpc.round(2)),
        int(issued.max()) if len(issued) else None,
        schemas.watches(watches_in_force(official.watches, cycle.now)),
    )
