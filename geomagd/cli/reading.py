"""The options that say how to read files, shared by every command that takes them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from geomagd.progress import say
from geomagd.read_options import PlaceOptions, ReadOptions

if TYPE_CHECKING:
    from geomagd.observations.records import Observations


Reading = Annotated[ReadOptions, Parameter(name="*", group="Reading files")]
PlaceReading = Annotated[PlaceOptions, Parameter(name="*", group="Reading a table of places")]


def read(files: Sequence[Path], reading: Reading | None) -> "Observations":
    """Read and merge `files`, printing each choice that was made."""
    from geomagd.readers import read_files

    return read_files(files, reading, say)
