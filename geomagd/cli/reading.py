"""The options that say how to read files, shared by every command that takes them."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from cyclopts import Parameter

from geomagd.progress import say

if TYPE_CHECKING:
    from geomagd.records import Observations


@Parameter(name="*", group="Reading files")
@dataclass(frozen=True, kw_only=True)
class Reading:
    frame: Literal["l1", "earth"] | None = None
    """Where the solar wind was measured [default: L1 if finer than hourly, else Earth]."""


def read(files: Sequence[Path], reading: Reading | None) -> "Observations":
    """Read and merge `files`, printing each choice that was made."""
    from geomagd.readers import ReadOptions, read_files

    return read_files(files, ReadOptions(**asdict(reading or Reading())), say)
