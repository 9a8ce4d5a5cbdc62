"""The whole path on recorded data: flow, stream, ONNX worker, archive."""

import gzip
import io
import json
import signal

import httpx
import pandas as pd
import psutil
import pytest

from geomagd import api
from geomagd.services.archive import reading
from geomagd.services.archive.database import read_archive
from geomagd.settings import Settings
from geomagd.times import HOUR, iso
from tests.builders import geomagd
from tests.daemon import Daemon, exported, exported_alerts, running, wait_for


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The bundled storm, replayed to its end by a daemon with its own Prefect server."""
    with Daemon(tmp_path_factory.mktemp("demo") / "home", "replay", "--speed", "max", prefect=True) as daemon:
        wait_for(lambda: "the replay is complete" in daemon.log or daemon.process.poll() is not None, 380)
        yield daemon


def prefect(demo, path, **body):
    return httpx.post(demo.state["prefect_url"] + path, json=body, timeout=60).raise_for_status().json()


def test_the_bundled_storm_gives_forecasts_and_a_storm_alert(demo):
    table = exported(demo.home)
    assert table.groupby("target")["issue_time"].nunique().to_dict() == {
        "dst": 3168,
        "kp": 3168,
        "symh": 3168,
    }
    assert table.query("target == 'dst'")["value"].min() < -120
    alerts = exported_alerts(demo.home)
    assert ("storm", "intense") in {(alert["kind"], alert["level"]) for alert in alerts}
    assert all(alert["exercise"] for alert in alerts)
    assert "secular variation forecast" in demo.log
    assert "Traceback" not in demo.log
    assert "held up" not in demo.log


def test_the_bundled_storm_has_an_outlook_after_each_kp_window(demo):
    with read_archive(Settings(), demo.home) as connection:
        first, *others = reading.outlook_cycles(connection, True, 0, 2**40)
        assert first == reading.cycles(connection, True, 0, 2**40)[0]
    assert len(others) == 11 * 8 and not any(issue % (3 * HOUR) for issue in others)


def test_it_serves_forecasts_metrics_probes_and_status(demo):
    assert "2015-03-22T00:00:00Z" in demo.get("/api/v1/forecasts/latest").text
    assert "geomagd_inference_seconds_count" in demo.get("/metrics").text
    assert demo.get("/healthz").status_code == 200
    wait_for(lambda: demo.get("/readyz").status_code == 200)
    status = geomagd("status", "--home", demo.home).stdout
    assert status.startswith("replay: ")
    assert "from 2025 to 2035" in status
    assert json.loads(geomagd("status", "--json", "--home", demo.home).stdout)["url"] == demo.url


def test_its_flows_and_tasks_are_in_prefect(demo):
    flows = {"ingest-solar-wind", "update-secular-variation"}
    wait_for(lambda: flows <= {flow["name"] for flow in prefect(demo, "/flows/filter")})
    wait_for(lambda: len(prefect(demo, "/flow_runs/filter")) >= 2)
    assert len(prefect(demo, "/flow_runs/filter")) < 20
    wait_for(
        lambda: any(run["name"].startswith("publish-features") for run in prefect(demo, "/task_runs/filter"))
    )
    assert "<html" in httpx.get(demo.state["prefect_url"].removesuffix("/api"), follow_redirects=True).text


def test_no_process_has_loaded_torch(demo):
    for name in demo.state["children"]:
        assert not [region for region in demo.child(name).memory_maps() if "torch" in region.path]


def test_a_second_daemon_is_turned_away(demo, tmp_path):
    same_home = geomagd("replay", "--home", demo.home, "--port", 0, check=False)
    assert same_home.returncode == 1
    assert "already running" in same_home.stderr
    port = demo.url.rpartition(":")[2]
    same_port = geomagd("replay", "--home", tmp_path, "--port", port, check=False)
    assert same_port.returncode == 1
    assert f"port {port} on 127.0.0.1 is already in use" in same_port.stderr


def test_ctrl_c_stops_every_child(demo):
    children = psutil.Process(demo.process.pid).children(recursive=True)
    assert len(children) >= 8
    assert demo.stop(signal.SIGINT) == 0
    assert not any(map(running, children))


@pytest.mark.reference
def test_a_replay_equals_the_batch_forecast(reference, tmp_path):
    storm = reference / "storms" / "091.csv.gz"
    with Daemon(tmp_path / "home", "replay", storm, "--speed", "max", "--exit") as daemon:
        daemon.finish()
    batch = geomagd("forecast", storm).stdout
    assert geomagd("export", "--home", daemon.home).stdout.splitlines() == batch.splitlines()
    assert len(pd.read_csv(io.StringIO(batch))) == 13 * 3743


@pytest.mark.reference
def test_a_replay_with_late_hp30_and_swpcs_forecasts_equals_the_commands(reference, tmp_path):
    stretch = reference / "realtime" / "2024-11-ace"
    wind = pd.read_csv(f"{stretch}.csv.gz").query("'2024-11-24T20:50' < time < '2024-11-25T00:10'")
    wind.to_csv(tmp_path / "wind.csv", index=False)
    files = tmp_path / "wind.csv", f"{stretch}_indices.csv", f"{stretch}_hp30.csv"
    [official] = (reference / "outlook").glob("swpc*")
    options = "--hp30-delay", "30min", "--official", official, "--speed", "max", "--exit"
    with Daemon(tmp_path / "home", "replay", *files, *options) as daemon:
        daemon.finish()
    batch = geomagd("forecast", *files, "--hp30-delay", "30min").stdout
    assert geomagd("export", "--home", daemon.home).stdout.splitlines() == batch.splitlines()
    with read_archive(Settings(), daemon.home) as connection:
        issues = reading.outlook_cycles(connection, True, 0, 2**40)
        outlook = reading.newest_outlook(connection, True, issues[-1])
    assert [iso(issue)[11:16] for issue in issues] == ["20:51", "21:00", "22:05", "00:00"]
    assert "official" in outlook["inputs"].iloc[0]


@pytest.mark.reference
def test_cutting_off_the_end_changes_no_earlier_forecast(reference, tmp_path):
    storm = reference / "storms" / "091.csv.gz"
    lines = gzip.decompress(storm.read_bytes()).splitlines(keepends=True)
    (cut := tmp_path / "cut.csv").write_bytes(b"".join(lines[:1208]))  # in the main phase
    whole, part = api.forecast(storm), api.forecast(cut)
    assert len(part) == 13 * 1207
    pd.testing.assert_frame_equal(part, whole.iloc[: len(part)], check_exact=True)
