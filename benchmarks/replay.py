"""The speed and memory of the whole stack over 90 replayed days of synthetic 5-minute wind."""

import time
from pathlib import Path

import numpy as np

from benchmarks.live import memory
from tests.builders import saved, stormy_wind
from tests.daemon import Daemon

DAYS = 90


def measure(_data: Path, scratch: Path) -> dict[str, float]:
    file = saved(stormy_wind(24 * DAYS), scratch / "wind.csv")
    megabytes = []
    with Daemon(scratch / "home", "replay", file, "--speed", "max", prefect=True) as daemon:
        daemon.wait_for_log("replaying")
        started = time.perf_counter()
        while "the replay is complete" not in daemon.log:
            time.sleep(2)
            megabytes.append(memory(daemon))
        seconds = time.perf_counter() - started
    thirds = np.array_split(megabytes, 3)
    return {
        "cycles a second": 288 * DAYS / seconds,
        **{
            f"memory (PSS) in third {number}, median MB": np.median(part)
            for number, part in enumerate(thirds, 1)
        },
        "memory (PSS) at its peak, MB": max(megabytes),
    }
