"""Forecast batches with chosen probabilities, and local destinations."""

import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
from aiosmtpd.controller import Controller

from geomagd.features.propagation import CHANNELS
from geomagd.forecasts.table import QUANTILES, forecast_table, in_order
from geomagd.services.alerts import service, store
from geomagd.services.archive.database import open_archive
from geomagd.services.context import Context
from geomagd.settings import Settings
from geomagd.streams.messages import SHOCK_BINS, ForecastBatch
from geomagd.times import HOUR
from tests.builders import QUIET, START
from tests.daemon import free_port


def batch(chances, run="replay", start=START, step=HOUR, status="ok", travel=50, lead=HOUR, **wind):
    """One cycle for each dict of level → probability. `wind` values are numbers or (N, SHOCK_BINS)."""
    count = len(chances)
    issue = start + step * np.arange(count)
    levels = {"dst": ("moderate", "intense", "super"), "kp": ("g1", "g2", "g3", "g4", "g5")}
    levels["symh"] = levels["dst"]
    tables = []
    for target, names in levels.items():
        numbers = dict.fromkeys(("value", *QUANTILES), np.full((count, 1), 5.0 if target == "kp" else -60.0))
        numbers |= {f"p_{name}": np.array([[cycle.get(name, 0.0)] for cycle in chances]) for name in names}
        labels = np.full(count, "field", object), np.full(count, status, object)
        tables.append(forecast_table(target, "m", issue, issue[:, None] + lead, *labels, numbers))
    table = in_order(pd.concat(tables)).assign(persistence=0.0, obrien=0.0)
    channels = [np.broadcast_to((QUIET | wind)[name], (count, SHOCK_BINS)) for name in CHANNELS]
    measured = np.stack(channels, axis=-1).astype(np.float32)
    return ForecastBatch(run, float(issue[-1]), table, issue, measured, np.full(count, travel, np.float32))


def part(whole, first, last):
    issue = whole.issue[first:last]
    table = whole.table[whole.table["issue_time"].isin(issue)].reset_index(drop=True)
    return ForecastBatch(whole.run, 0.0, table, issue, whole.measured[first:last], whole.travel[first:last])


CALM, MODERATE, INTENSE = {}, {"moderate": 0.9}, {"moderate": 1.0, "intense": 0.9}
STORM = [CALM, MODERATE, MODERATE, INTENSE, INTENSE, MODERATE, *[CALM] * 12]
EPISODE = [("warning", "moderate"), ("escalation", "intense"), ("all_clear", "intense")]


class Site:
    """An archive and a clock, on which alerters start and restart."""

    def __init__(self, home, **settings):
        self.home, self.now, self.settings = home, START, settings
        self.engine = open_archive(Settings(**settings), home, create=True)

    def context(self, *urls, replay=False, notify=True, name="main", **alerts):
        settings = Settings(alerts={"urls": urls, "clear_minutes": 180} | alerts, **self.settings)
        return Context(settings, self.home, name, replay, notify, lambda: self.now)

    def alerter(self, *urls, **options):
        return service.Alerter(self.context(*urls, **options), self.engine)

    def ask(self, question, *arguments):
        with self.engine.begin() as connection:
            return question(connection, *arguments)

    def episode(self, replay=False):
        return [(item["action"], item["level"]) for item in self.ask(store.history, replay, 0, 2**40)]

    def pending(self):
        return self.ask(store.outbox_depth)["pending"]


def deliver(alerter):
    for sender in alerter.senders:
        while sender.deliver():
            pass


class Webhook(ThreadingHTTPServer):
    """Takes Apprise's JSON, while `status` is 200 and `open` is set."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Receiver)
        self.received, self.status, self.open = [], 200, threading.Event()
        self.open.set()
        self.url = f"json://user:hunter2@127.0.0.1:{self.server_port}/s3cr3t-path?rto=100"

    @property
    def titles(self):
        return [message["title"] for message in self.received]


class _Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        content = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.open.wait()
        if self.server.status == 200:
            self.server.received.append(content)
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def serve_webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.open.set()
            server.shutdown()


class Mailbox:
    def __init__(self, port):
        self.received = []
        self.url = f"mailto://127.0.0.1:{port}?from=geomagd@example.org&to=operator@example.org&format=text"

    async def handle_DATA(self, _server, _session, envelope):
        self.received.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    @property
    def titles(self):
        return [message["Subject"] for message in self.received]


@contextmanager
def serve_mail():
    port = free_port()
    mailbox = Mailbox(port)
    controller = Controller(mailbox, "127.0.0.1", port, server_hostname="localhost", ready_timeout=30)
    controller.start()
    try:
        yield mailbox
    finally:
        controller.stop()
