"""Opening the archive, SQLite or PostgreSQL, at the present version of its format."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import Connection, Engine, Table, create_engine, event, inspect, make_url, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError

from geomagd.errors import GeomagdError, InputError
from geomagd.settings import Settings

FILE = "archive.sqlite"
UNAVAILABLE = (OperationalError, InterfaceError)
"""What a locked, full or unreachable database raises."""

_MIGRATIONS = Path(__file__).parent / "migrations"


def open_archive(settings: Settings, home: Path, create: bool = False) -> Engine:
    """An engine on the archive, migrated if it is older than this release. It holds no connection yet."""
    if not (settings.database_url or create or (home / FILE).exists()):
        raise InputError(f"no archive in {home}: `geomagd run` or `geomagd replay` makes one")
    engine = connect(settings, home)
    with _explained(engine, "open"):
        _migrate(engine)
    return engine


@contextmanager
def using_archive(settings: Settings, home: Path, verb: str, create: bool = False) -> Iterator[Engine]:
    """An engine for the length of one command. If the database fails, the error says "cannot `verb`"."""
    engine = open_archive(settings, home, create)
    with _explained(engine, verb):
        yield engine


@contextmanager
def read_archive(settings: Settings, home: Path) -> Iterator[Connection]:
    with using_archive(settings, home, "read") as engine, engine.connect() as connection:
        yield connection


@contextmanager
def _explained(engine: Engine, verb: str) -> Iterator[None]:
    try:
        yield
    except (DBAPIError, sqlite3.Error) as error:
        raise GeomagdError(f"cannot {verb} the archive: {getattr(error, 'orig', error)}") from None
    finally:
        engine.dispose()  # the engine stays usable, and holds no connection across a fork


def connect(settings: Settings, home: Path) -> Engine:
    """An engine that connects on first use, to an archive that `open_archive` has seen."""
    try:
        url = make_url(settings.database_url.get_secret_value() if settings.database_url else "sqlite://")
    except (ArgumentError, ValueError):
        url = make_url("unknown://")
    if url.get_backend_name() in ("postgres", "postgresql"):
        try:
            url = url.set(drivername="postgresql+psycopg")
            return create_engine(url, pool_pre_ping=True, connect_args={"connect_timeout": 5})
        except ModuleNotFoundError:
            raise GeomagdError(
                "PostgreSQL needs psycopg: install geomagd with the extra [postgres]"
            ) from None
    if url.get_backend_name() != "sqlite":
        raise InputError("database_url must look like postgresql://user:password@host/name")
    engine = create_engine(url.set(database=url.database or str(home / FILE)), connect_args={"timeout": 5})
    event.listen(engine, "connect", _configure_sqlite)
    return engine


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    # Readers never wait for the writer, and a commit is on disk before its message is acknowledged.
    connection.execute("PRAGMA journal_mode=WAL")
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute(f"PRAGMA journal_size_limit={16 * 2**20}")  # or a large write leaves a large log


def _migrate(engine: Engine) -> None:
    known = sorted(path.name.partition("_")[0] for path in (_MIGRATIONS / "versions").glob("[0-9]*.py"))
    with engine.begin() as connection:
        versioned = inspect(connection).has_table("alembic_version")
        version = connection.scalar(text("SELECT version_num FROM alembic_version")) if versioned else None
    if version == known[-1]:
        return
    if version not in (None, *known):
        raise GeomagdError(f"the archive has format {version}, from a newer geomagd: upgrade this one")

    from alembic import command
    from alembic.config import Config

    with engine.begin() as connection:
        # One transaction under a lock: services may start together, and a kill must leave no half.
        lock = "BEGIN IMMEDIATE" if engine.dialect.name == "sqlite" else "SELECT pg_advisory_xact_lock(8642)"
        connection.exec_driver_sql(lock)
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, "head")


def insert_new(
    connection: Connection, table: Table, rows: list[dict[str, Any]], replace: bool = False
) -> None:
    """Insert `rows`. One whose key is there already is skipped, or with `replace` takes its place."""
    if not rows:
        return
    insert = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)
    if replace:
        values = {column.name: column for column in insert.excluded if not table.c[column.name].primary_key}
        connection.execute(insert.on_conflict_do_update(index_elements=table.primary_key, set_=values), rows)
    else:
        connection.execute(insert.on_conflict_do_nothing(), rows)


def records(table: pd.DataFrame, **constants: Any) -> list[dict[str, Any]]:
    """Rows for `insert_new`, with None for NaN."""
    names = list(table.columns)
    rows = zip(*(table[name].tolist() for name in names), strict=True)
    return [{n: None if v != v else v for n, v in zip(names, row, strict=True)} | constants for row in rows]


def frame(connection: Connection, query: Any) -> pd.DataFrame:
    """The answer to a SELECT, with NaN for the NULLs of number columns."""
    table = pd.DataFrame(connection.execute(query).all(), columns=list(query.selected_columns.keys()))
    floats = [column.name for column in query.selected_columns if column.type.python_type is float]
    return table.astype(dict.fromkeys(floats, float))
