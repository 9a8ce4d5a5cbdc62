"""The real captures, each served under the clock of its day."""

import pytest

from geomagd.observations.quality import screen
from geomagd.observations.records import BOW_SHOCK_KM, Flag
from geomagd.readers import read_files
from geomagd.times import DAY, iso, parse_time
from tests.flows.conftest import outcomes

pytestmark = pytest.mark.reference


@pytest.fixture
def serve(server, clock, reference):
    def serve(now, **captures):
        clock.now = parse_time(now)
        server.serve_all(status=404)
        for feed, name in captures.items():
            server.serve(feed, (reference / "feeds" / name).read_bytes())

    return serve


def week(reference, day):
    return read_files(sorted((reference / "feeds/swpc_legacy_solar_wind").glob(f"*-7-day_{day}.json"))).wind


def test_the_first_choices(feeds, serve):
    serve(
        "2026-10-15T17:57Z",
        rtsw_mag="swpc_rtsw/rtsw_mag_1m_2026-10-15_thinned.json",
        rtsw_plasma="swpc_rtsw/rtsw_wind_1m_2026-10-15_thinned.json",
        swpc_dst="swpc_kyoto_dst/kyoto-dst_2026-10-15.json",
        swpc_kp="swpc_kp/noaa-planetary-k-index_2026-10-15.json",
    )
    wind, dst, kp = feeds.wind(), feeds.product("dst"), feeds.product("kp")
    assert [list(outcomes(poll).values()) for poll in (wind, dst, kp)] == [["ok", "ok"], ["ok"], ["ok"]]
    row = wind.observations.wind.loc[parse_time("2026-10-15T17:51Z")]
    assert row[["bz_gsm", "speed", "flags"]].tolist() == [3.02, 466.9, 0]
    assert dst.observations.dst[parse_time("2026-10-15T17:00Z")] == -20
    assert iso(kp.reports[0].newest) == "2026-10-15T12:00:00Z"


@pytest.mark.parametrize(
    ("now", "captures"),
    [
        (
            "2026-11-04T22:20Z",
            {"propagated_hour": "swpc_propagated/propagated-solar-wind-1-hour_2026-11-04.json"},
        ),
        (
            "2026-09-09T15:45Z",
            {f"iswa_{kind}": f"iswa_hapi/swpc_rtsw_{kind}_P1M_2026-09-09.csv" for kind in ("mag", "plasma")},
        ),
        (
            "2025-02-20T20:55Z",
            {
                "ace_mag": "swpc_ace_text/ace-magnetometer_2025-02-20.txt",
                "ace_plasma": "swpc_ace_text/ace-swepam_2025-02-20.txt",
            },
        ),
    ],
    ids=["propagated", "iswa", "ace"],
)
def test_the_wind_fallbacks(feeds, serve, now, captures):
    serve(now, **captures)
    poll = feeds.wind()
    assert [name for name, outcome in outcomes(poll).items() if outcome == "ok"] == list(captures)
    whole = poll.observations.wind.dropna(subset=["bz_gsm", "speed"])
    assert len(whole) >= 5 and (whole["flags"] == int(Flag.FIELD_FALLBACK | Flag.PLASMA_FALLBACK)).all()


@pytest.mark.parametrize(
    ("index", "feed", "capture", "now", "newest", "value"),
    [
        (
            "dst",
            "iswa_dst",
            "iswa_hapi/dst_quicklook_2026-09-09.csv",
            "2026-09-09T15:45Z",
            "2026-09-09T15",
            -18,
        ),
        (
            "dst",
            "kyoto_dst_month",
            "kyoto_dst_wdc/dst2303.for.request",
            "2023-03-02T23:40Z",
            "2023-03-02T23",
            -39,
        ),
        ("kp", "gfz_kp", "gfz/api_Kp_2026-10-03.json", "2026-10-03T16:00Z", "2026-10-03T12", 1.333),
        ("hp30", "gfz_hp30", "gfz/api_Hp30_2009-01.json", "2009-01-01T01:10Z", "2009-01-01T00:30", 1.667),
        (
            "hp30",
            "gfz_hp30_nowcast",
            "gfz/Hp30_ap30_nowcast_2025-07-18.txt",
            "2025-07-17T12:10Z",
            "2025-07-17T11:30",
            3.667,
        ),
    ],
)
def test_the_index_fallbacks(feeds, serve, index, feed, capture, now, newest, value):
    serve(now, **{feed: capture})
    poll = feeds.product(index)
    series = poll.observations.indices[index]
    assert outcomes(poll)[feed] == "ok" and iso(series.index[-1]).startswith(newest)
    assert series.iloc[-1] == pytest.approx(value, abs=0.01)


def test_swpcs_forecast_and_watches_in_their_layout_of_2026(feeds, serve):
    serve(
        "2026-08-01T18:00Z",
        swpc_kp_forecast="../outlook/captures/noaa-planetary-k-index-forecast.2026_08_01.json",
        swpc_watches="../outlook/captures/alerts.2026_08_01.json",
    )
    forecast, watches = feeds.product("kp_forecast"), feeds.product("watches")
    assert outcomes(forecast) | outcomes(watches) == {"swpc_kp_forecast": "ok", "swpc_watches": "ok"}
    assert set(map(iso, forecast.official.forecasts["issued"])) == {"2026-08-01T18:00:00Z"}
    assert len(forecast.official.forecasts) > 16 and len(watches.official.watches)


def test_the_ephemeris_places_the_wind(feeds, serve, server):
    serve("2026-10-03T16:30Z", rtsw_ephemeris="swpc_rtsw/rtsw_ephemerides_1h_2026-10-03_excerpt.json")
    server.restore("rtsw_mag")
    assert feeds.wind().observations.wind["distance"].iloc[-1] == 1_582_374 - BOW_SHOCK_KM


def test_backfill_and_the_peer(feeds, serve, clock):
    serve(
        "2026-08-19T23:15Z",
        propagated_week="swpc_propagated/propagated-7-day_2026-08-19_mag_columns.json",
        geospace_dst="swpc_geospace_dst/geospace_dst_7_day_2026-08-19.json",
    )
    poll = feeds.backfill(clock.now - 6 * DAY, clock.now)
    assert outcomes(poll) == {"propagated_week": "ok", "iswa_plasma": "error"}
    assert poll.observations.wind["bz_gsm"].count() > 8500
    assert feeds.product("geospace").peer[parse_time("2026-08-19T23:41Z")] == pytest.approx(
        -26.2539, abs=1e-3
    )


def test_the_frozen_plasma_file_is_stale(feeds, serve):
    serve("2026-07-01T12:00Z", rtsw_plasma="swpc_legacy_solar_wind/plasma-7-day_2026-07-01_frozen.json")
    [report] = [report for report in feeds.wind().reports if report.feed == "rtsw_plasma"]
    assert report.stale and iso(report.newest) == "2026-06-30T18:40:00Z"


def test_the_false_plasma_of_january_2026_is_removed_and_the_true_speed_is_kept(reference):
    wind = week(reference, "2026-01-19")
    screened = screen(wind)
    failure = slice(parse_time("2026-01-19T09:30Z"), parse_time("2026-01-19T21:15Z"))
    assert wind.loc[failure, "speed"].count() > 500 and screened.loc[failure, "speed"].isna().all()
    assert screened["speed"].loc[parse_time("2026-01-19T21:18Z")] == 1090.2
    assert screened["b"].max() == wind["b"].max() > 91
    assert screened["bz_gsm"].min() == wind["bz_gsm"].min()
    # The field alone gives it away too, to a daemon that started after the speed had collapsed.
    late = screen(wind.loc[parse_time("2026-01-19T17:00Z") :])
    assert late["speed"].loc[parse_time("2026-01-19T18:58Z") : failure.stop].isna().all()


def test_the_quiet_week_of_march_2026_passes(reference):
    flags = screen(week(reference, "2026-03-30"))["flags"]
    assert len(flags) > 10_000 and (flags > 0).mean() < 0.001
