"""The latest-forecast API under 50 clients, with a year of minute cycles in the archive.

python -m benchmarks.api
"""

import asyncio
import json
import re
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from geomagd.services.archive import database
from geomagd.times import DAY, HOUR
from tests.daemon import Daemon
from tests.services.web.builders import NOW, Site, quiet

CLIENTS = 50
SECONDS = 10
BLOCK = 2 * HOUR
"""This much is really forecast, and then copied back through the year."""
_TIMES = {"time", "issue_time", "valid_start", "valid_end", "published", "received"}
_REQUEST = b"GET /api/v1/forecasts/latest HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept-Encoding: gzip\r\n\r\n"


def copy_back(file: Path, days: float) -> int:
    """Repeat the last `BLOCK` over `days`, and return the number of forecasts."""
    with closing(sqlite3.connect(file)) as archive, archive:
        archive.execute("PRAGMA synchronous=OFF")
        for table, key in {"forecasts": "issue_time", "cycles": "issue_time", "wind": "time"}.items():
            archive.execute(f"CREATE TEMP TABLE block AS SELECT * FROM {table} WHERE {key} >= {NOW - BLOCK}")
            names = [name for _, name, *_ in archive.execute(f"PRAGMA table_info({table})")]
            columns = ", ".join(f"{name} - :back" if name in _TIMES else name for name in names)
            for back in range(int(days * DAY) - BLOCK, 0, -BLOCK):
                archive.execute(f"INSERT OR IGNORE INTO {table} SELECT {columns} FROM block", {"back": back})
                archive.commit()
            archive.execute("DROP TABLE block")
        return archive.execute("SELECT count(*) FROM forecasts").fetchone()[0]


async def _client(port: int, until: float) -> list[float]:
    """Asks again as soon as it has its answer. An HTTP library would cost more time than the server does."""
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    waits = []
    while (start := time.perf_counter()) < until:
        writer.write(_REQUEST)
        head = await reader.readuntil(b"\r\n\r\n")
        body = await reader.readexactly(int(re.findall(rb"content-length: (\d+)", head)[0]))
        waits.append(time.perf_counter() - start)
        assert head.startswith(b"HTTP/1.1 200") and b'"stale":false' in body, head + body
    writer.close()
    await writer.wait_closed()
    return waits


async def _load(port: int) -> np.ndarray:
    until = time.perf_counter() + SECONDS
    clients = asyncio.gather(*(_client(port, until) for _ in range(CLIENTS)))
    return 1000 * np.concatenate(await asyncio.wait_for(clients, SECONDS + 60))


def measure(days: float = 365) -> dict[str, float]:
    """A year needs about 3 GB in the temporary folder."""
    with tempfile.TemporaryDirectory() as folder, Site(home := Path(folder) / "home") as site:
        site.forecast(quiet(), NOW, BLOCK / HOUR, every=60)
        rows = copy_back(home / database.FILE, days)
        settings = {"redis_url": site.redis_url, "clock_offset": NOW - time.time()}
        with Daemon(home, "web", **settings) as web:
            web.get("/api/v1/forecasts/latest").raise_for_status()
            process = psutil.Process(web.process.pid)
            before = sum(process.cpu_times()[:2])
            waits = asyncio.run(_load(int(web.url.rpartition(":")[2])))
            return {
                "p95_ms": float(np.percentile(waits, 95)),
                "median_ms": float(np.median(waits)),
                "requests_per_second": len(waits) / SECONDS,
                "server_cpu_ms_per_request": 1000 * (sum(process.cpu_times()[:2]) - before) / len(waits),
                "server_rss_mb": process.memory_info().rss / 2**20,
                "archived_forecasts": rows,
                "archive_gb": (home / database.FILE).stat().st_size / 2**30,
            }


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
