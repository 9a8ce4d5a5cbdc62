"""Time the readers on made-up files of a usual size and of ten times that, and at the size limits.

python -m benchmarks.readers [--year]
"""

import gzip
import io
import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.observations.merge import merge
from geomagd.readers import read_bytes, read_files, text
from geomagd.times import iso_array
from tests.readers import samples

_UNUSED = {f"{kind}_v{axis}_{system}": None for kind in "ab" for axis in "xyz" for system in ("gse", "gsm")}
_UNUSED |= {f"max_processing_{number}_flag": 0 for number in range(10)}


def rtsw(rows: int) -> bytes:
    crafts = ("SOLAR1", "ACE", "IMAP")
    records = [samples.plasma(row // 3, crafts[row % 3], row % 3 == 0) | _UNUSED for row in range(rows)]
    return json.dumps(records[::-1]).encode()


def measurements(rows: int) -> pd.DataFrame:
    usual = {"b": 6, "bx": 2, "by_gsm": 3, "bz_gsm": -2, "speed": 400, "density": 5, "temperature": 8e4}
    values = np.random.default_rng(0).uniform(0.5, 1.5, (rows, len(usual))) * list(usual.values())
    return pd.DataFrame(values.round(2), iso_array(samples.T0 + 60 * np.arange(rows)), list(usual))


def canonical(rows: int) -> bytes:
    return measurements(rows).to_csv(index_label="time").encode()


def european(rows: int) -> bytes:
    table = measurements(rows)
    table.index = pd.to_datetime(table.index).strftime("%d.%m.%Y %H:%M")
    return table.to_csv(index_label="time", sep=";", decimal=",").encode("utf-16")


def workbook(rows: int) -> bytes:
    file = io.BytesIO()
    measurements(rows).to_excel(file, index_label="time", engine="openpyxl")
    return file.getvalue()


def omni(rows: int) -> bytes:
    """1-minute rows of 300 characters from 1 January, as in NASA's yearly files."""
    tail = " ".join(samples.omni_minute(0).split()[4:]).rjust(285)
    return "".join(
        f"2021{n // 1440 + 1:4d}{n // 60 % 24:3d}{n % 60:3d}{tail}\n" for n in range(rows)
    ).encode()


def kyoto(rows: int) -> bytes:
    days = pd.date_range("1957-01-01", periods=rows).strftime("%y%m*%d")
    return "".join(samples.wdc_dst(range(-110, -86), day, "  ") for day in days).encode()


def cost(job: Callable[[], object], repeats: int = 3) -> float:
    """The least CPU seconds that `job` takes."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def refuse(path: Path) -> None:
    try:
        read_files([path])
    except InputError:
        return
    raise AssertionError(f"{path} was not refused")


def scaling() -> None:
    print("| Format | Rows | MB | Seconds | Ten times the rows | Ratio |\n|---|---|---|---|---|---|")
    sizes = {rtsw: 4300, canonical: 44_640, european: 10_080, workbook: 1440, omni: 10_080, kyoto: 3650}
    for make, rows in sizes.items():
        small, large = make(rows), make(10 * rows)
        one, ten = (cost(partial(read_bytes, content, "sample"), 2) for content in (small, large))
        size = len(small) / text.MB
        print(f"| {make.__name__} | {rows:,} | {size:.1f} | {one:.3f} | {ten:.2f} | {ten / one:.1f} |")


def limits(folder: Path) -> None:
    with (folder / "plain").open("wb") as file:
        file.truncate(10 * text.MAX_BYTES)
    (folder / "packed").write_bytes(gzip.compress(b"0" * 10 * text.MB) * 250)
    for name in ("plain", "packed"):
        print(f"refusing 2.5 GB, {name}: {cost(partial(refuse, folder / name), 1):.3f} s")


def main() -> None:
    if "--year" in sys.argv:
        content = omni(525_600)
        seconds = cost(partial(read_bytes, content, "year"), 1)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        print(
            f"a year of 1-minute OMNI, {len(content) / text.MB:.0f} MB: {seconds:.1f} s, peak {peak:.0f} MB"
        )
        return
    scaling()
    parts = [read_bytes(canonical(8 * 1440), "history"), read_bytes(rtsw(4300), "answer")]
    print(f"merging a day's answer into 8 days of minutes: {1000 * cost(partial(merge, parts), 10):.1f} ms")
    with tempfile.TemporaryDirectory() as folder:
        limits(Path(folder))


if __name__ == "__main__":
    main()
