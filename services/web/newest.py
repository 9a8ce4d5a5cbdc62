"""The newest forecasts in the archive, and whether they are fresh enough to act on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection, or_, select

from geomagd.services.alerts.watches import OUTLOOK_LIFE
from geomagd.services.archive import reading, tables
from geomagd.settings import Settings
from geomagd.targets import Target
from geomagd.times import MINUTE, rough_duration

CLOCK_TOLERANCE = 5 * MINUTE
"""How far the newest data may lie in the future before the clock is taken to be wrong."""


@dataclass(frozen=True, eq=False)
class NewestCycle:
    """The newest forecasts, and whether they can be believed."""

    now: float
    """In a replay, the issue time replayed last."""
    issue: int | None
    wind: int | None
    """The end of the newest interval in which any solar wind was measured."""
    forecasts: pd.DataFrame
    faults: list[str]
    """Why the forecasts are stale or missing; empty if they are fresh."""

    def age(self, time: float | None) -> int | None:
        return None if time is None else round(self.now - time)


def newest_cycle(connection: Connection, replay: bool, settings: Settings, now: float) -> NewestCycle:
    issue = reading.newest_cycle(connection, replay)
    if replay and issue is not None:
        now = issue
    wind = _newest_wind(connection, replay, now)
    table = reading.forecasts(connection, replay, issue or 0, issue + 1 if issue else 0)
    faults = _faults(now, issue if len(table) else None, wind, settings.stale_minutes * MINUTE, replay)
    return NewestCycle(now, issue, wind, newest_model(table), faults)


def newest_outlook(connection: Connection, replay: bool, now: float) -> NewestCycle:
    """The same for the three-day outlook, which needs no solar wind."""
    table = newest_model(reading.newest_outlook(connection, replay, now))
    if table.empty:
        return NewestCycle(now, None, None, table, ["there is no outlook yet"])
    issue = int(table["issue_time"].iloc[0])
    faults = (
        [f"the newest outlook is {rough_duration(now - issue)} old"] if now - issue > OUTLOOK_LIFE else []
    )
    return NewestCycle(now, issue, None, table, faults)


def newest_model(table: pd.DataFrame) -> pd.DataFrame:
    """One row for each interval of each cycle: a cycle computed again after a promotion has two."""
    key = ["issue_time", "target", "valid_start"]
    return table.sort_values([*key, "published"]).drop_duplicates(key, keep="last")


def lead_steps(target: Target, leads: np.ndarray) -> np.ndarray:
    """Numbers for `leads` that stay the same from minute to minute: intervals on a grid, else minutes."""
    if not target.index.on_grid:
        return leads // MINUTE
    zero = target.leads[0] if target.default else 0  # an outlook begins with the next interval, number 1
    return (leads - zero) // target.interval


def row_steps(target: Target, rows: pd.DataFrame) -> np.ndarray:
    """`lead_steps` of the rows of a forecast table."""
    return lead_steps(target, rows["valid_end"].to_numpy() - target.origin(rows["issue_time"].to_numpy()))


def _newest_wind(connection: Connection, replay: bool, now: float) -> int | None:
    wind = tables.wind.c
    measured = or_(*(wind[name].is_not(None) for name in ("bz_gsm", "speed", "vx", "density")))
    query = select(wind.time + wind.span).where(wind.replay == replay, measured)
    if replay:
        query = query.where(wind.time < int(now))
    return connection.scalar(query.order_by(wind.time.desc()).limit(1))


def _faults(now: float, issue: int | None, wind: int | None, limit: float, replay: bool) -> list[str]:
    hint = "" if replay else "; check the feeds, or see a recorded storm with `make demo`"
    if wind is None:
        return [f"no {'replayed' if replay else 'live'} solar wind has arrived yet{hint}"]
    newest = max(wind, issue or wind)
    if newest > now + CLOCK_TOLERANCE:
        return [
            f"the newest data lie {rough_duration(newest - now)} in the future: check this machine's clock"
        ]
    if now - wind > limit:
        return [f"the newest solar wind is {rough_duration(now - wind)} old{hint}"]
    if issue is None:
        return ["there is no forecast yet"]
    if now - issue > limit:
        return [f"the newest forecast is {rough_duration(now - issue)} old, though solar wind arrives"]
    return []
