"""Letting old rows go. Secular variation products stay: there is one a year."""

from sqlalchemy import Engine, and_, delete, func, select

from geomagd.services.alerts.store import prune
from geomagd.services.archive import reading, tables
from geomagd.times import DAY


def expire(engine: Engine, now: float, seconds: float) -> None:
    """Delete live rows older than `seconds`, and replayed rows stored that long ago.

    Age counts from the newest live forecast where that is earlier than `now`, so that a clock
    that jumps ahead deletes nothing. Forecasts go a day at a time, to keep the lock short.
    """
    cycle, forecast = tables.cycles.c, tables.forecasts.c
    with engine.begin() as connection:
        newest = reading.newest_cycle(connection, replay=False)
        if newest is None:
            return
        cutoff = int(min(now, newest) - seconds)
        for replay in (False, True):
            expired = and_(cycle.replay == replay, cycle.published < cutoff)
            oldest = connection.scalar(select(func.min(cycle.issue_time)).where(expired))
            if oldest is not None:
                day = and_(expired, cycle.issue_time < oldest + DAY)
                of_day = forecast.issue_time.in_(select(cycle.issue_time).where(day))
                connection.execute(delete(tables.forecasts).where(forecast.replay == replay, of_day))
                connection.execute(delete(tables.cycles).where(day))
            for table in (tables.wind, tables.indices):
                age = table.c.received if replay else table.c.time
                connection.execute(delete(table).where(table.c.replay == replay, age < cutoff))
        connection.execute(delete(tables.peer_forecasts).where(tables.peer_forecasts.c.valid_time < cutoff))
        prune(connection, cutoff)
