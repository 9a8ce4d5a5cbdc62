"""Reading a field model of any supported format, recognised by its content."""

from pathlib import Path

from geomagd.errors import InputError
from geomagd.mainfield import splines, tables
from geomagd.mainfield.lines import MAX_BYTES, split
from geomagd.mainfield.model import FieldModel

_READERS = (tables.igrf_table, tables.wmm, tables.candidate, splines.shc, splines.samples, splines.b_splines)


def read_model(content: bytes, name: str) -> FieldModel:
    """The model in `content`, which may be gzipped. `name` is the file's, for messages."""
    try:
        text = split(content, name)
        for reader in _READERS:
            if model := reader(text):
                return model
    except InputError as error:
        raise InputError(f"cannot read the field model {name}: {error}") from None
    raise InputError(
        f"{name} is not a field model: expected an IGRF table, an SHC file, a WMM .COF, "
        "a candidate .cof, or the splines of gufm1 or CALS"
    )


def read_limited(path: Path) -> bytes:
    """A file's content, or just enough of it for a reader to see that it is too large."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def load_model(path: Path) -> FieldModel:
    return read_model(read_limited(path), path.name)
