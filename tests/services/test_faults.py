"""Replays that are disturbed must archive exactly what an undisturbed one does."""

import os
import signal
import sqlite3
import subprocess
from contextlib import closing, suppress

import pandas as pd
import psutil
import pytest
import redis

from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from tests.builders import geomagd, saved, stormy_wind
from tests.daemon import Daemon, exported, exported_alerts, running, wait_for


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    return saved(stormy_wind(168), tmp_path_factory.mktemp("storm") / "storm.csv")


def outcome(home):
    alerts = [alert | {"published": None} for alert in exported_alerts(home)]
    return exported(home), alerts


@pytest.fixture(scope="module")
def check(storm, tmp_path_factory):
    """A function that compares a home with that of an undisturbed replay."""
    with replay(tmp_path_factory.mktemp("calm") / "home", storm) as daemon:
        daemon.finish()
    forecasts, alerts = outcome(daemon.home)
    assert {"warning", "all_clear"} <= {alert["action"] for alert in alerts}

    def same_as_undisturbed(home):
        found = outcome(home)
        pd.testing.assert_frame_equal(found[0], forecasts, check_exact=True)
        assert found[1] == alerts

    return same_as_undisturbed


def replay(home, storm):
    return Daemon(home, "replay", storm, "--speed", "max", "--exit")


def freeze_in_mid_message(daemon, service, stream, group):
    """Stop a service at a moment when it has begun a message and not finished it."""
    process = daemon.child(service)
    with closing(Bus(Settings(), daemon.home)) as bus:

        def busy():
            with suppress(redis.RedisError):
                return bus.redis.hlen(bus.key(f"attempts:{stream}:{group}"))

        def caught():
            for _ in range(200):
                if busy():
                    process.suspend()
                    if busy():
                        return True
                    process.resume()
            return False

        wait_for(caught, pause=0.001)
    return process


def not_ready_because(daemon, cause):
    answer = daemon.get("/readyz")
    return answer.status_code == 503 and cause in answer.text


def test_killed_children_are_restarted_and_nothing_is_lost(storm, check, tmp_path):
    with replay(tmp_path / "home", storm) as daemon:
        for victim in (
            ("worker", "features", "workers"),
            ("archive", "forecasts", "archive"),
            ("alerts", "forecasts", "alerts"),
        ):
            freeze_in_mid_message(daemon, *victim).kill()
        worker = freeze_in_mid_message(daemon, "worker", "features", "workers")
        for name in ("streams", "ingest"):
            daemon.child(name).kill()
        worker.kill()
        daemon.finish()
    assert "worker was killed by signal 9; restarting it in 0.5 s" in daemon.log
    assert daemon.log.count("was killed by signal 9") == 6
    check(daemon.home)


def test_a_killed_daemon_leaves_no_orphans_and_resumes(storm, check, tmp_path):
    with replay(tmp_path / "home", storm) as daemon:
        daemon.wait_for_log("archive: forecast ")
        freeze_in_mid_message(daemon, "worker", "features", "workers")
        children = psutil.Process(daemon.process.pid).children(recursive=True)
        daemon.stop(signal.SIGKILL)
    wait_for(lambda: not any(map(running, children)), 20)
    with replay(daemon.home, storm) as again:
        again.finish()
    assert "replaying 2016 of" not in again.log
    check(daemon.home)


def test_a_locked_database_is_visible_and_a_backup_meanwhile_resumes(storm, check, tmp_path):
    with replay(tmp_path / "home", storm) as daemon:
        daemon.wait_for_log("archive: forecast ")
        with closing(sqlite3.connect(daemon.home / "archive.sqlite", timeout=60)) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            wait_for(lambda: not_ready_because(daemon, "database is locked"))
            geomagd("backup", tmp_path / "backup.tar.gz", "--home", daemon.home)
        daemon.finish()
    check(daemon.home)

    geomagd("restore", tmp_path / "backup.tar.gz", "--home", restored := tmp_path / "restored")
    part, whole = exported(restored), exported(daemon.home)
    assert 0 < len(part) < len(whole)
    pd.testing.assert_frame_equal(part, whole.iloc[: len(part)], check_exact=True)


@pytest.mark.system
def test_a_full_disk_is_visible_and_passes(storm, check, tmp_path):
    (disk := tmp_path / "disk").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=96m", "tmpfs", disk], check=True)
    try:
        with replay(disk, storm) as daemon:
            daemon.wait_for_log("archive: forecast ")
            with (disk / "ballast").open("wb", buffering=0) as ballast, suppress(OSError):
                while ballast.write(bytes(4096)):
                    pass
            wait_for(lambda: "is held up" in daemon.log or "ended with status" in daemon.log)
            wait_for(lambda: daemon.get("/readyz").status_code == 503)
            os.remove(disk / "ballast")
            daemon.finish()
        check(disk)
    finally:
        subprocess.run(["umount", disk], check=True)
