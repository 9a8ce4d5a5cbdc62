"""Archived observations as tables with a `time` column, as the API, HAPI and the page show them."""

import pandas as pd
from sqlalchemy import Connection, select

from geomagd.observations import quality
from geomagd.observations.records import WIND, wind_table
from geomagd.services.archive import reading, tables
from geomagd.services.archive.database import frame


def table(connection: Connection, replay: bool, name: str, start: int, end: int) -> pd.DataFrame:
    """`wind`, or an index under its name in its last revision."""
    if name == "wind":
        return _wind(connection, replay, start, end)
    rows = reading.index_values(connection, replay, name, start, end)
    return rows[["time", "value", "span"]].rename(columns={"value": name})


def _wind(connection: Connection, replay: bool, start: int, end: int) -> pd.DataFrame:
    """The wind as it was received, with the flags that screening gives it."""
    column = tables.wind.c
    query = select(tables.wind).where(
        column.replay == replay, column.time >= start - quality.LOOKBACK, column.time < end
    )
    rows = wind_table(frame(connection, query).set_index("time"))
    if len(rows):
        rows["flags"] = quality.screen(rows)["flags"]
    return rows.loc[start:, [*WIND, "span", "distance", "flags"]].reset_index()
