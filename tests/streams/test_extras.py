"""What the worker adds to the default forecasts, through a real stream server into the archive."""

import json
import threading
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geomagd import features
from geomagd.features.outlook import build_outlook
from geomagd.models.serving import catalog
from geomagd.models.sv import job
from geomagd.models.sv.history import bundled_model
from geomagd.models.sv.product import Product
from geomagd.observations.official import Official
from geomagd.observations.records import index_series
from geomagd.services import sv_worker, worker
from geomagd.services.archive import database, reading
from geomagd.services.archive import service as archive
from geomagd.services.context import Context
from geomagd.streams.bus import GROUPS, Bus
from geomagd.streams.messages import FeatureBatch, ObservationBatch, OutlookFeatureBatch, SvJob, decode
from geomagd.targets import TARGETS, live_delays
from geomagd.times import DAY, HOUR, MINUTE
from tests.builders import START, stormy_wind
from tests.daemon import wait_for

FOREVER = 0, 2**40
ONSET = START + 180 * HOUR
FORMATS = Path(__file__).parents[1] / "formats"


@pytest.fixture(scope="module")
def storm():
    hours = START + HOUR * np.arange(200)
    dst = index_series(pd.Series(-10.0 - np.arange(200) % 7, hours))
    kp = index_series(pd.Series(2.0, hours[::3]))
    return stormy_wind(200, onset=180).with_indices(dst=dst, kp=kp)


class Services:
    """The two workers and the archive, as threads."""

    def __init__(self, context, bus):
        self.context, self.bus = context, bus
        self.engine = database.open_archive(context.settings, context.home, create=True)

    def send(self, stream, *messages):
        for message in messages:
            self.bus.publish(stream, message)
            self.finish()

    def finish(self):
        def unfinished():
            return any(
                each.unread + each.pending for each in self.bus.backlog(order) if each.group != "alerts"
            )

        order = sorted(GROUPS, key=lambda stream: "workers" not in GROUPS[stream])
        wait_for(lambda: not unfinished(), pause=0.02)
        assert not self.bus.dead_letters()

    def ask(self, question, *arguments, **options):
        with self.engine.connect() as connection:
            return question(connection, *arguments, **options)

    def published(self, stream):
        found = self.bus.redis.xrange(self.bus.key(stream))
        return [decode({name.decode(): value for name, value in fields.items()}) for _, fields in found]


@pytest.fixture
def services(settings, tmp_path, monkeypatch):
    monkeypatch.setattr(sv_worker, "in_own_process", lambda work, message: work(message))
    settings = settings.model_copy(update={"streams": settings.streams.model_copy(update={"max_length": 99})})
    context = Context(settings, tmp_path)
    with closing(Bus(settings, tmp_path)) as bus:
        services = Services(context, bus)
        threads = [
            threading.Thread(target=each.run, args=(context,)) for each in (worker, sv_worker, archive)
        ]
        for thread in threads:
            thread.start()
        yield services
        context.stop.set()
        for thread in threads:
            thread.join()
        services.engine.dispose()


def cycles(observations, *issues, late=False):
    return FeatureBatch("live", features.build(observations, np.array(issues), live_delays()), late)


def test_each_papers_model_answers_through_stream_worker_and_archive(services, storm):
    verified, between = ONSET + 105 * MINUTE, ONSET + 110 * MINUTE
    services.send("features", batch := cycles(storm, verified, between), cycles(storm, ONSET, late=True))
    papers = services.ask(reading.forecasts, False, *FOREVER, papers=True)
    assert {name for _, name in catalog.PAPERS} == {"wintoft", "voros", "iong"}
    for target, name in catalog.PAPERS:
        model = catalog.load(target, name)
        stored = papers[papers["model"] == model.name]
        assert stored["value"].tolist() == model.forecast(batch.windows[:1])["value"].tolist() != []
    assert set(papers["issue_time"]) == {verified}

    defaults = {catalog.load(target).name for target in TARGETS.defaults()}
    assert set(services.ask(reading.forecasts, False, *FOREVER)["model"]) == defaults
    assert all(set(each.table["model"]) == defaults for each in services.published("forecasts"))

    services.send("observations", ObservationBatch("live", 1, storm))
    services.send("features", cycles(storm, ONSET + 10 * HOUR, late=True))
    archive.verification.update(services.engine, replay=False)
    league = services.ask(reading.league, False).query("target == 'dst' and lead_minutes == 60")
    assert set(league["forecaster"]) == {"geomagd", "wintoft", "voros", "persistence", "obrien"}

    nakano = job.prepare(bundled_model(), method="esn")
    services.send("sv_jobs", SvJob(nakano.to_bytes()))
    assert Product.from_json(services.ask(reading.sv_product, nakano.id)).model == nakano.model
    assert services.ask(reading.sv_products)["id"].tolist() == [nakano.id]


def test_drivers_come_with_a_cycle_that_can_raise_an_alert_and_else_after_the_answer(services, storm):
    issues = ONSET + 5 * MINUTE * np.arange(-2, 16)
    services.send("features", *(cycles(storm, issue) for issue in issues))
    table = pd.concat(each.table for each in services.published("forecasts"))
    rules, with_the_answer = (
        services.context.settings.alerts.rules,
        table["explanation"].str.contains('"drivers"'),
    )
    for level in ("moderate", "g1"):
        rule = rules[level]
        reached = (table[f"p_{level}"] >= rule.probability) & (table["lead_minutes"] <= rule.lead_minutes)
        first = reached & (table["issue_time"] == table.loc[reached, "issue_time"].min())
        assert first.any() and with_the_answer[first].all()
    assert not with_the_answer[table["issue_time"] < ONSET].any()
    assert with_the_answer.mean() < 0.4

    for row in services.ask(reading.forecasts, False, *FOREVER).itertuples():
        explanation = json.loads(row.explanation)
        assert explanation["reference"] + sum(explanation["drivers"].values()) == pytest.approx(row.value)


def test_the_outlook_and_the_newest_observations(services, storm):
    issue = ONSET + 45 * MINUTE
    services.send(
        "features", OutlookFeatureBatch("live", build_outlook(storm, Official(), np.array([issue])))
    )
    outlook = services.ask(reading.newest_outlook, False, issue)
    assert set(outlook["target"]) == {"kp_outlook", "kp_day"}
    assert outlook["valid_end"].max() == (issue // DAY + 4) * DAY
    assert not services.published("forecasts") and services.ask(reading.forecasts, False, *FOREVER).empty

    services.send("features", cycles(storm, issue))
    (answer,) = services.published("forecasts")
    assert answer.observed["dst"].tolist() == [[ONSET - HOUR, storm.dst[ONSET - HOUR]]]
    assert np.isnan(answer.observed["hp30"]).all()


def test_the_messages_that_release_1_left_waiting_are_handled(services):
    with zipfile.ZipFile(FORMATS / "release-1" / "messages.zip") as stored:
        for kind in ("observations", "features", "forecasts", "sv_product"):
            fields = {path.name: path.read_bytes() for path in zipfile.Path(stored, f"{kind}/").iterdir()}
            services.bus.redis.xadd(services.bus.key("forecasts" if kind == "sv_product" else kind), fields)
    services.finish()
    rows = services.ask(reading.forecasts, True, *FOREVER)
    assert rows.groupby("target")["issue_time"].nunique().to_dict() == {"dst": 24, "symh": 24, "kp": 24}
    assert sum(hasattr(each, "table") for each in services.published("forecasts")) == 2
    assert len(services.ask(reading.observations, True, *FOREVER).wind) == 24
    assert len(services.ask(reading.sv_products)) == 1
