"""Downloading the training data into the layout of `geomagd.models.training.datasets`.

Every download is a few megabytes, checked, and put in place in one step. A run that is cut short
therefore loses one download at most, and the next run goes on from there.
"""

import gzip
import hashlib
import io
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.flows.downloads.field_model_copies import COPIES
from geomagd.flows.feeds.endpoint import hapi_empty
from geomagd.flows.feeds.transfer import Answer, Transfer
from geomagd.home import write_whole
from geomagd.models.training.datasets import hourly_split
from geomagd.observations.records import WIND
from geomagd.progress import say, track
from geomagd.readers import NoData, read_bytes, read_files
from geomagd.targets import SYMH
from geomagd.times import DAY, Clock, iso, iso_array, parse_time, to_seconds

T = TypeVar("T")

MARGIN = 5 * DAY
"""Of a storm's window, before its first stormy hour and after its last."""
SETTLED = 365 * DAY
"""Archives fill in late. A download made sooner than this after its data end is made again."""
RETRY_PAUSES = (2, 10)
MAX_BYTES = 128 * 2**20
FIRST_OMNI_YEAR = 1963
CHECKED_PLASMA_END = parse_time("2024-07-10")
"""Where CDAWeb's AC_H0_SWE ends."""
_STEP = SYMH.interval


@dataclass(frozen=True)
class DownloadPlan:
    omni_url: str
    hapi_url: str
    models_url: str
    first_year: int
    last_year: int | None
    storm_dst: float
    timeout: float


@dataclass(frozen=True)
class _Dataset:
    name: str
    parameters: str
    """In the server's own order, as HAPI demands."""
    columns: tuple[str, ...]
    """One for each element of those parameters."""
    fill: float
    """Values of this size or more are missing."""


_FIELD = _Dataset("AC_H0_MFI", "Magnitude,BGSM", ("b", "bx", "by_gsm", "bz_gsm"), 1e30)
_PLASMA = _Dataset(
    "AC_H0_SWE", "Np,Vp,Tpr,V_GSE", ("density", "speed", "temperature", "vx", "vy", "vz"), 1e30
)
_LATER_PLASMA = _Dataset("AC_K0_SWE", "Np,Vp,Tpr", ("density", "speed", "temperature"), 1e30)
"""ACE's unchecked 5-minute plasma, which serves from `CHECKED_PLASMA_END` on."""
_SYMH = _Dataset("OMNI_HRO_5MIN", "SYM_H", ("symh",), 99999)


def fetch_training_data(data: Path, plan: DownloadPlan, clock: Clock, only: str | None = None) -> None:
    """Bring `data` up to date: all of it, or only `hourly`, `storms` or `mainfield`."""
    this_year = int(iso(clock())[:4])
    last = this_year if plan.last_year is None else plan.last_year
    if not FIRST_OMNI_YEAR <= plan.first_year <= last <= this_year:
        raise InputError(f"the years must run forwards, between {FIRST_OMNI_YEAR} and {this_year}")
    if not plan.storm_dst <= -50:
        raise InputError("--storm-dst must be -50 nT or lower, or the storms run into each other")
    if not plan.timeout > 0:
        raise InputError("--timeout must be above 0")
    if only in (None, "storms") and (data / "storms").exists() and not (data / "downloads").is_dir():
        raise InputError(f"{data / 'storms'} was not made by `geomagd fetch`: choose another --data folder")
    with closing(Transfer(MAX_BYTES)) as transfer:
        downloader = _Downloader(data, plan, transfer, clock)
        if only != "mainfield":
            years = track(range(plan.first_year, last + 1), "Hourly OMNI")
            paths = [path for year in years if (path := downloader.omni(year))]
            if not paths:
                raise InputError("the archive has none of these years yet")
            say(f"{len(paths)} years of hourly OMNI are in {data / 'hourly'}")
            if only != "hourly":
                downloader.storms(read_files(paths).dst)
        if only in (None, "mainfield"):
            downloader.field_models()


def storm_windows(dst: pd.Series, level: float) -> pd.DataFrame:
    """`start`, `end` and `split` of the whole days around the hours at or below `level`.

    Windows that would overlap are one storm. It belongs to the split of the year of its deepest
    hour, so that the hourly and the 5-minute models hold out the same storms.
    """
    stormy = dst[dst <= level]
    days = stormy.index.to_numpy() // DAY * DAY
    storm = np.cumsum(np.diff(days, prepend=days[:1]) > 2 * MARGIN)
    spans = pd.Series(days).groupby(storm)
    split = hourly_split(stormy.groupby(storm).idxmin().to_numpy())
    return pd.DataFrame({"split": split, "start": spans.min() - MARGIN, "end": spans.max() + DAY + MARGIN})


@dataclass(frozen=True)
class _Downloader:
    data: Path
    plan: DownloadPlan
    transfer: Transfer
    clock: Clock

    def omni(self, year: int) -> Path | None:
        """A year's file, or None if it is too early in the year for there to be one."""
        path = self.data / "hourly" / f"omni2_{year}.dat"
        end = parse_time(f"{year + 1}-01-01")

        def check(answer: Answer) -> bytes | None:
            try:
                read_bytes(_content(answer), "the answer")
            except InputError as error:
                if end > self.clock() and (answer.status == 404 or isinstance(error, NoData)):
                    return None
                raise
            return answer.content

        if not _settled(path, end) and (
            content := self._get(self.plan.omni_url, path.name, path.name, check)
        ):
            write_whole(path, content)
        return path if path.exists() else None

    def storms(self, dst: pd.Series) -> None:
        found = []
        for split, start, end in track(storm_windows(dst, self.plan.storm_dst).to_numpy().tolist(), "Storms"):
            table = self._storm(start, end)
            if table[["bz_gsm", "symh"]].notna().any().all():
                found.append((split, table))
                if lacking := [name for name in ("speed", "density") if table[name].isna().all()]:
                    say(f"the storm window from {iso(start)[:10]} is kept with no {' or '.join(lacking)}")
            else:
                say(f"left out the storm window from {iso(start)[:10]}: the archive lacks its field or SYM-H")
        if not found:
            raise InputError("there is no storm with data in these years: widen them, or raise --storm-dst")
        _write_storms(self.data / "storms", found)
        counts = pd.Series([split for split, _ in found]).value_counts()
        tally = ", ".join(f"{counts.get(split, 0)} {split}" for split in ("train", "validation", "test"))
        say(f"{len(found)} storms ({tally}) are in {self.data / 'storms'}")

    def _storm(self, start: int, end: int) -> pd.DataFrame:
        ends = {_FIELD: end, _PLASMA: min(end, CHECKED_PLASMA_END), _SYMH: end}
        table = pd.concat(
            [self._means(each, start, until) for each, until in ends.items()], axis=1
        ).sort_index()
        if end <= CHECKED_PLASMA_END:
            return table
        say(f"the storm window from {iso(start)[:10]} takes unchecked plasma, from {_LATER_PLASMA.name}")
        return table.combine_first(self._means(_LATER_PLASMA, max(start, CHECKED_PLASMA_END), end))

    def field_models(self) -> None:
        for copy in track(COPIES, "Field models"):
            path = self.data / "mainfield" / copy.name
            if not path.exists():
                check = partial(_verified, copy.sha256)
                write_whole(
                    path, self._get(self.plan.models_url, f"{copy.commit}/{copy.path}", path.name, check)
                )
        say(f"{len(COPIES)} field models are in {self.data / 'mainfield'}")

    def _means(self, dataset: _Dataset, start: int, end: int) -> pd.DataFrame:
        """A dataset's 5-minute means in [start, end), kept in downloads/ for the next run."""
        if end <= start:
            return pd.DataFrame(np.nan, range(0), dataset.columns)
        days = f"{iso(start)[:10]}_{iso(end)[:10]}"
        path = self.data / "downloads" / f"{dataset.name}_{days}.csv.gz"
        if not _settled(path, end):
            query = (
                f"id={dataset.name}&parameters={dataset.parameters}&time.min={iso(start)}&time.max={iso(end)}"
            )
            parse = partial(_five_minute_means, dataset)
            means = self._get(self.plan.hapi_url, f"data?{query}&format=csv", f"{dataset.name} {days}", parse)
            if means is None:
                return pd.DataFrame(np.nan, range(start, end, _STEP), dataset.columns)
            write_whole(path, _packed(means.reindex(range(start, end, _STEP))))
        return pd.read_csv(path, index_col="time").set_axis(range(start, end, _STEP))

    def _get(self, base: str, path: str, name: str, parse: Callable[[Answer], T]) -> T:
        """Download and parse, trying again after a pause if either fails."""
        pauses = iter(RETRY_PAUSES)
        while True:
            try:
                answer = self.transfer.get(f"{base.rstrip('/')}/{path}", self.plan.timeout)
                if not answer.whole:
                    raise InputError("the answer was cut off")
                return parse(answer)
            except InputError as error:
                if (pause := next(pauses, None)) is None:
                    raise InputError(f"cannot download {name}: {error}. Run this again to resume") from None
                time.sleep(pause)


def _content(answer: Answer) -> bytes:
    if answer.status != 200:
        raise InputError(answer.refusal)
    return answer.content


def _verified(sha256: str, answer: Answer) -> bytes:
    if hashlib.sha256(_content(answer)).hexdigest() != sha256:
        raise InputError("the file does not have the expected checksum")
    return answer.content


def _five_minute_means(dataset: _Dataset, answer: Answer) -> pd.DataFrame | None:
    """Of a HAPI CSV answer, by the start of each interval. None if the span is empty."""
    if hapi_empty(answer) or not _content(answer).strip():
        return None
    try:
        table = pd.read_csv(io.BytesIO(answer.content), header=None, index_col=0, comment="#")
        times = to_seconds(pd.to_datetime(table.index, utc=True, format="ISO8601"))
        table = table.set_axis(dataset.columns, axis=1).astype(np.float64)
    except ValueError:
        raise InputError(f"the answer is not HAPI CSV with {dataset.parameters}") from None
    return table.where(table.abs() < dataset.fill).groupby(times // _STEP * _STEP).mean()


def _write_storms(folder: Path, storms: list[tuple[str, pd.DataFrame]]) -> None:
    """Storms are numbered afresh, so the index goes first and comes back last."""
    for path in [folder / "index.csv", *folder.glob("[0-9][0-9][0-9].csv.gz")]:
        path.unlink(missing_ok=True)
    lines = ["storm,split,start,end,min_symh"]
    for number, (split, table) in enumerate(storms, 1):
        write_whole(folder / f"{number:03d}.csv.gz", _packed(table[[*WIND, "symh"]]))
        lines.append(f"{number},{split},{iso(table.index[0])},{iso(table.index[-1])},{table['symh'].min():g}")
    write_whole(folder / "index.csv", "\n".join([*lines, ""]).encode())


def _packed(table: pd.DataFrame) -> bytes:
    text = table.round(3).set_axis(iso_array(table.index)).to_csv(index_label="time")
    return gzip.compress(text.encode(), mtime=0)


def _settled(path: Path, end: int) -> bool:
    return path.exists() and path.stat().st_mtime > end + SETTLED
