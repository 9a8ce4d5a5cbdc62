"""The outlook's part of the data folder: outlook/kp* (decades of Kp) and outlook/swpc* (SWPC's forecasts)."""

from pathlib import Path

from geomagd.models.training import datasets
from geomagd.observations.official import Official
from geomagd.observations.records import Observations
from geomagd.readers import read_files
from geomagd.readers.official import read_official
from geomagd.targets import KP
from geomagd.times import parse_time

TEST_START, TEST_END = parse_time("2025-07-01"), parse_time("2026-02-01")
"""Of the issue times that are kept for testing. Training reads nothing from after the start."""


def sources(data: Path) -> list[Path]:
    return sorted((data / "outlook").glob("kp*")) + sorted((data / "outlook").glob("swpc*"))


def read(data: Path) -> tuple[Observations, Official]:
    """Kp alone, and SWPC's forecasts. Without outlook/kp*, Kp comes from the hourly files."""
    files = sorted((data / "outlook").glob("kp*"))
    kp = (read_files(files) if files else datasets.read_hourly(data)).kp
    return Observations(indices={KP.name: kp}), read_official(sorted((data / "outlook").glob("swpc*")))
