"""The options that say how to read files, shared by every command that takes them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cyclopts import Parameter

from geomagd.progress import say

if TYPE_CHECKING:
    from geomagd.observations.records import Observations


@Parameter(name="*", group="Reading files")
@dataclass(frozen=True, kw_only=True)
class Reading:
    frame: Literal["l1", "earth"] | None = None
    """Where the solar wind was measured [default: L1 if finer than hourly, else Earth]."""
    coordinates: Literal["gsm", "gse"] | None = None
    """The system of By and Bz columns that do not name one. GSE is rotated to GSM."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """How to read dates such as 01/02/2024."""
    zone: str | None = None
    """The zone of a table's times that state none, such as UTC+2 or Europe/Oslo [default: UTC]."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of numbers such as 1,234."""
    cadence: str | None = None
    """How long an interval a table's rows average, such as 5min [default: the step between them]."""
    stamps: Literal["start", "middle", "end"] | None = None
    """Which part of its interval a table's time marks [default: middle if half a step off, else start]."""
    columns: str | None = None
    """Names for a table's columns in order, in place of its header: time,,bz_gsm skips the second."""


def read(files: Sequence[Path], reading: Reading | None) -> "Observations":
    """Read and merge `files`, printing each choice that was made."""
    from geomagd.readers import ReadOptions, read_files

    return read_files(files, ReadOptions(**asdict(reading or Reading())), say)
