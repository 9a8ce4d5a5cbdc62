"""Letting old rows go, and giving their space back. Secular variation products stay for ever."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path

from sqlalchemy import Connection, Engine, and_, delete, func, select

from geomagd.services.alerts.store import prune
from geomagd.services.archive import reading, tables
from geomagd.times import DAY

log = logging.getLogger(__name__)

FREE_SHARE = 0.1
"""The empty share of an SQLite file at which it is rewritten. Less is soon filled by new rows."""


def expire(engine: Engine, now: float, seconds: float, stopped: Callable[[], bool] = lambda: False) -> None:
    """Delete live rows older than `seconds`, and replayed rows stored that long ago.

    Age counts from the newest live forecast where that is earlier than `now`, so that a clock
    that jumps ahead deletes nothing. Forecasts go a day at a time, to keep the lock short, and
    `stopped` is asked between the days.
    """
    with engine.connect() as connection:
        newest = reading.newest_cycle(connection, replay=False)
    if newest is None:
        return
    cutoff, more = int(min(now, newest) - seconds), True
    while more:
        with engine.begin() as connection:
            more = _delete_oldest_day(connection, False, cutoff) or _delete_oldest_day(
                connection, True, cutoff
            )
        if more and stopped():
            return
    for replay in (False, True):
        for time, stored in (
            (tables.wind.c.time, "received"),
            (tables.indices.c.time, "received"),
            (tables.official_forecasts.c.issued, "received"),
            (tables.official_watches.c.issued, "received"),
            (tables.outlook_forecasts.c.issue_time, "published"),
        ):
            table = time.table
            age = table.c[stored] if replay else time
            with engine.begin() as connection:
                connection.execute(delete(table).where(table.c.replay == replay, age < cutoff))
    with engine.begin() as connection:
        connection.execute(delete(tables.peer_forecasts).where(tables.peer_forecasts.c.valid_time < cutoff))
        prune(connection, cutoff)
    if engine.dialect.name == "sqlite":
        _shrink(engine)


def _delete_oldest_day(connection: Connection, replay: bool, cutoff: int) -> bool:
    """Whether there was one to delete."""
    cycle = tables.cycles.c
    expired = and_(cycle.replay == replay, cycle.published < cutoff)
    oldest = connection.scalar(select(func.min(cycle.issue_time)).where(expired))
    if oldest is None:
        return False
    day = and_(expired, cycle.issue_time < oldest + DAY)
    for table in (tables.forecasts, tables.paper_forecasts):
        of_day = table.c.issue_time.in_(select(cycle.issue_time).where(day))
        connection.execute(delete(table).where(table.c.replay == replay, of_day))
    connection.execute(delete(tables.cycles).where(day))
    return True


def _shrink(engine: Engine) -> None:
    """Rewrite the file without its empty pages. Writers wait meanwhile; readers do not."""
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        pages, free, size = (
            connection.exec_driver_sql(f"PRAGMA {name}").scalar_one()
            for name in ("page_count", "freelist_count", "page_size")
        )
        if free <= FREE_SHARE * pages:
            return
        kept = (pages - free) * size
        if shutil.disk_usage(Path(str(engine.url.database)).parent).free < 3 * kept:
            log.warning("the archive's file cannot shrink until its disk has %.0f MB free", 3 * kept / 1e6)
            return
        connection.exec_driver_sql("VACUUM")
        connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
        log.info("the archive's file has shrunk from %.0f to %.0f MB", pages * size / 1e6, kept / 1e6)
