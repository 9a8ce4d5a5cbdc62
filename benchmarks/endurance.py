"""Whether a real daemon's memory levels off: python -m benchmarks.endurance [--runs 3000]

The daemon, with its own Prefect server, polls a local feed server as fast as it can. The clock moves on
by a minute after every few polls of the solar wind, and each new minute brings a forecast cycle.
"""

import argparse
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import httpx
import pandas as pd

from tests.daemon import Daemon
from tests.feed_server import FeedServer
from tests.services.shifted_clock import PROGRAM, Clocks

LIMIT = 0.02
"""How far the mean of the last third may lie from that of the middle third."""
SAMPLE_SECONDS = 5
STALL_SECONDS = 600


def _megabytes(pid: int) -> dict[str, float]:
    """A process's proportional share of all its memory, and of the part that no file backs."""
    text = Path(f"/proc/{pid}/smaps_rollup").read_text()
    found = dict(re.findall(r"^(\w+): +(\d+) kB", text, re.MULTILINE))
    return {"all": int(found["Pss"]) * 1024 / 1e6, "heap": int(found["Pss_Anon"]) * 1024 / 1e6}


def _samples(
    daemon: Daemon, feeds: FeedServer, clocks: Clocks, runs: int, every: int
) -> Iterator[dict[str, object]]:
    state, done, polls = daemon.state, 0, 0
    processes = {"supervisor": state["pid"], **state["children"]}
    client, progress = httpx.Client(), time.monotonic()
    while done < runs:
        until = time.monotonic() + SAMPLE_SECONDS
        while time.monotonic() < until:
            if (asked := feeds.count("rtsw_mag")) >= polls + every:
                polls = asked
                clocks.advance(60)
            time.sleep(0.05)
        if daemon.state["children"] != state["children"] or time.monotonic() > progress + STALL_SECONDS:
            sys.exit(f"a process was restarted, or the flows stalled:\n{daemon.log[-4000:]}")
        with suppress(httpx.HTTPError):  # Prefect is starting, or its database is busy
            count = client.post(f"{state['prefect_url']}/flow_runs/count", json={}).raise_for_status().json()
            done, progress = count, time.monotonic() if count > done else progress
        print(f"\r{done} flow runs, {polls} polls", end="", file=sys.stderr, flush=True)
        yield from ({"runs": done, "process": name, **_megabytes(pid)} for name, pid in processes.items())
    print(file=sys.stderr)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3000, help="flow runs to make")
    parser.add_argument("--poll", type=float, default=0.3, help="seconds between polls")
    parser.add_argument("--every", type=int, default=8, help="polls for each new minute of data")
    parser.add_argument("--samples", type=Path, help="a CSV file for every measurement")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        clocks = Clocks(shift := Path(scratch, "shift"))
        with FeedServer(clocks) as feeds:
            settings = {
                "feeds__mirror": feeds.url,
                "feeds__poll_seconds": options.poll,
                "clock_shift_file": shift,
            }
            with Daemon(Path(scratch, "home"), "run", prefect=True, program=PROGRAM, **settings) as daemon:
                samples = pd.DataFrame(_samples(daemon, feeds, clocks, options.runs, options.every))
            complaints = re.findall(r"^\S+ (?:WARNING|ERROR) .*", daemon.log, re.MULTILINE)
    if options.samples:
        samples.to_csv(options.samples, index=False)

    third = pd.cut(
        samples["runs"] / samples["runs"].max(), [0, 1 / 3, 2 / 3, 1], labels=["first", "middle", "last"]
    )
    means = samples.pivot_table(["all", "heap"], "process", third, observed=True)
    means.loc["total"] = total = means.sum()
    print("Mean MB in each third of the runs", means.round(1), sep="\n")
    growth = {kind: total[kind, "last"] / total[kind, "middle"] - 1 for kind in ("all", "heap")}
    print(
        f"Last third against the middle one: {growth['all']:+.2%} in all, {growth['heap']:+.2%} on the heap"
    )
    print(f"{len(complaints)} warnings and errors were logged", *complaints[:10], sep="\n")
    # The share of the libraries' pages moves with whatever else runs on the machine, so the heap decides.
    sys.exit(int(abs(growth["heap"]) > LIMIT))


if __name__ == "__main__":
    main()
