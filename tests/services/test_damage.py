"""The embedded servers must start again by themselves, whatever a power cut has left of their files."""

import sqlite3
import sys
from contextlib import closing, contextmanager

import pytest

from geomagd.services.supervisor import damage, embedded, stream_server
from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from geomagd.streams.connection import socket_path
from geomagd.streams.messages import SvJob
from tests.servers import await_redis, program


@contextmanager
def streams(home):
    socket = socket_path(home)
    for folder in (home / "streams", socket.parent):
        folder.mkdir(exist_ok=True)
    stream_server.mend_files(home)
    with program(*stream_server._command(home / "streams", socket)), closing(Bus(Settings(), home)) as bus:
        await_redis(f"unix://{socket}")
        yield bus


@pytest.mark.parametrize(
    ("file", "spoil", "left"),
    [
        ("*.aof", lambda sound: sound + bytes(4096), 3),
        ("*.aof", lambda sound: sound + b"*2\r\n$\xff garbage\n" * 9, 3),
        ("*.aof", lambda sound: sound[: sound.index(b"third") - 40] + bytes(4096), 2),
        ("*.aof", lambda sound: sound.replace(b"XADD", b"XBAD").replace(b"xadd", b"xbad"), 0),
        ("*.rdb", lambda sound: sound[:20], 0),
        ("*.manifest", lambda sound: bytes(len(sound)), 0),
    ],
    ids=["zeros", "garbage", "half a write", "another command", "snapshot", "manifest"],
)
def test_damaged_stream_files_are_set_aside_and_what_is_sound_stays(tmp_path, caplog, file, spoil, left):
    with streams(tmp_path) as bus:
        for content in (b"first", b"second", b"third"):
            bus.publish("sv_jobs", SvJob(content))
    (path,) = (tmp_path / "streams" / "appendonlydir").glob(file)
    path.write_bytes(spoiled := spoil(path.read_bytes()))
    with streams(tmp_path) as bus:
        assert bus.waiting("sv_jobs") == left
        assert bus.publish("sv_jobs", SvJob(b"more"))
    (kept,) = (tmp_path / "damaged").rglob(file)
    assert kept.read_bytes() == spoiled
    assert str(kept.parents[1]) in caplog.text

    with streams(tmp_path) as bus:
        assert bus.waiting("sv_jobs") == left + 1
    assert caplog.text.count("were damaged") == 1


def test_sound_files_stay_when_the_server_fails_for_another_reason(tmp_path, monkeypatch):
    with streams(tmp_path):
        pass
    monkeypatch.setattr(stream_server, "_program", lambda: sys.executable)
    stream_server.mend_files(tmp_path)
    assert not (tmp_path / "damaged").exists()


def test_prefect_begins_afresh_only_if_its_database_is_damaged(tmp_path):
    database = tmp_path / "prefect" / "prefect.db"
    for _ in range(damage.KEPT + 1):
        embedded.prepare_database(tmp_path)
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("CREATE TABLE runs (name)")
        database.with_name("ready").touch()
        embedded.prepare_database(tmp_path)
        database.write_bytes(database.read_bytes()[:4096] + b"\xff" * 4096)
        embedded.prepare_database(tmp_path)
        assert not (database.exists() or embedded.prefect_is_set_up(tmp_path))
    assert len(list((tmp_path / "damaged").glob("*/prefect.db"))) == damage.KEPT
