"""Watches, observed storms, notices, the held all-clear and the present state, through the service."""

import json
from dataclasses import replace

import capvalidator
import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from geomagd.forecasts.table import QUANTILES, forecast_table
from geomagd.models.sv.product import PreviousScore, Product
from geomagd.observations.official import Official
from geomagd.observations.records import Observations, index_series
from geomagd.services.alerts import store
from geomagd.services.alerts.cap import cap_message
from geomagd.settings.alerts import AlertSettings
from geomagd.streams.messages import ExtraBatch, ObservationBatch, SvProduct, decode, encode
from geomagd.targets import G_LEVELS, INDICES
from geomagd.times import DAY, HOUR
from tests.builders import START
from tests.services.alerts.builders import CALM, INTENSE, MODERATE, batch, deliver, serve_webhook

TOMORROW = START + DAY
G1 = {"g1": 0.9}


def outlook(issue=START, run="live", window=0.0, hours=9, **tomorrow):
    """An outlook with tomorrow's chances, and the chance of G1 in a window `hours` on."""
    tables = []
    for target, start, chances in (
        ("kp_day", TOMORROW, tomorrow),
        ("kp_outlook", issue + hours * HOUR, {"g1": window}),
    ):
        numbers = dict.fromkeys(("value", *QUANTILES), np.full((1, 1), 5.0))
        numbers |= {f"p_{level}": np.full((1, 1), chances.get(level, 0.0)) for level in G_LEVELS}
        ok, why = np.array(["ok"], object), np.array([['{"summary": "It recurs."}']], object)
        tables.append(
            forecast_table(target, "m", np.array([issue]), np.array([[start]]), ok, ok, numbers, why)
        )
    return decode(encode(ExtraBatch(run, 0.0, "outlook", pd.concat(tables))))


def watch(level, issued=START, run="live", day=TOMORROW):
    watches = pd.DataFrame([{"issued": issued, "serial": 1, "day": day, "level": level}])
    return ObservationBatch(run, 0.0, Observations(), official=Official(watches=watches))


def seen(forecasts, **values):
    """`forecasts` with the newest finished value of each index at each cycle."""
    step = {name: INDICES[name].interval for name in values}
    starts = {name: (forecasts.issue // step[name] - 1) * step[name] for name in values}
    return replace(
        forecasts, observed={name: np.column_stack([starts[name], values[name]]) for name in values}
    )


def product(scored="abc"):
    score, table = PreviousScore(scored, "A", 2024.0, "B", 2025.0, 17.0, 20.0, "IGRF", None), np.ones((11, 3))
    return SvProduct(
        Product("id", "B", "m", "ok", 2025.0 + np.arange(11), table, table, table, score).to_json()
    )


def told(site, kind, replay=False):
    return [
        (item["action"], item["level"]) for item in site.ask(store.history, replay, 0, 2**40, None, [kind])
    ]


def present(site, kind):
    return [alert["present"] for alert in site.ask(store.active, False, [kind])]


def test_a_day_and_level_is_announced_once_whoever_expects_it(site):
    for message in (
        outlook(g1=0.4),
        outlook(START + 1, g1=0.6),
        outlook(START + 2, g1=0.3),
        outlook(START + 3, g1=0.7),
        watch("g1", START + 4),
        watch("g3", START + 5),
        outlook(START + 6, g1=0.9, g2=0.6),
        watch("g3", START + 5),
    ):
        site.now += 1
        site.alerter().handle(message)
    ours, theirs = site.ask(store.history, False, 0, 2**40, None, None)
    assert told(site, "watch") == [("warning", "g1"), ("escalation", "g3")]
    assert ours["headline"] == "Watch: G1 (minor) geomagnetic activity likely on Monday 2020-03-02 (60 %)"
    assert "It recurs." in ours["message"] and theirs["headline"].startswith("SWPC watch: G3")

    alerter = site.alerter(blind={"enabled": False})
    alerter.handle(watch("quiet", site.now))
    assert "G2 (moderate) geomagnetic activity likely" in present(site, "watch")[0]
    alerter.handle(outlook(site.now))
    assert present(site, "watch") == ["A storm is no longer likely on Monday 2020-03-02"]
    site.now = TOMORROW + DAY
    alerter.apply_clock()
    assert not present(site, "watch")


def test_an_outlook_that_has_grown_old_does_not_call_its_storm_off(site):
    alerter = site.alerter(blind={"enabled": False})
    alerter.handle(outlook(g1=0.9))
    site.now += 8 * HOUR
    alerter.apply_clock()
    assert present(site, "watch")[0].startswith("There is no fresh outlook for Monday")


def test_old_watches_and_outlooks_are_no_news(site):
    site.now = START + 20 * HOUR
    site.alerter().handle(outlook(g1=0.9))
    site.alerter().handle(watch("g3", START - 3 * DAY, day=START - DAY))
    assert not told(site, "watch")


def test_in_a_replay_a_watch_waits_for_its_time(site):
    alerter = site.alerter(replay=True)
    alerter.handle(watch("g2", START + 3 * HOUR, "replay"))
    alerter.handle(batch([CALM] * 6))
    (alert,) = site.ask(store.history, True, 0, 2**40, None, None)
    assert alert["id"] == "exercise-20200301T030000Z-watch-g2-20200302"


@pytest.mark.parametrize(
    ("ahead", "settings", "hour"),
    [
        (outlook(run="replay", window=0.1), {}, 4),
        (outlook(run="replay", window=0.3, hours=3), {}, 6),
        (outlook(run="replay", window=0.3), {}, 8),  # it goes stale before its window
        (watch("g1", run="replay", day=START), {}, 24),
        (watch("g1", run="replay"), {}, 4),
        (watch("g1", run="replay", day=START), {"hold": {"enabled": False}}, 4),
    ],
)
def test_the_all_clear_waits_while_more_is_expected(site, ahead, settings, hour):
    alerter = site.alerter(replay=True, **settings)
    alerter.handle(ahead)
    alerter.handle(batch([G1, *[CALM] * 30]))
    _, cleared = site.ask(store.history, True, 0, 2**40)
    assert (
        cleared["id"].endswith("clear")
        and pd.Timestamp(cleared["issue_time"]).timestamp() == START + hour * HOUR
    )


def test_an_active_warning_shows_how_it_stands(site):
    alerter = site.alerter()
    alerter.handle(watch("g2", day=START))
    for hour, chances, dst, words in (
        (0, INTENSE, -20, "Intense geomagnetic storm likely now or in the next hours (90 %)"),
        (5, INTENSE, -132, "Intense geomagnetic storm under way: Dst -132 nT in 04:00-05:00 UTC"),
        (6, CALM, -30, "the all-clear follows if that lasts"),
        *((hour, CALM, -20, "has eased") for hour in (7, 8)),
        (9, CALM, -20, "held because SWPC's storm watch for Sunday 2020-03-01"),
    ):
        site.now = START + hour * HOUR
        alerter.handle(seen(batch([chances], "live", start=site.now), dst=[dst]))
        assert words in present(site, "storm")[0]
    assert told(site, "storm") == [("warning", "intense")]


def test_each_level_that_is_observed_is_told_once_in_a_storm(site):
    dst = [-20, -60, -45, -70, -120, -80, *[-20] * 13, -55]
    site.alerter().handle(
        seen(batch([CALM] * 20, "live"), dst=dst, kp=[5.67] * 3 + [1] * 17, hp30=[6] * 4 + [1] * 16)
    )
    levels = [("warning", "g2"), ("warning", "moderate"), ("escalation", "intense"), ("warning", "moderate")]
    assert told(site, "observed") == levels


def test_an_offset_of_dst_is_no_observed_storm(site):
    forecasts = seen(batch([CALM, MODERATE], "live"), dst=[-65, -110])
    forecasts.table.loc[forecasts.table["target"] == "dst", "explanation"] = '{"offset": -25}'
    site.alerter().handle(forecasts)
    assert told(site, "observed") == [("warning", "moderate")]


def test_kp_is_told_with_no_solar_wind_but_not_from_the_past_or_unfinished(site):
    for hours, expected in ((-24, []), (0, []), (-3, [("warning", "g3")])):
        kp = index_series(pd.Series([7.0], [START + hours * HOUR]))
        site.alerter().handle(ObservationBatch("live", 0.0, Observations(indices={"kp": kp})))
        assert told(site, "observed") == expected


def measured(name, start, *values):
    times = start + INDICES[name].interval * np.arange(len(values))
    return ObservationBatch("live", 0.0, Observations(indices={name: index_series(pd.Series(values, times))}))


def test_a_peak_is_told_though_a_calmer_value_came_with_it(site):
    site.alerter().handle(measured("hp30", START - 3 * HOUR, 9.0, 2.0, 2.0, 2.0, 7.0, 3.0))
    assert told(site, "observed") == [("warning", "g3")]
    assert "the latest is Hp30 3.0" in present(site, "observed")[0]


def test_dst_is_told_from_its_feed_only_while_no_cycles_come(site):
    alerter = site.alerter(blind={"grace_minutes": 0})
    dst = measured("dst", START - 2 * HOUR, -120.0, -300.0)  # the last is unfinished
    alerter.handle(dst)
    assert not told(site, "observed")
    alerter.apply_clock()
    alerter.handle(dst)
    assert told(site, "observed") == [("warning", "intense")]


def test_the_late_cycles_of_a_cold_start_raise_nothing(site):
    past = seen(batch([INTENSE | G1] * 4, "live", start=START - DAY, status="late"), dst=[-200] * 4)
    site.alerter().handle(past)
    assert not site.ask(store.history, False, 0, 2**40, None, None)


def test_the_drivers_lead_the_why(site):
    forecasts = batch([MODERATE], "live")
    forecasts.table["explanation"] = json.dumps({"summary": "A network.", "drivers": {}, "why": "It is Bz."})
    site.alerter().handle(forecasts)
    assert "\nWhy: It is Bz. Solar wind at L1" in site.ask(store.active, False)[0]["message"]


def everything(alerter):
    for message in (watch("g3"), seen(batch([{"g1": 1, "g2": 1}], "live"), kp=[6]), product(), product()):
        alerter.handle(message)
    deliver(alerter)


@pytest.mark.parametrize(
    ("levels", "heard"),
    [
        (["g1", "moderate"], ["G2"]),
        (["watch:g3", "observed:g3", "observed:moderate"], ["SWPC"]),
        (["observed", "sv"], ["G2", "The"]),
    ],
)
def test_the_new_kinds_reach_urls_and_only_the_routes_that_name_them(site, webhook, levels, heard):
    with serve_webhook() as routed:
        everything(site.alerter(webhook.url, routes=[{"url": routed.url, "levels": levels}]))
    assert [title.split()[0] for title in routed.titles] == heard
    assert len(webhook.titles) == 4 and "by 17.0 nT" in webhook.received[-1]["message"]
    assert [alert["kind"] for alert in site.ask(store.history, False, 0, 2**40)] == ["kp"]
    assert [alert["kind"] for alert in site.ask(store.current, False, START)] == ["kp"]
    for alert in site.ask(store.history, False, 0, 2**40, None, None):
        assert capvalidator.check_schema(cap_message(alert, "ops")).passed, alert["id"]


def test_the_new_kinds_can_be_turned_off(site, webhook):
    everything(
        site.alerter(webhook.url, **{kind: {"enabled": False} for kind in ("watch", "observed", "sv")})
    )
    assert len(webhook.titles) == 1


@pytest.mark.parametrize("level", ["watch:intense", "storm", "g6", "observed:"])
def test_a_route_to_nothing_is_refused(level):
    with pytest.raises(ValidationError, match="is not one of moderate"):
        AlertSettings(routes=[{"url": "json://127.0.0.1", "levels": [level]}])
