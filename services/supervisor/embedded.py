"""The Prefect server that the daemon runs itself when the settings name no outside one."""

import gc
import logging
import socket
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

from geomagd.flows.orchestration.environment import configure_server
from geomagd.services.context import Context
from geomagd.services.supervisor.damage import set_aside

log = logging.getLogger(__name__)

SQLITE_BYTES = 6 * 2**20
"""What all of the Prefect server's connections together may cache."""


def prefect_url(listener: socket.socket) -> str:
    return f"http://127.0.0.1:{listener.getsockname()[1]}/api"


def prefect_is_set_up(home: Path) -> bool:
    return (home / "prefect" / "ready").exists()


def prepare_database(home: Path) -> None:
    """Clear the way for a new database, if the old one is unfinished or damaged. It holds only a record."""
    (folder := home / "prefect").mkdir(exist_ok=True)
    if not prefect_is_set_up(home):  # a first start that was cut short leaves half a schema
        for leftover in folder.glob("prefect.db*"):
            leftover.unlink()
    elif _is_damaged(folder / "prefect.db"):
        (folder / "ready").unlink()
        copy = set_aside(home, "prefect", list(folder.glob("prefect.db*")))
        log.warning("Prefect's database was damaged. It is set aside in %s, and a new one begins.", copy)


def _is_damaged(database: Path) -> bool:
    try:
        with closing(sqlite3.connect(database)) as connection:
            return connection.execute("PRAGMA quick_check(1)").fetchone() != ("ok",)
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorname.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB"))


def run_prefect_server(context: Context, listener: socket.socket) -> None:
    prepare_database(context.home)
    configure_server(context.settings, context.home, prefect_url(listener))

    # Prefect lets each of its connections cache 80 MB of the database, which they slowly fill.
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.execute(f"PRAGMA soft_heap_limit={SQLITE_BYTES}")

    import uvicorn
    from prefect.server.api.server import create_app

    config = uvicorn.Config(create_app(final=True), log_level="critical", timeout_graceful_shutdown=1)
    server = uvicorn.Server(config)
    gc.freeze()
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    while thread.is_alive() and not context.stop.wait(0.2):
        if server.started and not prefect_is_set_up(context.home):
            (context.home / "prefect" / "ready").touch()
    server.should_exit = True
    thread.join(2 if server.started else 0)
