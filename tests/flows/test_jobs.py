"""The live jobs under a stepped clock, on a real stream server. No worker answers them."""

import json
import logging
from contextlib import ExitStack

import numpy as np
import pytest

from geomagd.flows.feeds.polling import Poller
from geomagd.observations.official import Official
from geomagd.streams.messages import FeatureBatch, ObservationBatch, OutlookFeatureBatch, decode
from geomagd.times import DAY, HOUR, MINUTE, iso, parse_time
from tests.flows.conftest import NOW
from tests.flows.sky import Sky
from tests.soak import live_ingestion

HOLE = range(NOW - 3 * DAY, NOW - 3 * DAY + 2 * HOUR)


class HoledSky(Sky):
    def wind(self, times):
        return super().wind(times).mask(np.isin(times, HOLE)[:, None].repeat(7, axis=1))


@pytest.fixture
def start(tmp_path, clock, server):
    with ExitStack() as stack:
        yield lambda **settings: stack.enter_context(live_ingestion(tmp_path, clock, server, **settings))


def published(bus, stream, kind):
    entries = bus.redis.xrange(bus.key(stream))
    messages = [decode({name.decode(): value for name, value in fields.items()}) for _, fields in entries]
    return [message for message in messages if isinstance(message, kind)]


def run(clock, minutes, *jobs):
    for _ in range(minutes):
        for job in jobs:
            job.step()
        clock.now += MINUTE


def test_a_hole_that_nobody_can_fill_is_asked_for_once(start, server, clock, caplog):
    server.sky = HoledSky(tidy=True)
    jobs, ingester = start()
    run(clock, 12, jobs.inputs["wind"], jobs.wind)
    assert (server.count("propagated_week"), server.count("iswa_mag")) == (1, 1)
    assert ingester.bus.health.feeds()["iswa_mag"]["stale"] is True
    assert not any(record.exc_info for record in caplog.records)


def test_a_job_that_fails_for_any_cause_backs_off(start, clock, monkeypatch, caplog):
    tries = []

    def broken(*_):
        tries.append((clock.now - NOW) // MINUTE)
        raise TypeError("a mistake of ours")

    monkeypatch.setattr(Poller, "backfill", broken)
    jobs, _ = start()
    run(clock, 80, jobs.inputs["wind"])
    assert tries == [0, 1, 3, 7, 15, 31, 51, 71]
    assert caplog.text.count("backfill-solar-wind failed") == 1


def test_a_backfill_that_never_reaches_the_present_backs_off(start, server, clock):
    server.serve_all(status=404)
    server.freeze("propagated_week")
    clock.now += 2 * DAY
    jobs, _ = start()
    run(clock, 8, jobs.inputs["wind"])
    assert server.count("propagated_week") == 4


def test_a_density_that_was_distrusted_does_not_come_back_from_the_weeks_file(start, server, clock):
    server.sky = Sky(tidy=True, ace_active=range(NOW - HOUR, NOW))
    jobs, ingester = start()
    run(clock, 1, jobs.inputs["wind"], jobs.wind)
    density = published(ingester.bus, "observations", ObservationBatch)[0].observations.wind["density"]
    assert density.loc[: NOW - HOUR - 1].notna().all() and density.loc[NOW - HOUR :].isna().all()


def test_a_new_hour_of_dst_goes_out_with_the_hour_that_it_finishes(start, server, clock):
    jobs, ingester = start()
    for hours in (2, 3):
        rows = [{"time_tag": iso((NOW // HOUR - 2 + n) * HOUR)[:-1], "dst": -60 - n} for n in range(hours)]
        server.serve("swpc_dst", json.dumps(rows).encode())
        run(clock, 5, jobs.inputs["dst"])
    assert published(ingester.bus, "observations", ObservationBatch)[-1].observations.dst.tolist() == [
        -61,
        -62,
    ]


def test_a_slow_clock_is_logged_once_and_shared(start, server, clock, caplog):
    caplog.set_level(logging.INFO)
    server.clock = lambda: clock.now + 45 * MINUTE
    jobs, ingester = start()
    run(clock, 2, jobs.inputs["kp"], jobs.wind, jobs.outlook)
    assert caplog.text.count("clock is 45 min slow") == 1
    assert "45 min slow" in ingester.bus.health.clock().problem
    clock.now += 45 * MINUTE
    server.clock = clock
    run(clock, 1, jobs.wind)
    assert ingester.bus.health.clock().problem == "" and "agrees with the feeds again" in caplog.text


def test_the_last_answer_that_could_not_be_parsed_is_kept_without_secrets(start, server, clock, tmp_path):
    mirror = server.url.replace("//", "//me:hunter%402@")
    jobs, _ = start(feeds={"mirror": mirror, "swpc_kp": "/kp?key=0123456789"})
    for page in ("first", "second"):
        server.serve("/kp", f"<html>{page} {mirror} hunter@2 bWU6aHVudGVyQDI= 0123456789</html>".encode())
        run(clock, 5, jobs.inputs["kp"])
    [kept] = (tmp_path / "unreadable").iterdir()
    text = kept.read_text()
    assert kept.name == "swpc_kp.txt" and "second" in text
    assert not any(secret in text for secret in ("hunter", "bWU6", "0123"))


def test_an_outlook_comes_at_the_start_after_each_kp_window_and_with_each_new_forecast(start, server, clock):
    clock.now = parse_time("2026-10-15T20:50Z")
    jobs, ingester = start()
    needed = jobs.inputs["kp"], jobs.others["kp_forecast"], jobs.others["watches"], jobs.kp_history
    run(clock, 90, *needed, jobs.outlook)
    server.serve_all(status=503)
    clock.now = parse_time("2026-10-16T00:20Z")
    run(clock, 15, *needed, jobs.outlook)
    outlooks = [batch.windows for batch in published(ingester.bus, "features", OutlookFeatureBatch)]
    assert [iso(each.issue[0])[11:16] for each in outlooks] == ["20:50", "21:10", "22:05", "00:30"]
    assert np.isfinite(outlooks[0].kp).all() and np.isfinite(outlooks[0].official).any()
    assert sum(request.status == 200 for request in server.asked("gfz_kp")) == 1
    sent = published(ingester.bus, "observations", ObservationBatch)
    issued = {iso(time)[11:16] for batch in sent for time in batch.official.forecasts["issued"]}
    assert issued == {"20:50", "22:05"}


def test_an_old_forecast_of_swpcs_does_not_pass_for_a_new_one(feeds, server, clock):
    server.freeze("swpc_kp_forecast")
    assert len(feeds.product("kp_forecast").official.forecasts) > 16
    clock.now += 2 * DAY
    poll = feeds.product("kp_forecast")
    assert poll.reports[0].stale and poll.official is None


def test_a_restart_does_not_take_a_hindcasts_gaps_for_missed_cycles(start, clock):
    jobs, ingester = start()
    source, newest = jobs.source, NOW - 5 * MINUTE
    hindcast = list(range(NOW // HOUR * HOUR - 20 * HOUR, newest - 5 * MINUTE, 30 * MINUTE))
    source.resume(source.poller.wind().observations, Official(), [*hindcast, newest - 3 * MINUTE])
    run(clock, 1, jobs.wind, jobs.hindcast)
    issues = [batch.windows.issue.tolist() for batch in published(ingester.bus, "features", FeatureBatch)]
    assert issues == [[newest], [newest - MINUTE], [newest - 2 * MINUTE]]
