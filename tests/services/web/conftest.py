import pytest

from geomagd.services.web import middleware
from tests.services.web.builders import MAIN_PHASE, NOW, Site, official, quiet, storm


@pytest.fixture(autouse=True)
def _no_memory(monkeypatch):
    """Tests change the state and ask again at once."""
    monkeypatch.setattr(middleware, "FRESH_SECONDS", 0)


@pytest.fixture(scope="session")
def stormy(tmp_path_factory):
    """A replay of the bundled storm, held in its main phase. Tests only read it."""
    with Site(tmp_path_factory.mktemp("stormy"), replay=True) as site:
        site.outlook_table = site.outlook(storm(), MAIN_PHASE - 4500, official(MAIN_PHASE - 4500, "g3", "g1"))
        site.table = site.forecast(storm(), MAIN_PHASE, 13, every=900)
        site.add_sv()
        yield site


@pytest.fixture
def empty(tmp_path):
    with Site(tmp_path / "home") as site:
        yield site


@pytest.fixture
def calm(empty):
    """Live and quiet, a minute after a cycle."""
    empty.forecast(quiet(), NOW, 0.1)
    empty.now += 60
    return empty
