"""Each service alone, against outside Redis, Sentinel, PostgreSQL and Prefect servers."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import httpx
import numpy as np
import pytest
import redis

from geomagd.services.alerts.store import history, outbox_depth
from geomagd.services.archive import reading
from geomagd.services.archive.database import read_archive
from geomagd.settings import Settings
from geomagd.streams.bus import GROUPS, Bus
from tests.builders import geomagd, saved, stormy_wind
from tests.daemon import Daemon, free_port, wait_for
from tests.feed_server import FeedServer
from tests.flows.sky import Sky
from tests.servers import await_redis, postgres, program
from tests.services.alerts.builders import serve_webhook
from tests.services.shifted_clock import PROGRAM, Clocks

pytestmark = pytest.mark.system
PASSWORD = "hunter2"
PREFECT = Path(sys.executable).with_name("prefect")


@pytest.fixture(scope="module")
def new_database():
    with postgres() as create:
        yield create


def test_a_replay_on_postgres_and_tls_redis_equals_the_batch_forecast(new_database, tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = [
        "--tls-port",
        port,
        "--tls-cert-file",
        certificate,
        "--tls-key-file",
        key,
        "--tls-auth-clients",
        "no",
    ]
    url = f"rediss://:{PASSWORD}@localhost:{port}/0?ssl_ca_certs={certificate}"
    storm = saved(stormy_wind(12, onset=6), tmp_path / "storm.csv")
    with program(
        "redis-server", "--port", 0, "--bind", "127.0.0.1", "--requirepass", PASSWORD, *tls, cwd=tmp_path
    ):
        await_redis(url)
        outside = {"redis_url": url, "database_url": new_database("replay")}
        with Daemon(tmp_path / "home", "replay", storm, "--speed", "max", "--exit", **outside) as daemon:
            daemon.finish()
    archived = geomagd("export", "--home", daemon.home, env=os.environ | daemon.env).stdout
    assert archived.splitlines() == geomagd("forecast", storm).stdout.splitlines()
    assert not (daemon.home / "archive.sqlite").exists()
    assert PASSWORD not in daemon.log


class Site:
    """A Redis master and replica behind Sentinel, a Prefect server, and our services, some of them twice."""

    def __init__(self, stack, folder, new_database):
        self.clocks = Clocks(folder / "shift")
        self.prefect_url = self._start_prefect(stack, folder, new_database("prefect"))
        redis_url, database_url = self._start_redis(stack, folder), new_database("site")
        feeds = stack.enter_context(FeedServer(self.clocks, Sky(storm=time.time() - 3 * 3600)))
        self.webhook = stack.enter_context(serve_webhook())
        self.settings = Settings(redis_url=redis_url, database_url=database_url)
        self.bus = stack.enter_context(closing(Bus(self.settings, folder)))
        common = {
            "redis_url": redis_url,
            "database_url": database_url,
            "prefect_url": self.prefect_url,
            "feeds__mirror": feeds.url,
            "feeds__poll_seconds": 4,
            "streams__reclaim_seconds": 5,
            "alerts__urls": json.dumps([self.webhook.url]),
            "sv__source": "",  # the feed server lists no releases, and an update that looks in vain fails
            "clock_shift_file": folder / "shift",
        }
        self.prefect("/flows/filter")
        names = ("ingest", "ingest", "worker", "worker", "sv-worker", "archive", "alerter", "alerter", "web")
        self.services = [
            stack.enter_context(Daemon(folder / f"home{number}", name, program=PROGRAM, **common))
            for number, name in enumerate(names)
        ]
        self.workers, self.web = self.services[2:4], self.services[-1]

    def _start_prefect(self, stack, folder, database_url):
        """On PostgreSQL: on SQLite, Prefect refuses a deployment if a flow run is recorded meanwhile."""
        port = free_port()
        self.prefect_env = os.environ | {
            "PREFECT_HOME": str(folder / "prefect"),
            "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
            "DO_NOT_TRACK": "1",
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        }
        command = PREFECT, "server", "start", "--no-ui", "--port", port
        database = {"PREFECT_SERVER_DATABASE_CONNECTION_URL": database_url.replace(":", "+asyncpg:", 1)}
        stack.enter_context(program(*command, "--host", "127.0.0.1", env=self.prefect_env | database))
        return f"http://127.0.0.1:{port}/api"

    def _start_redis(self, stack, folder):
        master, replica, sentinel = free_port(), free_port(), free_port()

        def server(port, *options):
            secured = "--requirepass", PASSWORD, "--masterauth", PASSWORD, "--repl-diskless-sync-delay", 0
            command = "redis-server", "--port", port, "--bind", "127.0.0.1", "--dbfilename", f"{port}.rdb"
            return stack.enter_context(program(*command, *secured, *options, cwd=folder))

        self.master = server(master)
        await_redis(f"redis://:{PASSWORD}@127.0.0.1:{master}")
        self.replica = server(replica, "--replicaof", "127.0.0.1", master)
        wait_for(lambda: self._replicas(master))
        (folder / "sentinel.conf").write_text(
            f"port {sentinel}\nbind 127.0.0.1\nsentinel monitor storms 127.0.0.1 {master} 1\n"
            f"sentinel auth-pass storms {PASSWORD}\nsentinel down-after-milliseconds storms 4000\n"
            "sentinel failover-timeout storms 5000\n"
        )
        stack.enter_context(program("redis-sentinel", folder / "sentinel.conf", cwd=folder))
        await_redis(f"redis://127.0.0.1:{sentinel}")
        return f"redis+sentinel://:{PASSWORD}@127.0.0.1:{sentinel}/storms"

    @staticmethod
    def _replicas(port):
        with redis.Redis(port=port, password=PASSWORD) as client:
            return client.info("replication")["connected_slaves"]

    def prefect(self, path, **body):
        def answer():
            with suppress(httpx.HTTPError):  # it is slow to start
                return httpx.post(self.prefect_url + path, json=body, timeout=60).raise_for_status()

        return wait_for(answer, 300).json()

    def ask(self, question, *arguments):
        with read_archive(self.settings, self.web.home) as connection:
            return question(connection, False, *arguments)

    def settled_alerts(self):
        """The alerts of every kind, and the webhook's messages, at a moment when none is on its way."""

        def settled():
            alerts = self.ask(history, 0, 2**40, None, None)
            if self.bus.waiting(*GROUPS) or self.ask(outbox_depth)["pending"]:
                return None
            received = list(self.webhook.received)
            return alerts == self.ask(history, 0, 2**40, None, None) and (alerts, received)

        return wait_for(settled)

    def check_alerts(self):
        """There is one storm warning, and each alert has been delivered once."""
        alerts, received = self.settled_alerts()
        assert [alert["action"] for alert in alerts if alert["kind"] == "storm"].count("warning") == 1
        delivered = [re.findall(r"Alert (\S+) from", each["message"])[-1] for each in received]
        assert sorted(delivered) == sorted(alert["id"] for alert in alerts)

    def check_cycles(self):
        """Every minute up to now gets into the archive, and onto the stream once."""
        target = self.clocks() - 6 * 60

        def complete():
            cycles = self.ask(reading.cycles, 0, 2**40)
            return cycles and cycles[-1] >= target and (np.diff(cycles) == 60).all()

        wait_for(complete, pause=1)
        messages = [fields for _, fields in self.bus.redis.xrange(self.bus.key("forecasts"))]
        published = Counter(fields[b"issue"] for fields in messages if fields[b"kind"] == b"forecasts")
        assert set(published.values()) == {1}


@pytest.fixture(scope="module")
def site(new_database, tmp_path_factory):
    with ExitStack() as stack:
        site = Site(stack, tmp_path_factory.mktemp("site"), new_database)
        wait_for(lambda: site.web.get("/readyz").status_code == 200, 300)
        wait_for(lambda: site.ask(reading.outlook_cycles, 0, 2**40), what="the first outlook")
        yield site


def test_doubled_services_double_no_output(site):
    site.settled_alerts()  # a jump of the clock would end the lease of a delivery under way, and so repeat it
    site.clocks.advance(3 * 60)
    site.check_cycles()
    site.check_alerts()


def test_the_yearly_update_is_scheduled_and_its_due_runs_are_carried_out(site):
    yearly = {"name": {"any_": ["yearly"]}}
    (deployment,) = wait_for(lambda: site.prefect("/deployments/filter", deployments=yearly))
    assert [entry["schedule"]["cron"] for entry in deployment["schedules"]] == ["0 6 15 1 *"]
    run = site.prefect(f"/deployments/{deployment['id']}/create_flow_run")
    done = {"id": {"any_": [run["id"]]}, "state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
    (finished,) = wait_for(lambda: site.prefect("/flow_runs/filter", flow_runs=done), pause=1)
    assert finished["state_type"] == "COMPLETED", finished["state"]["message"]
    assert finished["run_count"] == 1
    assert wait_for(lambda: site.web.get("/api/v1/status").json()["sv"])["origin"] == 2025


def test_the_deployments_of_the_deploy_folder_register(site):
    """The commands in the file's head, as they are written, but for the worker's, which never ends."""
    shutil.copytree(Path(__file__).parents[2] / "deploy", site.web.home / "deploy")
    text = (site.web.home / "deploy" / "prefect.yaml").read_text()
    *commands, worker = re.findall(r"^#   prefect (.+)", text, re.MULTILINE)
    assert commands and worker.startswith("worker start")
    env = site.prefect_env | {"PREFECT_API_URL": site.prefect_url}
    for command in commands:
        options = {"stdin": subprocess.DEVNULL, "env": env, "cwd": site.web.home, "timeout": 180}
        done = subprocess.run([PREFECT, *command.split()], capture_output=True, text=True, **options)
        assert done.returncode == 0, f"prefect {command}\n{done.stdout}{done.stderr}"
    targets = {each["parameters"].get("target") for each in site.prefect("/deployments/filter")}
    assert targets >= {"dst", "symh", "kp"}


def test_cycles_that_a_fail_over_loses_are_computed_again(site):
    site.settled_alerts()
    for worker in site.workers:
        worker.process.send_signal(signal.SIGSTOP)
    site.bus.redis.execute_command("ACL", "SETUSER", "default", "-psync", "-sync")  # the replica falls behind
    site.bus.redis.client_kill_filter(_type="replica")
    site.clocks.advance(4 * 60)
    wait_for(lambda: site.bus.waiting("features") >= 4)
    site.master.kill()
    wait_for(lambda: not site.ask(outbox_depth)["pending"])  # before the clock jumps again
    for worker in site.workers:
        worker.process.send_signal(signal.SIGCONT)
    site.clocks.advance(2 * 60)
    site.check_cycles()
    wait_for(lambda: site.web.get("/readyz").status_code == 200)
    site.check_alerts()
    assert all(service.process.poll() is None and PASSWORD not in service.log for service in site.services)
