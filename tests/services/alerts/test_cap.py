from xml.etree import ElementTree

import capvalidator
import pytest

from geomagd.services.alerts import store
from geomagd.services.alerts.cap import atom_feed, cap_message
from geomagd.services.alerts.records import RuleState
from geomagd.times import DAY, HOUR, MINUTE
from tests.builders import START
from tests.services.alerts.builders import CALM, INTENSE, MODERATE, STORM, batch
from tests.services.alerts.test_rules import jump, replayed, rules


@pytest.fixture(scope="module")
def alerts():
    later = jump(start=START + DAY), batch([{"g5": 0.9}, *[CALM] * 5], start=START + 2 * DAY)
    shown = [alert.to_json() for alert in replayed(batch(STORM), *later)]
    return [alert | {"published": alert["issue_time"]} for alert in shown]


def fields(alert, *names):
    root = ElementTree.fromstring(cap_message(alert, "ops@example.org"))
    return [root.findtext(f".//{{*}}{name}") for name in names]


def test_every_kind_is_valid_against_the_official_schema(alerts):
    assert {alert["kind"] for alert in alerts} == {"storm", "kp", "shock", "blind"}
    for alert in alerts:
        assert capvalidator.check_schema(cap_message(alert, "ops@example.org")).passed, alert["id"]
    assert not capvalidator.check_schema(cap_message(alerts[0] | {"onset": "2020-03-01"}, "ops")).passed


def test_updates_refer_to_the_earlier_messages(alerts):
    names = [",".join(fields(alert, "sender", "identifier", "sent")) for alert in alerts[:2]]
    assert [fields(alert, "msgType", "responseType", "references") for alert in alerts[:3]] == [
        ["Alert", "Monitor", None],
        ["Update", "Monitor", names[0]],
        ["Update", "AllClear", " ".join(names)],
    ]


def test_only_live_alerts_are_actual(alerts):
    live = rules().judge(RuleState(exercise=False), batch(STORM, "live"), START + DAY)[0].to_json()
    assert fields(live | {"published": live["issue_time"]}, "status") + fields(alerts[0], "status") == [
        "Actual",
        "Exercise",
    ]


def test_the_feed_links_each_message_and_text_stays_text(alerts):
    odd = alerts[-1] | {"headline": "<b> & co"}
    feed = ElementTree.fromstring(atom_feed([alerts[0], odd], "http://host:1/"))
    assert [link.get("href") for link in feed.iterfind("{*}entry/{*}link")] == [
        f"http://host:1/api/v1/alerts/{alert['id']}.cap" for alert in (odd, alerts[0])
    ]
    assert [feed.findtext("{*}entry/{*}title")] == fields(odd, "headline") == ["<b> & co"]
    assert ElementTree.fromstring(atom_feed([], "http://host")).find("{*}entry") is None


def test_a_warning_is_dated_when_it_is_sent_and_renewed_before_it_expires(site):
    alerter, site.now = site.alerter(), START + 7 * MINUTE
    alerter.handle(batch([MODERATE], "live"))
    site.now += HOUR
    alerter.handle(batch([INTENSE], "live", start=START + HOUR))
    first, second = (site.ask(store.find, alert["id"]) for alert in site.ask(store.history, False, 0, 2**40))
    assert fields(first, "sent", "expires") == ["2020-03-01T00:07:00-00:00", "2020-03-02T00:07:00-00:00"]
    assert fields(second, "references") == [",".join(fields(first, "sender", "identifier", "sent"))]

    site.now += 20 * HOUR
    alerter.handle(batch([INTENSE], "live", start=START + 21 * HOUR))
    (listed,) = (
        alert["id"] for alert in site.ask(store.current, False, site.now) if "renewal" in alert["id"]
    )
    renewal = site.ask(store.find_for_cap, listed, site.now)
    assert fields(renewal, "msgType", "expires") == ["Update", "2020-03-02T19:07:00-00:00"]
    assert fields(renewal, "references")[0].endswith(",".join(fields(second, "identifier", "sent")))
    assert capvalidator.check_schema(cap_message(renewal, "ops")).passed
    assert not site.ask(store.find_for_cap, f"{second['id']}-renewal-2", site.now)
    assert not site.ask(store.find_for_cap, f"{first['id']}-renewal-1", site.now)
