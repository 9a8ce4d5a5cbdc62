"""`geomagd forecast` on hourly years, beside release 1, which is taken from the repository's history."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from geomagd.models.training import datasets
from geomagd.times import parse_time
from tests.builders import saved

RELEASE_1 = "fbf38d4"
ROUNDS = 3


def _release(scratch: Path) -> dict[str, str]:
    """The variables under which Python imports release 1."""
    tar = subprocess.check_output(["git", "archive", RELEASE_1], cwd=Path(__file__).parents[1])
    (folder := scratch / "release").mkdir()
    subprocess.run(["tar", "-x", "-C", folder], input=tar, check=True)
    for part in ("flows", "models", "services"):
        (folder / part).rename(folder / "geomagd" / part)
    return {"PYTHONPATH": str(folder)}


def _forecast(file: Path, variables: dict[str, str]) -> tuple[float, float]:
    """Seconds, and the peak memory in MB."""
    command = [sys.executable, "-m", "geomagd", "forecast", file, "--home", file.parent]
    with file.with_name("forecasts.csv").open("w") as out:
        started = time.perf_counter()
        process = subprocess.Popen(
            command, stdout=out, stderr=subprocess.DEVNULL, cwd=file.parent, env=os.environ | variables
        )
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, command
    return time.perf_counter() - started, usage.ru_maxrss / 1000


def measure(data: Path, scratch: Path) -> dict[str, float]:
    hourly, release = datasets.read_hourly(data), _release(scratch)

    def years(first: int, count: int) -> Path:
        start, end = (parse_time(f"{year}-01-01") for year in (first, first + count))
        return saved(hourly.between(start, end), scratch / "input.csv")

    file = years(2003, 3)
    rounds = [(_forecast(file, {})[0], _forecast(file, release)[0]) for _ in range(ROUNDS)]
    ours, theirs = map(median, zip(*rounds, strict=True))
    seconds, memory = _forecast(years(1998, 25), {})
    return {
        "three years, s": ours,
        "three years with release 1, s": theirs,
        "times faster": theirs / ours,
        "25 years, s": seconds,
        "25 years, peak MB": memory,
    }
