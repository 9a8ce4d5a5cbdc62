"""The yearly flow's own logic. tests/services runs it under Prefect."""

import pytest

from geomagd.errors import InputError
from geomagd.flows.orchestration import runtime
from geomagd.flows.secular_variation import update_secular_variation
from geomagd.models.sv.history import bundled_source
from geomagd.models.sv.job import Job
from geomagd.settings import SvSettings
from tests.feed_server import FeedServer


@pytest.fixture
def update(settings, bus, monkeypatch):
    """Run the flow on a source, with a product in the archive or none. Returns the jobs sent so far."""

    def run(source, archived=None):
        configured = settings.model_copy(update={"sv": SvSettings(source=source)})
        monkeypatch.setattr(runtime, "_current", runtime.Runtime(configured, bus, None, lambda: archived))
        update_secular_variation.fn()
        return jobs(bus)

    return run


def jobs(bus):
    return [Job.from_bytes(fields[b"payload"]) for _, fields in bus.redis.xrange(bus.key("sv_jobs"))]


def test_a_source_is_fitted_once_and_again_when_it_is_new(update, bus):
    with FeedServer() as server:
        server.serve("/igrf.shc", bundled_source()[0])
        (job,) = update(f"{server.url}/igrf.shc", archived="last year's")
        assert job.origin == 2025
        assert len(update(f"{server.url}/igrf.shc", archived="last year's")) == 1  # still on its way
        bus.redis.delete(bus.key(f"mark:sv:{job.id}"))
        assert len(update(f"{server.url}/igrf.shc", archived=job.id)) == 1


def test_a_broken_source_leaves_the_last_product_and_is_reported(update, bus):
    with FeedServer() as server:
        server.serve("/igrf.shc", b"<html>Maintenance</html>")
        with pytest.raises(InputError, match="last good product stays"):
            update(f"{server.url}/igrf.shc", archived="last year's")
    assert not jobs(bus)
    assert bus.health.feeds()["sv_source"]["error"]


def test_a_broken_source_at_the_first_start_gives_the_bundled_model(update, bus, tmp_path):
    with pytest.raises(InputError, match=r"missing\.shc"):
        update(str(tmp_path / "missing.shc"))
    assert [job.origin for job in jobs(bus)] == [2025]
