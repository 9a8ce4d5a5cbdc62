import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

REFERENCE = Path(os.environ.get("GEOMAGD_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def reference():
    """The reference data. Tests that use it are marked `reference`, and fail without it."""
    assert (REFERENCE / "storms").is_dir(), f"no reference data in {REFERENCE}"
    return REFERENCE


@pytest.fixture(autouse=True)
def _own_home(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("GEOMAGD_", "PREFECT_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("GEOMAGD_HOME", str(tmp_path / "home"))
