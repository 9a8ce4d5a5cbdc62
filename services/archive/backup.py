"""A back-up: one tar file with the archive as SQLite, the settings and the promoted models."""

import json
import shutil
import sqlite3
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

from sqlalchemy import Engine, select

from geomagd import settings as settings_file
from geomagd.errors import InputError
from geomagd.services.alerts.tables import metadata  # with the alert tables beside the others
from geomagd.services.archive.database import FILE, insert_new, using_archive
from geomagd.settings import Settings

VERSION = 1
MANIFEST = "backup.json"
_KEPT = (settings_file.FILE, "models")


def back_up(settings: Settings, home: Path, out: Path) -> None:
    """Copy one consistent state, while the daemon goes on writing."""
    if out.exists():
        raise InputError(f"{out} exists already: name a new file")
    if not out.parent.is_dir():
        raise InputError(f"there is no folder {out.parent} to put the back-up in")
    with tempfile.TemporaryDirectory(dir=out.parent) as name, using_archive(settings, home, "copy") as source:
        scratch = Path(name)
        _copy_into(source, settings.model_copy(update={"database_url": None}), scratch)
        (scratch / MANIFEST).write_text(json.dumps({"version": VERSION}), encoding="utf-8")
        draft = scratch / "draft"
        draft.touch(mode=0o600)  # the settings may hold secrets
        with tarfile.open(draft, "w:gz", compresslevel=3, dereference=True) as tar:
            for path in (scratch / MANIFEST, scratch / FILE, *(home / kept for kept in _KEPT)):
                if path.exists():
                    tar.add(path, path.name)
        draft.replace(out)


def restore(settings: Settings, home: Path, backup: Path) -> None:
    """Fill a home that has no archive yet. Settings and models that it already has are kept."""
    if not settings.database_url and (home / FILE).exists():
        raise InputError(f"{home} has an archive already: restore into a new --home")
    with tempfile.TemporaryDirectory(dir=home) as name:
        scratch = Path(name)
        try:
            with tarfile.open(backup) as tar:
                tar.extractall(scratch, filter="data")
            version = json.loads((scratch / MANIFEST).read_bytes())["version"]
        except (tarfile.TarError, EOFError, FileNotFoundError, ValueError, KeyError):
            cause = "is not a whole geomagd back-up" if backup.exists() else "does not exist"
            raise InputError(f"{backup} {cause}") from None
        if version != VERSION:
            raise InputError(f"{backup} has format {version}, from a newer geomagd: upgrade this one")
        with using_archive(settings.model_copy(update={"database_url": None}), scratch, "copy") as source:
            _copy_into(source, settings, home)
        for kept in _KEPT:
            if (scratch / kept).exists() and not (home / kept).exists():
                shutil.move(scratch / kept, home / kept)


def _copy_into(source: Engine, settings: Settings, home: Path) -> None:
    if source.dialect.name == "sqlite" and not settings.database_url:
        with closing(source.raw_connection()) as origin, closing(sqlite3.connect(home / FILE)) as copy:
            origin.backup(copy)
        return
    snapshot = {"isolation_level": "REPEATABLE READ"} if source.dialect.name == "postgresql" else {}
    with (
        using_archive(settings, home, "copy", create=True) as target,
        source.connect().execution_options(**snapshot) as origin,
        target.begin() as copy,
    ):
        for table in metadata.sorted_tables:
            if copy.execute(select(table).limit(1)).first():
                raise InputError("the database holds an archive already: restore into an empty one")
            # The target numbers its own rows, so that its sequences go on from the right place.
            columns = [column for column in table.c if column is not table.autoincrement_column]
            query = select(*columns).order_by(*table.primary_key).execution_options(yield_per=5000)
            for rows in origin.execute(query).mappings().partitions():
                insert_new(copy, table, [dict(row) for row in rows])
