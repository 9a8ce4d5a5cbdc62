"""`geomagd doctor`, against a local stand-in for the feeds."""

import os
import time

import pytest

from geomagd.feeds import FEEDS
from geomagd.services import doctor
from geomagd.settings import Settings
from geomagd.times import DAY
from tests.builders import geomagd
from tests.daemon import free_port
from tests.feed_server import FeedServer
from tests.servers import valkey


@pytest.fixture
def server():
    with FeedServer() as server:
        yield server


def findings(server, home, feeds=None, **settings):
    settings = Settings(feeds={"mirror": server.url} | (feeds or {}), **{"sv": {"source": ""}} | settings)
    return {finding.subject: finding for finding in doctor.examine(settings, home)}


def test_all_is_well_after_one_request_to_each_feed(server, tmp_path):
    server.serve("/files/magnetic-models/CHAOS-8/", b'<a href="CHAOS-8.5_core.shc">core</a>')
    server.serve("ace_mag", b"<html>me:hunter2 may not</html>")
    with valkey(tmp_path) as url:
        mirror = server.url.replace("//", "//me:hunter2@")
        env = os.environ | {"GEOMAGD_FEEDS__MIRROR": mirror, "GEOMAGD_REDIS_URL": url}
        said = geomagd("doctor", "--save", tmp_path / "saved", "--home", tmp_path / "new", env=env).stdout
    verdicts = {line.split()[1]: line.split()[0] for line in said.split("\n\n")[0].splitlines()[1:]}
    assert verdicts.pop("ace_mag") == "warn" and verdicts.pop("disk") != "FAIL"
    assert set(verdicts.values()) == {"ok"} and "CHAOS-8.5" in said
    assert {"clock", "dst", "outlook", "sv", "stream", "rtsw_mag"} < verdicts.keys()
    assert all(server.count(name) == 1 for name in FEEDS) and not (tmp_path / "new").exists()
    saved = {path.stem: path.read_text() for path in (tmp_path / "saved").iterdir()}
    assert saved.keys() == {*FEEDS, "report"} and saved["swpc_kp"].startswith('[{"time_tag"')
    assert not any("hunter2" in text for text in (said, *saved.values()))


def test_each_fault_is_told_apart_and_has_a_remedy(server, tmp_path):
    server.clock = lambda: time.time() - DAY
    server.freeze("swpc_dst")
    server.clock = time.time
    server.serve("rtsw_mag", status=503)
    server.serve("geospace_dst", status=503)
    server.serve("swpc_kp", b"<html>New and improved</html>")
    closed, home = f"127.0.0.1:{free_port()}", tmp_path / "a file"
    home.touch()
    found = findings(
        server,
        home,
        feeds={"iswa_url": ""},
        models={"kp": str(tmp_path / "no such model")},
        redis_url=f"redis://:hunter2@{closed}",
        database_url=f"postgresql://me:hunter2@{closed}/db",
        prefect_url=f"http://me:hunter2@{closed}/api",
    )
    failed = {subject for subject, finding in found.items() if finding.verdict == "FAIL"}
    assert failed == {
        "swpc_dst",
        "rtsw_mag",
        "swpc_kp",
        "disk",
        "kp model",
        "stream server",
        "database",
        "Prefect",
    }
    assert all(found[subject].remedy for subject in failed) and found["iswa_dst"].verdict == "off"
    assert found["geospace_dst"].verdict == "warn", "no forecast depends on it"
    assert "parsed, stale" in found["swpc_dst"].detail and "not parsed" in found["swpc_kp"].detail
    assert "HTTP 503" in found["rtsw_mag"].detail and "hunter2" not in doctor.report(list(found.values()))


def test_a_field_model_that_the_daemon_would_refuse_fails(server, tmp_path):
    dipole = tmp_path / "dipole.shc"
    dipole.write_text("1 1 2 2 1\n2020.0 2025.0\n1 0 -29400 -29350\n1 1 -1450 -1410\n1 -1 4650 4545\n")
    finding = findings(server, tmp_path, sv={"source": str(dipole)})["sv_source"]
    assert finding.verdict == "FAIL" and "needs degree" in finding.detail


def test_a_slow_clock_fails_though_every_feed_looks_fresh(server, tmp_path):
    found = findings(server, tmp_path, clock_offset=-2700)
    assert (found["clock"].verdict, found["rtsw_mag"].verdict) == ("FAIL", "ok")
    assert "45 min slow" in found["clock"].detail


def test_with_no_network_it_exits_with_the_remedy():
    env = os.environ | {"GEOMAGD_FEEDS__MIRROR": f"http://127.0.0.1:{free_port()}"}
    done = geomagd("doctor", env=env, check=False)
    assert done.returncode == 1 and done.stdout.count("can reach 127.0.0.1") == 1 and not done.stderr
