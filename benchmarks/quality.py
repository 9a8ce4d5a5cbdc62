"""How often the quality checks fire on real data, and what they cost.

python benchmarks/quality.py DATA
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd.models.training.datasets import list_storms, read_hourly
from geomagd.observations.quality import findings, screen
from geomagd.readers import read_files
from geomagd.times import parse_time

PLASMA_FAILS = parse_time("2026-01-19T09:30Z")


def week(data: Path, day: str) -> pd.DataFrame:
    return read_files(sorted((data / "feeds" / "swpc_legacy_solar_wind").glob(f"*-7-day_{day}.json"))).wind


def rates(winds: list[pd.DataFrame]) -> dict[str, object]:
    found = pd.concat([pd.DataFrame(findings(wind)) for wind in winds])
    suspect = found.any(axis=1)
    return {"rows": len(found), **found.sum(), "suspect": suspect.sum(), "%": round(100 * suspect.mean(), 4)}


def milliseconds(wind: pd.DataFrame) -> float:
    """The median CPU time of `screen`."""
    costs = []
    for _ in range(200):
        start = time.process_time()
        screen(wind)
        costs.append(time.process_time() - start)
    return 1000 * float(np.median(costs))


def main(data: Path) -> None:
    january, march = week(data, "2026-01-19"), week(data, "2026-03-30")
    sets = {
        "March 2026": [march],
        "January 2026, before the failure": [january.loc[: PLASMA_FAILS - 1]],
        "January 2026, whole": [january],
        "storm files": [storm.read().wind for storm in list_storms(data)],
        "hourly OMNI": [read_hourly(data).wind],
    }
    print(pd.DataFrame.from_dict({name: rates(winds) for name, winds in sets.items()}, "index").to_string())
    # The day of the failure, where most checks fire, repeated to the length of a forecast window.
    worst = january.iloc[np.arange(11_000) % 1440 - 1440].set_axis(60 * np.arange(11_000))
    for name, wind in (("March 2026", march), ("January 2026", january), ("19 January, repeated", worst)):
        print(f"{name}: {milliseconds(wind):.1f} ms for {len(wind)} rows")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
