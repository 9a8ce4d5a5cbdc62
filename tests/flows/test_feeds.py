import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pydantic import ValidationError

from geomagd.feeds import FEEDS, Feed, Provider
from geomagd.observations.records import BOW_SHOCK_KM, DISTANCE, Flag
from geomagd.settings.feeds import FeedSettings
from geomagd.times import DAY, HOUR, MINUTE, iso
from tests.feed_server import Response
from tests.flows.conftest import NOW, outcomes
from tests.flows.rtsw import KILOMETRES

NEWEST = NOW - 6 * MINUTE
THIS_HOUR = NOW // HOUR * HOUR


def assert_true_wind(server, wind, columns=("b", "bz_gsm", "speed", "density")):
    truth = server.sky.wind(wind.index.to_numpy()).rename(columns={"bz": "bz_gsm"})
    assert len(wind)
    np.testing.assert_allclose(wind[list(columns)], truth[list(columns)], atol=0.051)


def test_settings_move_replace_and_turn_off_feeds():
    settings = FeedSettings(
        swpc_url="http://a.test/x/", ace_mag="https://b.test/m?k=1", swpc_kp="", gfz_url=""
    )
    assert settings.url("swpc_dst") == "http://a.test/x/products/kyoto-dst.json"
    assert settings.url("ace_mag") == "https://b.test/m?k=1"
    assert settings.url("swpc_kp") is settings.url("gfz_kp") is None
    mirrored = FeedSettings(mirror="http://c.test:81", ace_mag="https://b.test/m?k=1")
    assert mirrored.url("ace_mag") == "http://c.test:81/m?k=1"
    assert all(mirrored.url(name).startswith("http://c.test:81/") for name in FEEDS)


@pytest.mark.parametrize(
    "given",
    [{"mirror": "ftp://me:secret@a.test"}, {"rtsw_mag": "a"}, {"poll_seconds": 0}, {"rtsw_mga": "/secret"}],
)
def test_bad_settings_are_refused_without_quoting_them(given):
    with pytest.raises(ValidationError, match=next(iter(given))) as refusal:
        FeedSettings(**given)
    assert "secret" not in str(refusal.value)


def test_wind_comes_from_the_active_spacecraft_at_its_distance(feeds, server, clock):
    poll = feeds.wind()
    wind = poll.observations.wind
    assert outcomes(poll) == {"rtsw_mag": "ok", "rtsw_plasma": "ok"}
    assert wind.index[-1] == poll.reports[0].newest == NEWEST
    assert_true_wind(server, wind)
    assert (wind["distance"] == KILOMETRES["SOLAR1"] - BOW_SHOCK_KM).all() and not wind["flags"].any()
    clock.now += MINUTE
    assert feeds.wind().observations.wind.index[-1] == NEWEST + MINUTE
    assert server.count("rtsw_ephemeris") == 1


def test_wind_needs_no_ephemeris(feeds, server):
    server.serve("rtsw_ephemeris", status=404)
    assert (feeds.wind().observations.wind["distance"] == DISTANCE["l1"]).all()


@pytest.mark.parametrize("dead", [1, 2, 3])
def test_plasma_falls_back_in_order_and_the_field_stays(feeds, server, dead):
    order = ["rtsw_plasma", "propagated_hour", "iswa_plasma", "ace_plasma"]
    for name in order[:dead]:
        server.serve(name, status=503)
    poll = feeds.wind()
    assert outcomes(poll) == {"rtsw_mag": "ok", **dict.fromkeys(order[:dead], "error"), order[dead]: "ok"}
    recent = poll.observations.wind.loc[NOW - 30 * MINUTE : NEWEST]
    assert (recent["flags"] == int(Flag.PLASMA_FALLBACK)).all()
    assert_true_wind(server, recent, ["bz_gsm", "speed"])
    assert recent["density"].isna().all() == (order[dead] == "ace_plasma")


def test_a_frozen_file_is_stale_and_only_the_minutes_after_it_are_flagged(feeds, server, clock):
    server.freeze("rtsw_mag")
    clock.now += 40 * MINUTE
    poll = feeds.wind()
    assert outcomes(poll) == {"rtsw_mag": "stale", "rtsw_plasma": "ok", "propagated_hour": "ok"}
    wind = poll.observations.wind
    assert wind["flags"].tolist() == np.where(wind.index > NEWEST, Flag.FIELD_FALLBACK, 0).tolist()
    assert_true_wind(server, wind.tail(100))


def test_a_fallback_does_not_restate_what_the_first_choice_gave(feeds, server, clock):
    feeds.wind()
    clock.now += 2 * MINUTE
    for name in ("rtsw_mag", "rtsw_plasma"):
        server.serve(name, b"<html>Back soon</html>")
    wind = feeds.wind().observations.wind
    assert wind.index.tolist() == [NEWEST + MINUTE, NEWEST + 2 * MINUTE]
    assert (wind["flags"] == int(Flag.FIELD_FALLBACK | Flag.PLASMA_FALLBACK)).all()
    assert server.count("propagated_hour") == 1


def test_rows_in_the_future_are_dropped_and_do_not_make_a_feed_fresh(feeds, server, clock):
    for name, key in (("rtsw_mag", 0), ("swpc_dst", -1)):
        rows = json.loads(server.body(name))
        server.serve(name, json.dumps([*rows, rows[key] | {"time_tag": iso(THIS_HOUR + DAY)}]).encode())
    clock.now += 4 * HOUR
    wind, dst = feeds.wind(), feeds.product("dst")
    assert outcomes(wind)["rtsw_mag"] == outcomes(dst)["swpc_dst"] == "stale"
    assert max(wind.observations.wind.index[-1], dst.observations.dst.index[-1]) < clock.now


def test_with_every_feed_dead_nothing_is_raised_or_invented(feeds, server):
    server.serve_all(status=500)
    polls = [feeds.product(product) for product in {feed.product for feed in FEEDS.values()} - {"wind"}]
    for poll in [*polls, feeds.backfill(NOW - DAY, NOW), feeds.wind()]:
        assert poll.observations.empty and poll.peer.empty
        assert {report.error for report in poll.reports} == {"HTTP 500 Internal Server Error"}
    assert all(server.count(name) == 1 for name in FEEDS)


def test_hanging_feeds_leave_time_for_the_last_fallback(connect, server):
    server.serve_all(hang=True)
    server.restore("ace_mag", "ace_plasma")
    poll = connect(timeout_seconds=4).wind()
    assert [name for name, outcome in outcomes(poll).items() if outcome == "ok"] == ["ace_mag", "ace_plasma"]
    assert_true_wind(server, poll.observations.wind, ["bz_gsm", "speed"])
    assert (poll.observations.wind["distance"] == DISTANCE["l1"]).all()


def test_a_feed_that_is_off_is_not_asked(connect, server):
    assert outcomes(connect(swpc_kp="").product("kp")) == {"gfz_kp": "ok"}
    assert server.count() == 1


def test_a_cold_start_needs_only_the_week_file(feeds, server):
    poll = feeds.backfill(NOW - 6 * DAY, NOW)
    wind = poll.observations.wind
    assert outcomes(poll) == {"propagated_week": "ok"}
    assert wind.index.tolist() == list(range(NOW - 6 * DAY, NEWEST + 1, MINUTE))
    assert_true_wind(server, wind)
    assert (wind["distance"] == KILOMETRES["SOLAR1"] - BOW_SHOCK_KM).all() and not wind["flags"].any()


def test_iswa_is_asked_for_what_the_week_file_lacks(feeds, server):
    poll = feeds.backfill(NOW - 8 * DAY, NOW)
    assert outcomes(poll) == {"propagated_week": "ok", "iswa_mag": "ok", "iswa_plasma": "ok"}
    assert poll.observations.wind.index.tolist() == list(range(NOW - 8 * DAY, NEWEST + 1, MINUTE))
    assert_true_wind(server, poll.observations.wind)
    [request] = server.asked("iswa_mag")
    assert (request.query["time.min"], request.query["time.max"]) == (iso(NOW - 8 * DAY), iso(NOW - 7 * DAY))


def test_a_short_gap_is_filled_from_iswa_when_the_week_file_is_dead(feeds, server):
    server.serve("propagated_week", status=404)
    assert len(feeds.backfill(NOW - HOUR, NOW - 50 * MINUTE).observations.wind) == 10
    assert feeds.backfill(NOW, NOW + DAY).reports == ()


@pytest.mark.parametrize("dead", [0, 1, 2, 3])
def test_dst_keeps_its_unfinished_hour_from_every_source(feeds, server, dead):
    order = ["swpc_dst", "kyoto_dst", "kyoto_dst_month", "iswa_dst"]
    for name in order[:dead]:
        server.serve(name, b"[]" if name == "swpc_dst" else b"<html></html>")
    poll = feeds.product("dst")
    assert outcomes(poll) == dict.fromkeys(order[:dead], "error") | {order[dead]: "ok"}
    dst = poll.observations.dst
    assert dst.index[-1] == THIS_HOUR and len(dst) >= 167
    assert (dst - server.sky.dst(dst.index.to_numpy())).tolist() == [0] * (len(dst) - 1) + [3]


def test_the_last_hour_of_a_frozen_dst_file_is_replaced(feeds, server, clock):
    server.freeze("swpc_dst")
    clock.now += 5 * HOUR
    assert feeds.product("dst").observations.dst[THIS_HOUR] == server.sky.dst(THIS_HOUR)


def test_a_span_beyond_kyotos_range_is_cut_to_it(connect, server):
    stop, refusal = iso(THIS_HOUR + 1770), b'{"HAPI":"3.3","status":{"code":1405,"message":"outside"}}'

    def answer(query):
        return (
            Response(refusal, 400) if query["time.max"] > stop else Response(server.body("kyoto_dst", query))
        )

    server.serve("kyoto_dst", answer)
    server.serve("/hapi/info?id=hour_dst", json.dumps({"stopDate": stop}).encode())
    assert outcomes(connect(swpc_dst="").product("dst")) == {"kyoto_dst": "ok"}


@pytest.mark.parametrize("first", ["swpc_kp", ""])
def test_kp_has_finished_windows_only(connect, server, first):
    kp = connect(**{} if first else {"swpc_kp": ""}).product("kp").observations.kp
    assert iso(kp.index[-1]) == "2026-10-15T12:00:00Z"
    np.testing.assert_allclose(kp, server.sky.kp(kp.index.to_numpy()), atol=0.01)


def test_symh_that_is_not_published_yet_is_no_fault(feeds, server):
    poll = feeds.product("symh")
    symh = poll.observations.symh
    assert (poll.observations.spans["symh"], outcomes(poll)) == (MINUTE, {"kyoto_symh": "ok"})
    assert symh.index[-1] == NOW - 10 * DAY - MINUTE
    assert symh.tolist() == server.sky.dst(symh.index.to_numpy()).tolist()


def test_geospace_is_a_peer_and_never_an_observation(feeds):
    poll = feeds.product("geospace")
    assert poll.observations.empty and outcomes(poll) == {"geospace_dst": "ok"}
    assert poll.peer.index[-1] == NOW + 29 * MINUTE


def test_a_hanging_feed_holds_up_no_other_thread_and_closing_ends_it(connect, server):
    server.serve("geospace_dst", hang=True)
    feeds = connect(timeout_seconds=100)
    with ThreadPoolExecutor(4) as pool:
        stuck = pool.submit(feeds.product, "geospace")
        polls = [pool.submit(feeds.wind), pool.submit(feeds.product, "dst"), pool.submit(feeds.product, "kp")]
        assert not any(poll.result().observations.empty for poll in polls)
        assert not stuck.done()
        feeds.close()
        assert stuck.result().reports[0].error == "shutting down"


def test_a_feed_that_is_added_to_the_table_has_settings_and_takes_its_turn(connect, server, monkeypatch):
    feed = Feed("our_kp", Provider("ours", "https://ours.test"), "kp", "/kp.csv", stale_after=7 * HOUR)
    monkeypatch.setitem(FEEDS, feed.name, feed)
    assert FeedSettings(ours_url="http://a.test/").url("our_kp") == "http://a.test/kp.csv"
    server.serve("/kp.csv", b"time,kp\n2026-10-15T09:00Z,2\n2026-10-15T12:00Z,3.33\n")
    poll = connect(swpc_url="", gfz_url="").product("kp")
    assert outcomes(poll) == {"our_kp": "ok"} and len(poll.observations.kp) == 2


@pytest.mark.parametrize("feed", ["gfz_hp30", "gfz_hp30_nowcast"])
def test_hp30_comes_from_either_of_gfzs_feeds(connect, server, feed):
    poll = connect(**{} if feed == "gfz_hp30" else {"gfz_hp30": ""}).product("hp30")
    hp30 = poll.observations.indices["hp30"]
    assert outcomes(poll) == {feed: "ok"} and iso(hp30.index[-1]) == "2026-10-15T17:00:00Z"
    np.testing.assert_allclose(hp30, server.sky.hp30(hp30.index.to_numpy()), atol=0.01)
