"""Stretches of solar wind as it was served in real time, in the data folder's `realtime/`.

index.csv                     name, split, start, end
NAME.csv.gz                   1-minute solar wind at L1, with its faults left in
NAME_*.csv, NAME_*.csv.gz     the indices of the same days
dst_as_first_published.csv    quick-look Dst, where a capture of it exists
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from geomagd.errors import InputError
from geomagd.models.training.datasets import Split
from geomagd.observations.records import Observations, index_series
from geomagd.readers import read_files
from geomagd.times import MINUTE, parse_time, to_seconds


@dataclass(frozen=True)
class Stretch:
    name: str
    split: Split
    start: int
    end: int
    folder: Path

    def read(self) -> Observations:
        """The wind, with the indices as they were published later."""
        indices = sorted(self.folder.glob(f"{self.name}_*"))
        return read_files([self.folder / f"{self.name}.csv.gz", *indices])

    def first_published_dst(self) -> pd.Series:
        """Quick-look Dst within the stretch, as far as it was captured."""
        path = self.folder / "dst_as_first_published.csv"
        if not path.is_file():
            return index_series()
        table = pd.read_csv(path)
        dst = table["dst"].set_axis(to_seconds(pd.to_datetime(table["time"], utc=True)))
        return index_series(dst[~dst.index.duplicated()]).loc[self.start : self.end]


def list_stretches(data: Path, split: Split | None = None, required: bool = True) -> list[Stretch]:
    index = data / "realtime" / "index.csv"
    if not index.is_file():
        if required:
            raise InputError(f"no realtime/index.csv in {data}: there are no real-time stretches to read")
        return []
    return [
        Stretch(row.name, row.split, parse_time(row.start), parse_time(row.end) + MINUTE, index.parent)
        for row in pd.read_csv(index).itertuples(index=False)
        if split in (None, row.split)
    ]
