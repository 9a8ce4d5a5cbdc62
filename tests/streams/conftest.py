import uuid
from contextlib import closing

import pytest

from geomagd.settings import Settings
from geomagd.streams.bus import Bus
from tests.servers import valkey


@pytest.fixture(scope="package")
def redis_url(tmp_path_factory):
    with valkey(tmp_path_factory.mktemp("valkey")) as url:
        yield url


@pytest.fixture
def settings(redis_url):
    streams = {"prefix": uuid.uuid4().hex, "max_length": 10, "reclaim_seconds": 0.2}
    return Settings(redis_url=redis_url, streams=streams)


@pytest.fixture
def bus(settings, tmp_path):
    with closing(Bus(settings, tmp_path)) as bus:
        bus.create_groups()
        yield bus
