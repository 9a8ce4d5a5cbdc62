import sqlite3
import subprocess
import sys
from contextlib import closing

import pandas as pd
import pytest

from geomagd.observations.records import WIND
from geomagd.services.archive import database, tables
from geomagd.services.context import Context
from geomagd.services.web import middleware, newest, state
from geomagd.settings import Settings
from geomagd.streams.health import ClockCheck
from geomagd.streams.messages import ObservationBatch
from geomagd.targets import INDICES, TARGETS
from geomagd.times import HOUR, iso
from tests.builders import steady_wind
from tests.daemon import free_port
from tests.services.web.builders import MAIN_PHASE, NOW, Site, quiet, serving, storm


def reasons(site):
    answer = site.get("/readyz")
    assert answer.status_code == (503 if answer.json()["reasons"] else 200)
    return " | ".join(answer.json()["reasons"])


def test_with_no_data_it_is_up_not_ready_and_invents_nothing(empty):
    assert empty.json("/healthz") == {"up": True}
    assert "make demo" in reasons(empty)
    latest = empty.json("/api/v1/forecasts/latest")
    assert (latest["stale"], latest["issue_time"], latest["forecasts"]) == (True, None, [])
    assert empty.json("/api/v1/forecasts")["forecasts"] == []
    assert empty.json("/api/v1/observations/wind")["observations"] == []
    assert empty.json("/api/v1/explanations")["explanations"] == []
    assert empty.get("/api/v1/sv/field", latitude=0, longitude=0).status_code == 404
    assert empty.get("/metrics").status_code == 200
    empty.store(ObservationBatch(empty.run, NOW, quiet()))
    assert reasons(empty) == "there is no forecast yet"


def test_readiness_follows_the_age_of_the_wind_and_of_the_forecast(calm):
    assert reasons(calm) == ""
    assert calm.json("/api/v1/status")["data_age_seconds"] == 60
    for now, reason in ((NOW + 21 * 60, "solar wind is 21 min old"), (NOW - HOUR, "60 min in the future")):
        calm.now = now
        assert reason in reasons(calm)
        assert calm.json("/api/v1/forecasts/latest")["stale"]
        assert calm.get("/api/v1/forecasts/latest", format="csv").text.endswith(",live,true\n")
    calm.now = NOW + HOUR
    blank = steady_wind(1, start=NOW, **dict.fromkeys(WIND, float("nan")))
    calm.store(ObservationBatch(calm.run, calm.now, blank))
    assert "solar wind is 60 min old" in reasons(calm), "empty rows are not measurements"
    calm.store(ObservationBatch(calm.run, calm.now, steady_wind(1, start=NOW)))
    assert reasons(calm) == "the newest forecast is 60 min old, though solar wind arrives"


def test_services_count_but_prefect_does_not(calm):
    calm.bus.redis.delete(calm.bus.key("alive:prefect"))
    assert reasons(calm) == ""
    assert calm.json("/api/v1/status")["services"]["prefect"] == {"up": False, "problem": None}
    calm.bus.redis.delete(calm.bus.key("alive:worker"))
    calm.bus.health.beat("archive", "the disk is full")
    assert reasons(calm) == "the worker service is not running | archive: the disk is full"


def test_a_wrong_clock_is_named_and_makes_it_not_ready(calm):
    calm.bus.health.report_clock(ClockCheck(2, ""))
    assert reasons(calm) == "" and "geomagd_clock_wrong 0.0" in calm.get("/metrics").text
    calm.bus.health.report_clock(ClockCheck(-2700, "this machine's clock is 45 min slow"))
    assert reasons(calm) == "this machine's clock is 45 min slow"
    assert calm.json("/page/state")["expected"]["headline"] == "Uncertain: wrong clock"
    assert "geomagd_clock_error_seconds -2700.0" in calm.get("/metrics").text


def test_an_unreadable_sv_product_hides_nothing_else(empty):
    with empty.engine.begin() as connection:
        connection.execute(tables.sv_products.insert().values(id="new", published=0, content='{"format": 2}'))
    assert empty.json("/api/v1/status")["sv"] is None
    assert "format 2" in empty.get("/api/v1/sv").json()["detail"]


def test_forecasts_are_served_with_the_stream_server_down(calm):
    calm.streams.close()
    assert reasons(calm) == "the stream server cannot be reached"
    status = calm.json("/api/v1/status")
    assert (
        not status["streams_up"] and not status["stale"] and set(status["forecasts"]) == {"dst", "symh", "kp"}
    )
    assert "geomagd_streams_up 0.0" in calm.get("/metrics").text


def test_a_locked_archive_gives_503_and_recovers(tmp_path):
    database.open_archive(Settings(), tmp_path, create=True).dispose()
    with serving(Context(Settings(), tmp_path)) as client:
        with closing(sqlite3.connect(tmp_path / database.FILE)) as holder:
            holder.executescript("PRAGMA locking_mode=EXCLUSIVE; BEGIN EXCLUSIVE")
            answer = client.get("/api/v1/forecasts")
            assert answer.status_code == 503 and "locked" in answer.json()["detail"]
        assert client.get("/api/v1/forecasts").status_code == 200


def test_an_unreachable_archive_gives_503_and_keeps_its_address_secret(tmp_path):
    settings = Settings(database_url=f"postgresql://me:hunter2@127.0.0.1:{free_port()}/geomagd")
    with serving(Context(settings, tmp_path)) as client:
        assert client.get("/healthz").status_code == 200
        for path in (
            "/readyz",
            "/metrics",
            "/api/v1/forecasts/latest",
            "/api/v1/alerts",
            "/hapi/info?id=dst",
        ):
            answer = client.get(path)
            assert answer.status_code == 503 and "unreachable" in answer.text
            assert "127.0.0.1" not in answer.text and "hunter2" not in answer.text


def test_a_replay_has_its_own_now_and_shows_nothing_later(tmp_path):
    with Site(tmp_path, replay=True) as site:
        site.forecast(storm(), MAIN_PHASE, 0.05)
        site.store(ObservationBatch(site.run, NOW, storm().between(MAIN_PHASE, MAIN_PHASE + HOUR)))
        status = site.json("/api/v1/status")
        assert (status["mode"], status["now"], status["ready"]) == ("replay", iso(MAIN_PHASE), True)
        assert status["observed"]["symh"]["valid_end"] == iso(MAIN_PHASE)
        assert max(site.json("/page/series")["wind"]["time"]) < MAIN_PHASE
        with site.engine.connect() as connection:
            cycle = newest.newest_cycle(connection, False, site.context.settings, MAIN_PHASE)
            live = state.status(connection, False, site.bus, cycle, MAIN_PHASE)
        assert (live.ready, live.forecasts, live.alerts) == (False, {}, [])


def test_the_brief_names_the_worst_interval_ahead(stormy):
    rows = stormy.table.query(f"issue_time == {MAIN_PHASE} and target == 'dst' and lead_minutes > 0")
    brief = stormy.json("/api/v1/status")["forecasts"]["dst"]
    assert (brief["peak"]["value"], brief["chances"]["super"]) == (rows["value"].min(), rows["p_super"].max())
    assert brief["first"]["valid_end"] == "2015-03-17T16:00:00Z"


@pytest.mark.parametrize(
    ("target", "value", "level"),
    [("dst", -49.9, "quiet"), ("dst", -50, "moderate"), ("symh", -250, "super"), ("kp", 4.33, "quiet"),
     ("kp", 4.67, "g1"), ("kp", 8.67, "g4"), ("kp", 9, "g5")],
)  # fmt: skip
def test_levels(target, value, level):
    assert INDICES[target].level(value) == level


def test_lead_steps_stay_the_same_through_an_interval():
    rows = [("dst", -59, 0), ("dst", 0, 0), ("dst", 1, 1), ("dst", 360, 6), ("symh", 90, 90)]
    rows += [("kp", 0, 0), ("kp", 179, 0), ("kp", 180, 1), ("kp", 359, 1)]
    for name, minutes, step in rows:
        row = pd.DataFrame({"issue_time": [NOW - 60 * minutes], "valid_end": NOW})
        assert newest.row_steps(TARGETS[name], row).tolist() == [step]


def test_the_same_question_shares_an_answer_until_it_expires(monkeypatch, calm):
    monkeypatch.setattr(middleware, "FRESH_SECONDS", HOUR)
    assert calm.json("/api/v1/forecasts/latest")["age_seconds"] == 60
    calm.now += 60
    monkeypatch.setattr(middleware, "FRESH_SECONDS", 0)
    assert calm.json("/api/v1/forecasts/latest")["age_seconds"] == 60
    assert calm.json("/api/v1/forecasts/latest", target="kp")["age_seconds"] == 120
    calm.now += 60
    assert calm.json("/api/v1/forecasts/latest", target="kp")["age_seconds"] == 180


def test_nothing_heavy_is_imported():
    program = (
        "import sys, geomagd.services.web.state; assert 'fastapi' not in sys.modules;"
        "import geomagd.services.web.service, geomagd.models.sv.maps;"
        "assert not {'matplotlib', 'prefect', 'torch', 'xgboost', 'onnxruntime'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
