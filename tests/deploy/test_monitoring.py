"""A real Prometheus and Alertmanager, with the shipped files, watch a replay and a live service."""

import json
from contextlib import ExitStack, suppress

import httpx
import pandas as pd
import pytest
import yaml

from geomagd.data import STORM
from geomagd.observations.records import index_series
from geomagd.times import DAY, HOUR, iso
from tests.daemon import Daemon, free_port, wait_for
from tests.deploy.test_files import DEPLOY, check
from tests.servers import program
from tests.services.alerts.builders import serve_webhook
from tests.services.web.builders import MAIN_PHASE, Site, storm

pytestmark = pytest.mark.system


def start(stack, name, *arguments):
    address = f"127.0.0.1:{free_port()}"
    process = stack.enter_context(program(name, f"--web.listen-address={address}", *arguments))
    client = stack.enter_context(httpx.Client(base_url=f"http://{address}", timeout=60))

    def ready():
        assert process.poll() is None
        with suppress(httpx.TransportError):
            return client.get("/-/ready").is_success

    wait_for(ready)
    return client


def start_alertmanager(stack, folder, webhook):
    """Both receivers that an operator would fill in post to `webhook`."""
    config = yaml.safe_load((DEPLOY / "alertmanager/alertmanager.yml").read_text())
    config["route"]["group_wait"] = "0s"
    for receiver in config["receivers"]:
        if receiver["name"] in ("pager", "team"):
            receiver["webhook_configs"] = [{"url": f"http://127.0.0.1:{webhook.server_port}/"}]
    (file := folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
    options = f"--config.file={file}", f"--storage.path={folder / 'silences'}", "--cluster.listen-address="
    return start(stack, "prometheus-alertmanager", *options)


def start_prometheus(stack, folder, alertmanager, instances):
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "2s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["alerting"]["alertmanagers"][0]["static_configs"][0]["targets"] = [
        alertmanager.base_url.netloc.decode()
    ]
    config["scrape_configs"][0]["static_configs"][0]["targets"] = instances
    (file := folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    options = (
        f"--config.file={file}",
        f"--storage.tsdb.path={folder / 'samples'}",
        "--rules.alert.resend-delay=1s",
    )
    return start(stack, "prometheus", *options)


def start_replay(stack, folder):
    rows = pd.read_csv(STORM, comment="#")
    times = pd.to_datetime(rows["time"], utc=True)
    rows[times.between(iso(MAIN_PHASE - DAY / 2), iso(MAIN_PHASE))].to_csv(folder / "storm.csv", index=False)
    arguments = "replay", folder / "storm.csv", "--frame", "earth", "--speed", "max"
    return stack.enter_context(Daemon(folder / "replay", *arguments))


def start_live(stack, folder):
    """The same storm as if it were now, with the feeds and indices that a replay of it lacks."""
    site = stack.enter_context(Site(folder / "live", now=MAIN_PHASE))
    symh = storm().symh
    dst = symh.groupby(symh.index // HOUR * HOUR).mean()
    observations = storm().with_indices(dst=index_series(dst), kp=index_series(dst[::3] * 0 + 7))
    site.forecast(observations, MAIN_PHASE, 3, every=900)
    site.outlook(observations, MAIN_PHASE)
    site.report_feed("rtsw_mag", MAIN_PHASE)
    site.bus.health.count("prefect_bypasses", "ingest-dst")
    site.add_sv()
    return site


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("monitoring")
    with ExitStack() as stack:
        replay, live = start_replay(stack, folder), start_live(stack, folder)
        stack.webhook = stack.enter_context(serve_webhook())
        stack.replay, stack.live = (daemon.url.removeprefix("http://") for daemon in (replay, live))
        stack.alertmanager = start_alertmanager(stack, folder, stack.webhook)
        wait_for(lambda: replay.get("/api/v1/status").json()["alerts"])
        stack.prometheus = start_prometheus(stack, folder, stack.alertmanager, [stack.replay, stack.live])
        yield stack


def test_the_storm_rule_fires_and_only_the_live_storm_pages(watched):
    def storms():
        alerts = watched.alertmanager.get(
            "/api/v2/alerts", params={"filter": "alertname=GeomagneticStorm"}
        ).json()
        found = {
            (a["labels"]["instance"], a["labels"]["exercise"], a["receivers"][0]["name"]) for a in alerts
        }
        return len(found) > 1 and found

    assert wait_for(storms) == {(watched.replay, "true", "nobody"), (watched.live, "false", "pager")}
    wait_for(lambda: any(message["receiver"] == "pager" for message in watched.webhook.received))
    assert {message["commonLabels"]["instance"] for message in watched.webhook.received} == {watched.live}
    rules = watched.prometheus.get("/api/v1/rules").json()["data"]["groups"][0]["rules"]
    assert {rule["health"] for rule in rules} == {"ok"}


def test_every_dashboard_query_runs_and_finds_data(watched):
    def result(query, instance):
        answer = watched.prometheus.get(
            "/api/v1/query", params={"query": query.replace("$instance", instance)}
        )
        assert answer.is_success, answer.text
        return answer.json()["data"]["result"]

    panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
    for query in (target["expr"] for panel in panels for target in panel["targets"]):
        result(query, watched.replay)
        wait_for(lambda query=query: result(query, watched.live), 60, what=query)


def test_promtool_finds_no_fault_in_the_metrics(watched):
    check("promtool", "check", "metrics", input=httpx.get(f"http://{watched.live}/metrics").text)
