"""The data folder that training and scoring read, and how it is split.

hourly/   hourly solar wind at Earth with Dst and Kp, in any supported files named omni*
hourly-more/   optional: more such files, which win where they overlap, and Hp30 in files named hp30*
storms/   NNN.csv.gz: 5-minute solar wind at L1 with SYM-H; index.csv: storm, split, start, end
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.errors import InputError
from geomagd.observations.records import Observations, index_series
from geomagd.readers import read_files
from geomagd.targets import KP, SYMH
from geomagd.times import HOUR, parse_time, to_datetimes

Split = Literal["train", "validation", "test"]
TEST_YEARS = (2003, 2006, 2010, 2015, 2023)
VALIDATION_YEARS = (2004, 2008, 2012)
HP30_TEST = parse_time("2024-11-01"), parse_time("2025-03-15")
"""The period in which the use of Hp30 is scored. No Kp model may learn from it."""


@dataclass(frozen=True)
class Storm:
    number: int
    split: Split
    start: int
    end: int
    path: Path

    def read(self, hourly: Observations | None = None) -> Observations:
        """The storm's file, with Dst and Kp over the same days if `hourly` is given."""
        storm = read_files([self.path])
        if hourly is None:
            return storm
        indices = hourly.between(self.start // KP.interval * KP.interval, self.end)
        return storm.with_indices(dst=indices.dst, kp=indices.kp)

    def backfilled(self, hourly: Observations) -> Observations:
        """The storm after a week of hourly history, such as the daemon fetches when it starts."""
        storm, around = self.read(), hourly.between(self.start - features.HISTORY, self.end)
        wind = pd.concat([around.between(None, self.start // HOUR * HOUR).wind, storm.wind])
        return replace(storm, wind=wind).with_indices(dst=around.dst, kp=around.kp)


def read_hourly(data: Path) -> Observations:
    paths = sorted((data / "hourly").glob("omni*"))
    if not paths:
        raise InputError(f"no hourly/omni* files in {data}: `geomagd fetch` downloads them")
    return read_files(paths)


def read_all_hourly(data: Path) -> Observations:
    """`read_hourly`, and `hourly-more/` if it is there."""
    hourly, paths = read_hourly(data), sorted((data / "hourly-more").glob("*"))
    if not paths:
        return hourly
    more = read_files(paths)
    wind = pd.concat([hourly.wind.drop(more.wind.index, errors="ignore"), more.wind]).sort_index()
    indices = {
        name: index_series(pd.concat([hourly.indices[name], new])) for name, new in more.indices.items()
    }
    return Observations(wind, indices)


def list_storms(data: Path, split: Split | None = None) -> list[Storm]:
    index = data / "storms" / "index.csv"
    if not index.is_file():
        raise InputError(f"no storms/index.csv in {data}: `geomagd fetch` makes it")
    return [
        Storm(
            row.storm,
            row.split,
            parse_time(row.start),
            parse_time(row.end) + SYMH.interval,
            index.with_name(f"{row.storm:03d}.csv.gz"),
        )
        for row in pd.read_csv(index).itertuples()
        if split in (None, row.split)
    ]


def hiding_validation_storms(data: Path, view: Path) -> Path:
    """Fill the empty folder `view` with links to `data`, its validation storms listed as test storms."""
    (view / "hourly").symlink_to((data / "hourly").resolve())
    (view / "storms").mkdir()
    for storm in list_storms(data):
        (view / "storms" / storm.path.name).symlink_to(storm.path.resolve())
    index = pd.read_csv(data / "storms" / "index.csv").replace({"split": {"validation": "test"}})
    index.to_csv(view / "storms" / "index.csv", index=False)
    return view


def hourly_split(times: np.ndarray) -> np.ndarray:
    """The `Split` of each time under the split by years."""
    years = to_datetimes(times).year
    return np.select([years.isin(TEST_YEARS), years.isin(VALIDATION_YEARS)], ["test", "validation"], "train")


def inside(times: np.ndarray, storms: list[Storm]) -> np.ndarray:
    """Which times fall in any of `storms`. Windows overlap, so held-out rows are dropped by time."""
    found = np.zeros(times.shape, bool)
    for storm in storms:
        found |= (storm.start <= times) & (times < storm.end)
    return found
