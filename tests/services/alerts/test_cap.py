from xml.etree import ElementTree

import capvalidator
import pytest

from geomagd.services.alerts.cap import atom_feed, cap_message
from geomagd.services.alerts.records import RuleState
from geomagd.times import DAY
from tests.builders import START
from tests.services.alerts.builders import CALM, STORM, batch
from tests.services.alerts.test_rules import jump, replayed, rules


@pytest.fixture(scope="module")
def alerts():
    later = jump(start=START + DAY), batch([{"g5": 0.9}, *[CALM] * 5], start=START + 2 * DAY)
    return [
        alert.to_json() | {"published": "2026-01-01T00:00:00Z"} for alert in replayed(batch(STORM), *later)
    ]


def fields(alert, *names):
    root = ElementTree.fromstring(cap_message(alert, "ops@example.org"))
    return [root.findtext(f".//{{*}}{name}") for name in names]


def test_every_kind_is_valid_against_the_official_schema(alerts):
    assert {alert["kind"] for alert in alerts} == {"storm", "kp", "shock", "blind"}
    for alert in alerts:
        assert capvalidator.check_schema(cap_message(alert, "ops@example.org")).passed, alert["id"]
    assert not capvalidator.check_schema(cap_message(alerts[0] | {"expires": "noon"}, "ops")).passed


def test_updates_refer_to_the_earlier_messages(alerts):
    names = [",".join(fields(alert, "sender", "identifier", "sent")) for alert in alerts[:2]]
    assert [fields(alert, "msgType", "responseType", "references") for alert in alerts[:3]] == [
        ["Alert", "Monitor", None],
        ["Update", "Monitor", names[0]],
        ["Update", "AllClear", " ".join(names)],
    ]


def test_only_live_alerts_are_actual(alerts):
    live = rules().judge(RuleState(exercise=False), batch(STORM, "live"), START + DAY)[0].to_json()
    assert fields(live, "status") + fields(alerts[0], "status") == ["Actual", "Exercise"]


def test_the_feed_links_each_message_and_text_stays_text(alerts):
    odd = alerts[-1] | {"headline": "<b> & co"}
    feed = ElementTree.fromstring(atom_feed([alerts[0], odd], "http://host:1/"))
    assert [link.get("href") for link in feed.iterfind("{*}entry/{*}link")] == [
        f"http://host:1/api/v1/alerts/{alert['id']}.cap" for alert in (odd, alerts[0])
    ]
    assert [feed.findtext("{*}entry/{*}title")] == fields(odd, "headline") == ["<b> & co"]
    assert ElementTree.fromstring(atom_feed([], "http://host")).find("{*}entry") is None
