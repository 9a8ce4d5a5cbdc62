"""`geomagd run` against a local stand-in for the feeds."""

import json
import time
from contextlib import contextmanager

import pandas as pd
import pytest

from geomagd.services.alerts import store
from geomagd.services.archive import reading
from geomagd.services.archive.database import read_archive
from geomagd.settings import Settings
from geomagd.times import DAY, HOUR, iso, parse_time
from tests.daemon import Daemon, exported, exported_alerts, wait_for
from tests.feed_server import FeedServer
from tests.services.shifted_clock import PROGRAM, Clocks

QUICK = {"feeds__poll_seconds": 1, "feeds__retry_seconds": 0, "sv__source": ""}
COLD = {"feeds__hindcast_days": 0, "sv__source": ""}


@contextmanager
def archive(daemon):
    with read_archive(Settings(), daemon.home) as connection:
        yield connection


def readiness(daemon):
    answer = daemon.get("/readyz")
    return "ready" if answer.status_code == 200 else answer.text


def newest_status(daemon):
    with archive(daemon) as connection:
        issue = reading.newest_cycle(connection, False)
        return reading.forecasts(connection, False, issue, issue + 1)["status"].iloc[0]


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """One daemon that meets each fault in turn. Its Prefect API passes the health check and then hangs."""
    folder = tmp_path_factory.mktemp("live")
    clocks = Clocks(folder / "shift")
    with FeedServer(clocks) as feeds, FeedServer() as prefect:
        prefect.serve("/api/health", b"true")
        prefect.serve("/api/flows/", hang=True)
        with Daemon(
            folder / "home",
            "run",
            program=PROGRAM,
            clock_shift_file=folder / "shift",
            feeds__mirror=feeds.url,
            feeds__timeout_seconds=8,
            prefect_url=f"{prefect.url}/api",
            catch_up_hours=1,
            feeds__hindcast_days=0.25,
            alerts__blind__grace_minutes=0,
            **QUICK,
        ) as daemon:
            wait_for(lambda: readiness(daemon) == "ready")
            yield daemon, feeds, clocks


def test_a_cold_start_backfills_and_forecasts_though_prefect_hangs(live):
    daemon, _, clocks = live
    wait_for(lambda: exported(daemon.home)["issue_time"].min() < iso(clocks() - 5 * HOUR), pause=2)
    table = exported(daemon.home)
    assert set(table["target"]) == {"dst", "symh", "kp"}
    assert table[table["issue_time"] < iso(clocks() - HOUR / 2)]["status"].str.endswith("late").all()
    with archive(daemon) as connection:
        rows = reading.forecasts(connection, False, 0, 2**40)
    assert "late" not in rows.loc[rows["published"].idxmin(), "status"]
    last = table[table["issue_time"] == table["issue_time"].max()]
    assert set(last["status"]) == {"ok"}
    assert all("dst" in inputs and "symh" not in inputs for inputs in last.query("target != 'kp'")["inputs"])
    with archive(daemon) as connection:
        assert len(reading.observations(connection, False, 0, clocks()).wind) > 120 * 60
    assert 'geomagd_prefect_bypasses_total{flow="ingest-solar-wind"}' in daemon.get("/metrics").text


def test_a_feed_that_hangs_is_visible_and_replaced(live):
    daemon, feeds, clocks = live
    feeds.serve("rtsw_plasma", hang=True)
    daemon.wait_for_log("feed rtsw_plasma: no whole answer")
    clocks.advance(720)
    wait_for(lambda: "fallback_source" in newest_status(daemon))
    feeds.restore()
    daemon.wait_for_log("feed rtsw_plasma: back")


@pytest.mark.parametrize(("error", "reason"), [(-DAY, "24 h slow"), (400 * DAY, "400 days fast")])
def test_a_clock_that_jumps_is_visible_and_costs_nothing(live, error, reason):
    daemon, _, clocks = live
    with archive(daemon) as connection:
        before = reading.cycles(connection, False, 0, 2**40)
    clocks.advance(0, error)
    wait_for(lambda: reason in readiness(daemon))
    clocks.advance(300)

    def resumed():
        with archive(daemon) as connection:
            return reading.newest_cycle(connection, False) >= before[-1] + 240

    wait_for(resumed)
    wait_for(lambda: readiness(daemon) == "ready")
    with archive(daemon) as connection:
        assert set(before) < set(reading.cycles(connection, False, 0, 2**40))
    assert "short_history" not in newest_status(daemon)


def test_after_a_days_outage_the_newest_forecast_comes_first(live):
    daemon, feeds, clocks = live
    failures = daemon.log.count("ingest-solar-wind failed")  # earlier tests share the log
    feeds.serve_all(status=503)
    daemon.wait_for_log("ingest-solar-wind failed", failures + 1)
    clocks.advance(26 * HOUR)
    wait_for(lambda: "make demo" in readiness(daemon))
    wait_for(lambda: "blind" in {alert["kind"] for alert in exported_alerts(daemon.home)}, pause=3)
    back = clocks()
    feeds.restore()

    def caught_up():
        with archive(daemon) as connection:
            table = reading.forecasts(connection, False, back - DAY, 2**40)
            wind = reading.observations(connection, False, back - 26 * HOUR, back - HOUR).wind
        return (table,) if table["issue_time"].nunique() >= 50 and len(wind) >= 25 * 60 else None

    (table,) = wait_for(caught_up, pause=1)
    first = table.loc[table["published"].idxmin()]
    assert first["issue_time"] > back - 600
    assert "late" not in first["status"]
    assert table[table["issue_time"] < back - HOUR / 2]["status"].str.endswith("late").all()
    wait_for(lambda: readiness(daemon) == "ready")


def test_a_clock_that_is_slow_from_the_start_is_not_ready_named_and_blind(tmp_path):
    with (
        FeedServer() as feeds,
        Daemon(tmp_path / "home", "run", feeds__mirror=feeds.url, clock_offset=-2700, **COLD) as daemon,
    ):
        daemon.wait_for_log("clock is 45 min slow")
        wait_for(lambda: "clock is 45 min slow" in readiness(daemon))
        [alert] = wait_for(lambda: exported_alerts(daemon.home), pause=2)
    assert alert["kind"] == "blind" and "clock" in json.dumps(alert)


def test_with_no_feeds_it_stays_up_says_so_and_invents_nothing(tmp_path):
    with Daemon(tmp_path / "home", "run", **QUICK) as daemon:
        daemon.wait_for_log("make demo")
        wait_for(lambda: "make demo" in readiness(daemon))
        assert daemon.get("/healthz").status_code == 200
        assert daemon.stop() == 0
    assert "cannot connect" in daemon.log
    assert "Traceback" not in daemon.log
    assert exported(daemon.home).empty


@pytest.mark.reference
def test_it_backfills_and_forecasts_from_real_captures(reference, tmp_path):
    """The captures are from different weeks; of the week of the 7-day file there is no other."""
    folder = reference / "feeds" / "swpc_propagated"
    halves = [
        json.loads((folder / f"propagated-7-day_2026-08-19_{part}_columns.json").read_text())
        for part in ("plasma", "mag")
    ]
    week = pd.merge(*(pd.DataFrame(rows[1:], columns=rows[0]) for rows in halves))
    offset = parse_time("2026-08-19T23:19Z") - time.time()
    with FeedServer() as feeds:
        feeds.serve_all(status=404)
        feeds.serve("propagated_week", json.dumps([list(week), *week.to_numpy().tolist()]).encode())
        with Daemon(tmp_path / "home", "run", feeds__mirror=feeds.url, clock_offset=offset, **COLD) as daemon:
            wait_for(lambda: readiness(daemon) == "ready")
    table = exported(daemon.home)
    assert set(table["issue_time"]) == {"2026-08-19T23:13:00Z"}
    assert set(table["status"]) == {"ok"}
    assert -60 < table.query("target == 'dst'")["value"].iloc[0] < 0


@pytest.mark.reference
def test_it_forecasts_from_real_rtsw_dst_and_kp(reference, tmp_path):
    captures = {
        "rtsw_mag": "swpc_rtsw/rtsw_mag_1m_2026-10-15_thinned.json",
        "rtsw_plasma": "swpc_rtsw/rtsw_wind_1m_2026-10-15_thinned.json",
        "rtsw_ephemeris": "swpc_rtsw/rtsw_ephemerides_1h_2026-10-03_excerpt.json",
        "swpc_dst": "swpc_kyoto_dst/kyoto-dst_2026-10-15.json",
        "swpc_kp": "swpc_kp/noaa-planetary-k-index_2026-10-15.json",
    }
    offset = parse_time("2026-10-15T17:57Z") - time.time()
    with FeedServer() as feeds:
        feeds.serve_all(status=404)
        for feed, capture in captures.items():
            feeds.serve(feed, (reference / "feeds" / capture).read_bytes())
        with Daemon(tmp_path / "home", "run", feeds__mirror=feeds.url, clock_offset=offset, **COLD) as daemon:
            wait_for(lambda: readiness(daemon) == "ready")
    dst = exported(daemon.home).query("target == 'dst'")
    assert set(dst["issue_time"]) == {"2026-10-15T17:53:00Z"}
    assert dst["value"].iloc[0] == pytest.approx(-17, abs=2)  # 16:00, not the unfinished -20 of 17:00
    assert dst["status"].iloc[0] == "short_history"  # the capture is thinned


@pytest.mark.reference
def test_swpcs_captures_give_an_outlook_and_one_watch_for_april_2025(reference, tmp_path):
    clocks, captures = Clocks(tmp_path / "shift"), reference / "outlook" / "captures"
    clocks.advance(parse_time("2025-04-16T06:30Z") - time.time())
    with FeedServer(clocks) as feeds, FeedServer() as subscriber:
        for feed, name in (
            ("swpc_watches", "alerts"),
            ("swpc_kp_forecast", "noaa-planetary-k-index-forecast"),
        ):
            feeds.serve(feed, (captures / f"{name}.2025_04_17.json").read_bytes())
        subscriber.serve("/g3")
        route = {"url": subscriber.url.replace("http", "json") + "/g3", "levels": ["watch:g3"]}
        settings = {"feeds__mirror": feeds.url, "alerts__routes": json.dumps([route]), **QUICK, **COLD}
        with Daemon(
            tmp_path / "home", "run", program=PROGRAM, clock_shift_file=tmp_path / "shift", **settings
        ) as daemon:

            def outlooks():
                with archive(daemon) as connection:
                    return reading.outlook_cycles(connection, False, 0, 2**40)

            wait_for(lambda: subscriber.count("/g3"))
            wait_for(outlooks)
            clocks.advance(3 * HOUR)
            wait_for(lambda: outlooks()[-1] > clocks() - HOUR)
    with archive(daemon) as connection:
        outlook = reading.newest_outlook(connection, False, clocks())
        watches = store.history(connection, False, 0, 2**40, kinds=["watch"])
    assert set(outlook["target"]) == {"kp_outlook", "kp_day"} and "official" in outlook["inputs"].iloc[0]
    [g3] = [alert for alert in watches if alert["level"] == "g3"]
    assert "SWPC" in g3["headline"] and subscriber.count("/g3") == 1
