"""Run the live path through whole days of real-time data: python -m benchmarks.soak --data DATA"""

import argparse
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OMP_NUM_THREADS", "1")


def main() -> None:
    from geomagd.models.training.stretches import list_stretches
    from geomagd.times import DAY, iso
    from tests.soak import soak

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stretches", nargs="*", help="names in realtime/index.csv [default: those of 2026]")
    parser.add_argument("--data", type=Path, required=True, help="the data folder")
    parser.add_argument("--days", type=float, default=1, help="how many, up to the end of each stretch")
    parser.add_argument(
        "--poll-minutes", type=int, default=1, help="fewer polls are quicker, with as many cycles"
    )
    options = parser.parse_args()
    logging.getLogger("geomagd").addHandler(logging.NullHandler())
    names = tuple(options.stretches) or "2026"
    stretches = [each for each in list_stretches(options.data) if each.name.startswith(names)]
    if not stretches:
        parser.error("no stretch has such a name")
    faulty = False
    for stretch in stretches:
        start = max(stretch.end - round(options.days * 1440) * 60, stretch.start + DAY)
        began = time.process_time()
        with tempfile.TemporaryDirectory() as folder:
            account = soak(stretch, start, (stretch.end - start) / 3600, Path(folder), options.poll_minutes)
        cycles = account.forecasts["issue_time"]
        print(
            f"{stretch.name}: {iso(start)} to {iso(stretch.end)}, {cycles[cycles > start].nunique()} cycles, "
            f"{len(account.lost)} lost, {account.false_fallbacks:.1%} false fallbacks, "
            f"{len(account.exceptions)} exceptions, {len(account.outlooks)} outlooks, "
            f"{len(account.alerts)} alerts, {account.requests['propagated_week']} weekly files, "
            f"most in 60 polls {account.most_requests}, {time.process_time() - began:.0f} s of CPU",
            *account.faults(),
            sep="\n  FAULT: ",
            flush=True,
        )
        faulty |= bool(account.faults())
    sys.exit(int(faulty))


if __name__ == "__main__":
    main()
