"""Reading a field model of any supported format, recognised by its content."""

from pathlib import Path

from geomagd.errors import InputError
from geomagd.mainfield import splines, tables
from geomagd.mainfield.lines import MAX_BYTES, split
from geomagd.mainfield.model import FieldModel
from geomagd.readers.text import load, named

_READERS = (
    tables.igrf_table,
    tables.geomag7,
    tables.wmm,
    tables.candidate,
    splines.shc,
    splines.samples,
    splines.b_splines,
)


def read_model(content: bytes, name: str) -> FieldModel:
    """The model in `content`, which may be gzipped. `name` is the file's, for messages."""
    with named(f"cannot read the field model {name}"):
        text = split(content, name)
        for reader in _READERS:
            if model := reader(text):
                return model
    raise InputError(
        f"{name} is not a field model: expected an IGRF table, an SHC file, a WMM or Geomag 7 .COF, "
        "a candidate .cof, or the splines of gufm1 or CALS"
    )


def read_limited(path: Path) -> bytes:
    """A file's content, if it is no larger than a field model or a table of places may be."""
    with named(str(path)):
        return load(path, MAX_BYTES)


def load_model(path: Path) -> FieldModel:
    return read_model(read_limited(path), path.name)
