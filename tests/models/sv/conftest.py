import pytest

from geomagd.models.sv.history import bundled_source
from geomagd.models.sv.job import prepare, run


@pytest.fixture(scope="session")
def job():
    return prepare(*bundled_source())


@pytest.fixture(scope="session")
def product(job):
    return run(job)
