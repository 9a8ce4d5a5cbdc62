"""The update's own logic. tests/services runs it in a daemon."""

from types import SimpleNamespace

import pytest

from geomagd.errors import InputError
from geomagd.flows import secular_variation
from geomagd.models.serving import promotions
from geomagd.models.sv import job
from geomagd.models.sv.history import bundled_source
from geomagd.settings.feeds import FeedSettings
from geomagd.settings.sv import SvSettings
from tests.feed_server import FeedServer
from tests.models.sv.layouts import DTU_PATH, ZENODO_PATH, chaos_release, other_model, publish


@pytest.fixture
def server():
    with FeedServer() as server:
        yield server


@pytest.fixture
def site(settings, bus, server, tmp_path, monkeypatch):
    """`site.update(**sv_settings)` runs the flow, then does the work of the worker and the archive."""

    def update(live=True, archive=True, **sv):
        changed = {"sv": SvSettings(**sv), "feeds": FeedSettings(mirror=server.url)}
        runtime = SimpleNamespace(
            settings=settings.model_copy(update=changed),
            bus=bus,
            home=tmp_path,
            is_live=live,
            sv_product=lambda: site.products[-1].to_json() if site.products else None,
        )
        monkeypatch.setattr(secular_variation, "current", lambda: runtime)
        try:
            secular_variation.update_secular_variation.fn()
        finally:
            site.jobs = bus.redis.xrange(bus.key("sv_jobs"))
            for _, fields in site.jobs[len(site.products) :] if archive else ():
                site.products.append(job.run(job.Job.from_bytes(fields[b"payload"])))
        return [product.source for product in site.products]

    site = SimpleNamespace(update=update, products=[])
    return site


def test_each_new_release_is_taken_once_and_judges_the_product_before(site, server, bus):
    publish(server, {"8.1": chaos_release("8.1", 2025.1)})
    assert site.update() == site.update() == ["CHAOS-8.1"]
    assert sum(request.route.endswith(".shc") for request in server.requests) == 1
    publish(server, {"8.1": b"not asked for", "8.5": chaos_release("8.5", 2026.1)})
    assert site.update() == ["CHAOS-8.1", "CHAOS-8.5"]
    first, second = site.products
    assert (first.previous_score, first.status, second.status) == (None, "ok", "ok")
    assert (second.previous_score.product, second.previous_score.year) == (first.id, 2025.6)
    assert not bus.health.feeds()["sv_source"]["error"]


def test_a_job_on_its_way_is_not_sent_again(site):
    for _ in range(2):
        site.update(archive=False, source="")
    assert len(site.jobs) == 1


def test_zenodo_serves_when_dtu_does_not(site, server):
    path = "/api/records/2/files/CHAOS-8.1_core.shc/content"
    server.serve(DTU_PATH, status=503)
    server.serve(ZENODO_PATH, f'{{"files": [{{"links": {{"self": "https://zenodo.org{path}"}}}}]}}'.encode())
    server.serve(path, chaos_release("8.1", 2025.1))
    assert site.update() == ["CHAOS-8.1"]


@pytest.mark.parametrize(
    ("end", "shift", "cause"), [(2026.1, 150, "not plausible"), (2020.1, 0, "data end in 2019.6")]
)
def test_a_release_that_cannot_be_right_is_refused(site, server, bus, tmp_path, end, shift, cause):
    publish(server, {"8.1": chaos_release("8.1", 2025.1)})
    site.update()
    publish(server, {"8.5": chaos_release("8.5", end, shift)})
    with pytest.raises(InputError, match=cause):
        site.update()
    assert len(site.products) == 1 and cause in bus.health.feeds()["sv_source"]["error"]
    assert [path.name for path in (tmp_path / "sv").iterdir()] == ["CHAOS-8.1_core.shc"]


def test_a_broken_newest_release_gives_way_to_the_one_before(site, server):
    publish(server, {"8.1": chaos_release("8.1", 2025.1), "8.5": b"<html>Maintenance</html>"})
    assert site.update() == ["CHAOS-8.1"]


def test_with_no_network_the_igrf_serves_and_later_the_last_good_copy(site, server, tmp_path):
    with pytest.raises(InputError, match=r"spacecenter\.dk: HTTP 404"):
        site.update()
    publish(server, {"8.5": chaos_release("8.5", 2026.1)})
    assert site.update() == ["IGRF-14", "CHAOS-8.5"]
    server.serve(DTU_PATH, status=503)
    with pytest.raises(InputError, match="503"):
        site.update(method="esn")
    _, blend, alone = site.products
    assert (alone.source, alone.previous_score) == ("CHAOS-8.5", blend.previous_score)
    assert alone.model == blend.model.replace("-blend", "")

    (tmp_path / "sv" / "CHAOS-8.5_core.shc").write_text("damaged")
    with pytest.raises(InputError, match="503"):
        site.update()
    assert len(site.products) == 3  # the IGRF is older than the present product


@pytest.mark.parametrize("source", [None, "{}/igrf.shc"])
def test_a_replay_asks_nobody_and_keeps_what_live_running_made(site, server, source):
    source = source and source.format(server.url)
    publish(server, {"8.5": chaos_release("8.5", 2026.1)})
    assert site.update(live=False, source=source) == ["IGRF-14"] and not server.requests
    assert site.update() == site.update(live=False, source=source) == ["IGRF-14", "CHAOS-8.5"]


@pytest.mark.parametrize("sv", [{"source": ""}, {"release_pages": ()}])
def test_looking_can_be_turned_off(site, server, sv):
    assert site.update(**sv) == ["IGRF-14"] and not server.requests


def test_a_fault_is_forgotten_once_looking_is_turned_off(site, bus):
    with pytest.raises(InputError, match="404"):
        site.update()
    site.update(source="")
    assert not bus.health.feeds()


def test_a_named_source_is_the_only_one_asked_and_may_break(site, server, bus):
    server.serve("/igrf.shc", bundled_source()[0])
    assert site.update(source=f"{server.url}/igrf.shc") == ["IGRF-14"]
    for content in (b"<html>Maintenance</html>", chaos_release("8.5", 2026.1, shift=150)):
        server.serve("/igrf.shc", content)
        with pytest.raises(InputError, match="last good product stays"):
            site.update(source=f"{server.url}/igrf.shc")
    assert len(site.products) == 1 and bus.health.feeds()["sv_source"]["error"]
    assert {request.route for request in server.requests} == {"/igrf.shc"}


def test_a_broken_source_at_the_first_start_gives_the_bundled_model(site, tmp_path):
    with pytest.raises(InputError, match=r"missing\.shc"):
        site.update(source=str(tmp_path / "missing.shc"))
    assert [product.origin for product in site.products] == [2025]


def test_the_product_follows_promotions_and_roll_backs(site, tmp_path):
    site.update(source="")
    _, name = promotions.promote(tmp_path, other_model(tmp_path / "trained", flow=1.0))
    site.update(source="")
    promotions.roll_back(tmp_path, "sv")
    site.update(source="")
    shipped = job.default_bundle().card.name
    assert [product.model for product in site.products] == [shipped, name, shipped]
