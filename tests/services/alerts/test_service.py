import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
from sqlalchemy import select
from sqlalchemy.exc import OperationalError

from geomagd.cli import app
from geomagd.errors import GeomagdError
from geomagd.services.alerts import outbox, service, store, tables
from geomagd.streams.messages import SvProduct
from geomagd.times import DAY, HOUR, MINUTE
from tests.builders import START
from tests.daemon import free_port, wait_for
from tests.services.alerts.builders import CALM, EPISODE, MODERATE, STORM, batch, deliver, part, serve_webhook

both_databases = pytest.mark.parametrize(
    "site", ["sqlite", pytest.param("postgresql", marks=pytest.mark.system)], indirect=True
)


@contextmanager
def running(context):
    """The service, with no stream server to talk to."""
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(service.run, context)
        try:
            yield
        finally:
            context.stop.set()
        done.result()


def live_storm(site):
    site.now = START + DAY
    return batch(STORM, "live")


def test_restarts_and_redelivery_repeat_nothing(site, webhook, mailbox):
    storm = live_storm(site)
    for end in (2, 2, 5, 4, len(STORM)):
        alerter = site.alerter(webhook.url, mailbox.url)
        alerter.handle(part(storm, 0, end))
        alerter.handle(SvProduct("{}"))
        deliver(alerter)
    assert site.episode() == EPISODE and not site.episode(replay=True)
    alerts = site.ask(store.history, False, 0, 2**40)
    assert webhook.titles == mailbox.titles == [alert["headline"] for alert in alerts]
    assert alerts[0]["message"] in webhook.received[0]["message"]
    assert alerts[0]["id"] in mailbox.received[0].get_content()


@both_databases
def test_alerters_that_race_double_nothing(site, webhook):
    storm = live_storm(site)

    def work(name):
        alerter = site.alerter(webhook.url, name=name)
        for cycle in range(len(STORM)):
            alerter.handle(part(storm, cycle, cycle + 1))
            deliver(alerter)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, "abc"))
    assert site.episode() == EPISODE
    assert [message["type"] for message in webhook.received] == ["warning", "failure", "success"]


def test_a_failed_transaction_leaves_no_trace_and_loses_nothing(site, webhook):
    alerter = site.alerter(webhook.url)
    tables.outbox.drop(site.engine)
    with pytest.raises(OperationalError):
        alerter.handle(live_storm(site))
    assert not site.episode()
    tables.outbox.create(site.engine)
    alerter.handle(live_storm(site))
    assert site.episode() == EPISODE and site.pending() == 3


def test_a_failing_destination_is_retried_in_order_with_back_off_and_no_secret_shown(site, webhook, caplog):
    caplog.set_level(logging.DEBUG)
    webhook.status = 500
    alerter = site.alerter(webhook.url)
    alerter.handle(live_storm(site))
    for _ in range(20):
        deliver(alerter)
        site.now += 1
    rows = site.ask(lambda connection: connection.execute(select(tables.outbox).order_by("number")).all())
    assert [row.attempts for row in rows] == [5, 0, 0] and "500" in rows[0].error
    webhook.status = 200
    site.now += HOUR
    deliver(site.alerter(webhook.url))
    assert [message["type"] for message in webhook.received] == ["warning", "failure", "success"]
    assert webhook.received[0]["message"].startswith("DELAYED by 1 h")
    assert not any(secret in caplog.text + str(rows) for secret in ("hunter2", "s3cr3t"))


def test_a_delivery_is_given_up_in_the_end(site):
    alerter = site.alerter(f"json://127.0.0.1:{free_port()}")
    alerter.handle(live_storm(site))
    alerter.give_up()
    assert site.pending() == 3
    site.now += DAY + 1
    alerter.give_up()
    assert site.ask(store.outbox_depth) == {"pending": 0, "failed": 3}


def test_a_dead_alerters_claim_lapses(site, webhook):
    first, second = (site.alerter(webhook.url, name=name) for name in "ab")
    first.handle(live_storm(site))
    site.ask(first.senders[0]._claim)
    deliver(second)
    assert not webhook.received
    site.now += outbox.LEASE
    deliver(second)
    assert len(webhook.received) == 3


def test_a_hanging_destination_delays_no_other(site, webhook):
    with serve_webhook() as stuck:
        stuck.open.clear()
        site.alerter(stuck.url, webhook.url).handle(live_storm(site))
        with running(site.context(stuck.url, webhook.url)):
            wait_for(lambda: len(webhook.received) == 3)
            assert not stuck.received
            stuck.open.set()
            wait_for(lambda: not site.pending())
        assert stuck.titles == webhook.titles


def test_a_route_hears_only_of_its_levels(site, webhook):
    alerter = site.alerter(routes=[{"url": webhook.url, "levels": ["intense"]}])
    alerter.handle(batch([*STORM, MODERATE | {"g5": 1.0}, *[CALM] * 5], "live"))
    deliver(alerter)
    assert [title.split()[0] for title in webhook.titles] == ["Intense", "All"]


@both_databases
def test_a_replay_notifies_only_when_asked_and_never_through_a_live_run(site, webhook):
    site.alerter(webhook.url, replay=True, notify=False).handle(batch(STORM, "unasked"))
    site.alerter(webhook.url).handle(batch(STORM, "left on the stream"))
    assert site.episode(replay=True) == EPISODE and not site.pending()

    asked = site.alerter(webhook.url, replay=True)
    asked.handle(batch(STORM, "asked"))
    asked.senders[0].deliver()
    live = site.alerter(webhook.url)
    deliver(live)
    (message,) = webhook.received
    assert message["title"].startswith("EXERCISE") and message["message"].startswith("EXERCISE")
    live.give_up()
    assert site.ask(store.outbox_depth) == {"pending": 0, "failed": 0}


def test_a_cold_start_goes_blind_after_its_grace_and_recovers(site):
    alerter = site.alerter()
    for minutes, episode in ((4, []), (6, [("warning", "blind")]), (600, [("warning", "blind")])):
        site.now = START + minutes * MINUTE
        alerter.apply_clock()
        assert site.episode() == episode
    for _ in range(4):
        assert site.ask(store.active, False)
        alerter.handle(batch([CALM], "live", start=site.now - 5 * MINUTE))
        alerter.apply_clock()
        site.now += 5 * MINUTE
    assert site.episode() == [("warning", "blind"), ("all_clear", "blind")]
    assert not site.ask(store.active, False)


def test_a_wrong_clock_is_blindness_at_once(site):
    alerter = site.alerter(blind={"clear_minutes": 0})
    alerter.handle(batch([CALM], "live"))
    alerter.apply_clock(wrong_clock="this machine's clock is 45 min slow")
    (alert,) = site.ask(store.active, False)
    assert "the clock is wrong" in alert["headline"] and "45 min slow" in alert["message"]
    alerter.apply_clock()
    assert site.episode() == [("warning", "blind"), ("all_clear", "blind")]


def test_forecasts_that_go_on_with_no_field_are_blind_unless_the_alerter_is_behind(site):
    alerter = site.alerter()
    alerter.handle(batch([CALM], "live"))
    for minutes in (20, 21):
        assert not site.episode()
        site.now = START + minutes * MINUTE
        alerter.handle(batch([CALM], "live", start=site.now, bz_gsm=np.nan))
        alerter.apply_clock(behind=lambda: True)
        assert not site.episode()
        alerter.apply_clock()
    assert site.episode() == [("warning", "blind")]


def test_blindness_is_delivered_while_the_stream_server_is_down(site, webhook):
    with running(site.context(webhook.url, blind={"grace_minutes": 0})):
        wait_for(lambda: webhook.received)
    assert webhook.titles == ["Forecasts are blind: no fresh solar wind"]


@both_databases
def test_history_active_and_retention(site):
    storm = batch([*STORM, MODERATE], "live")
    site.alerter().handle(storm)
    *_, cleared, standing = site.ask(store.history, False, 0, 2**40)
    assert site.ask(store.history, False, 0, 2**40, 2) == [cleared, standing]
    assert len(site.ask(store.history, False, START + HOUR, START + 3 * HOUR)) == 1
    assert [alert["id"] for alert in site.ask(store.active, False)] == [standing["id"]]
    assert not site.ask(store.active, True)
    site.ask(store.prune, START)
    assert site.ask(store.find, cleared["id"])["message"] == cleared["message"]
    site.ask(store.prune, START + 1)
    assert site.ask(store.history, False, 0, 2**40) == [standing]


def test_the_test_command_proves_each_destination(tmp_path, webhook, capsys):
    command = ["alerts", "test", "--home", str(tmp_path)]
    with pytest.raises(GeomagdError, match="no destination"):
        app(command)
    urls = [webhook.url, f"json://me:hunter2@127.0.0.1:{free_port()}", "nosuch://hunter2"]
    (tmp_path / "geomagd.toml").write_text(f"[alerts]\nurls = {urls}\n")
    with pytest.raises(GeomagdError, match="2 of 3 destinations failed"):
        app(command)
    shown = capsys.readouterr()
    assert [line.split()[2] for line in shown.out.splitlines()] == ["delivered", "failed:", "failed:"]
    assert "Connection error" in shown.out and "hunter2" not in shown.out + shown.err
    assert webhook.titles == ["TEST: geomagd alerts"]
