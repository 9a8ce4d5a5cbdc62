import pytest

from geomagd.models.sv.history import bundled_model
from geomagd.models.sv.job import prepare, run


@pytest.fixture(scope="session")
def job():
    return prepare(bundled_model())


@pytest.fixture(scope="session")
def product(job):
    return run(job)
