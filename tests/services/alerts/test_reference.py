"""The default rules and the shipped models, on real data."""

import json

import pandas as pd
import pytest

from geomagd.models.serving import catalog
from geomagd.models.training import datasets
from geomagd.readers import read_files
from geomagd.services.alerts.periods import live_batches
from geomagd.services.alerts.records import RuleState
from geomagd.services.alerts.rules import Rules
from geomagd.settings.alerts import DEFAULT_KINDS, AlertSettings
from geomagd.targets import TARGETS
from geomagd.times import MINUTE, parse_time
from tests.builders import geomagd
from tests.daemon import Daemon, wait_for

pytestmark = pytest.mark.reference


def alerts_of(observations):
    models = [catalog.load(target) for target in TARGETS.defaults()]
    rules, state = Rules(AlertSettings(), 20), RuleState(exercise=True)
    return [
        alert
        for batch in live_batches(models, observations)
        for alert in rules.judge(state, batch, 0)
        if alert.kind in DEFAULT_KINDS
    ]


def captures(reference, day):
    wind = (reference / "feeds" / "swpc_legacy_solar_wind").glob(f"*-7-day_{day}.json")
    return read_files([*sorted(wind), reference / "hourly" / f"indices_{day[:7]}.csv"])


def test_storm_91_reaches_a_webhook_and_a_mailbox_once_across_a_restart(
    reference, tmp_path, webhook, mailbox
):
    storm = pd.read_csv(reference / "storms" / "091.csv.gz", dtype=str)
    storm[storm["time"].between("2001-03-30", "2001-04-04T06")].to_csv(tmp_path / "storm.csv", index=False)
    command = tmp_path / "home", "replay", tmp_path / "storm.csv", "--notify", "--exit"
    urls = json.dumps([webhook.url, mailbox.url])

    webhook.status = 503  # so that the restart finds messages in the outbox
    with Daemon(*command, "--speed", "20000", alerts__urls=urls) as first:
        wait_for(lambda: any("geomagnetic storm" in title for title in mailbox.titles))
    assert not webhook.received and not any("storm warning" in title for title in mailbox.titles)
    webhook.status = 200
    with Daemon(*command, "--speed", "max", alerts__urls=urls) as second:
        second.finish()

    lines = geomagd("export", "--alerts", "--kind", "all", "--home", tmp_path / "home").stdout.splitlines()
    alerts = [json.loads(line) for line in lines]
    assert webhook.titles == mailbox.titles
    assert sorted(webhook.titles) == sorted(alert["headline"] for alert in alerts)
    assert all(title.startswith("EXERCISE") for title in webhook.titles)
    assert "hunter2" not in first.log + second.log
    episode = [alert for alert in alerts if alert["kind"] == "storm"]
    episode = [alert for alert in episode if alert["episode"] == episode[0]["id"]]
    actions = [alert["action"] for alert in episode]
    assert actions[0] == "warning" and set(actions[1:-1]) == {"escalation"} and actions[-1] == "all_clear"
    assert episode[-1]["level"] == "super" and len(episode) <= 6
    intense = next(alert for alert in episode if alert["level"] != "moderate")
    assert intense["issue_time"] < storm["time"][storm["symh"].astype(float) <= -100].min()


def test_the_january_2026_storm_is_warned_of_although_the_plasma_data_failed(reference):
    observations = captures(reference, "2026-01-19").between(parse_time("2026-01-18T12:00"))
    alerts = [alert for alert in alerts_of(observations) if alert.kind in ("shock", "storm")]
    shock = next(alert for alert in alerts if alert.issue_time > parse_time("2026-01-19"))
    assert shock.kind == "shock" and abs(shock.issue_time - parse_time("2026-01-19T19:00")) <= 5 * MINUTE
    intense = next(alert for alert in alerts if alert.level in ("intense", "super"))
    assert shock.issue_time <= intense.issue_time <= observations.dst.index[observations.dst <= -100][0]


def test_the_march_2026_week_raises_no_flood(reference):
    alerts = alerts_of(captures(reference, "2026-03-30"))
    assert 0 < len(alerts) <= 21
    assert not {alert.level for alert in alerts} & {"intense", "super", "g4", "g5"}


def test_a_quiet_year_raises_no_flood(reference):
    year = datasets.read_hourly(reference).between(parse_time("2010-01-01"), parse_time("2011-01-01"))
    alerts = alerts_of(year)
    assert 0 < len(alerts) <= 104
    assert sum(alert.level in ("intense", "super") and alert.action != "all_clear" for alert in alerts) <= 3
