"""NASA's CDF files from ACE, Wind, DSCOVR and OMNI, through the optional cdflib."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables.columns import canonical, choose, component_names, known_columns, measured
from geomagd.readers.tables.stamps import plausible
from geomagd.readers.tables.titles import frame_of
from geomagd.readers.text import check_size

_MAGIC = (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02", b"\x00\x00\xff\xff")
_PACKED = b"\xcc\xcc\x00\x01"
_CENTRED = ("WI_", "DSCOVR_")
"""Missions whose epoch marks the middle of a sample. ACE's and OMNI's marks the start."""


def recognises(document: Document) -> bool:
    return document.content.startswith(_MAGIC)


def read(document: Document) -> Iterator[RawRows]:
    try:
        import cdflib
    except ImportError:
        raise InputError("reading CDF needs cdflib: install geomagd with the extra [cdf]") from None
    if document.content[:8] == _MAGIC[0] + _PACKED:  # the unpacked size stands in the first record
        check_size(int.from_bytes(document.content[28:36]), what="an unpacked file")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.cdf")  # cdflib reads only from files
        path.write_bytes(document.content)
        try:
            raw = _raw_rows(cdflib.CDF(path), cdflib.cdfepoch, document)
        except InputError:
            raise
        except Exception as error:  # cdflib checks little, and fails in any way
            raise InputError(f"a damaged CDF file ({type(error).__name__}: {str(error)[:100]})") from None
    yield raw


def _raw_rows(file: Any, epochs: Any, document: Document) -> RawRows:
    dataset = str(file.globalattsget().get("Logical_source", [""])[0]).upper()
    groups = _variables(file)
    if not groups:
        raise InputError(f"the CDF file ({dataset or 'unnamed'}) holds no solar wind, Dst, SYM-H, Kp or Hp30")
    epoch = max(groups, key=lambda name: file.varinq(name).Last_Rec)  # Wind's files also hold hourly means
    arrays: dict[str, np.ndarray] = {}
    for variable, names in groups[epoch].items():
        values = _values(file.varget(variable), file.varattsget(variable))
        arrays |= zip(names, values.reshape(-1, len(names)).T, strict=True)
    moments = np.atleast_1d(epochs.to_datetime(file.varget(epoch))).astype("datetime64[ms]")
    times = plausible(moments.astype(np.int64) / 1000)
    if any(len(values) != len(times) for values in arrays.values()):
        raise InputError("a CDF file whose variables and epochs differ in length")
    columns = choose(known_columns(list(arrays)))
    numbers = {quantity: arrays[column.name] for quantity, column in columns.items()}
    return RawRows(
        f"CDF {dataset}".strip(),
        times,
        canonical(numbers, columns, document.options.coordinates),
        frame=frame_of(dataset),
        stamps="middle" if dataset.startswith(_CENTRED) else None,
    )


def _variables(file: Any) -> dict[str, dict[str, list[str]]]:
    """By the name of their epoch, the variables that we know, each with its elements' names."""
    info = file.cdf_info()
    groups: dict[str, dict[str, list[str]]] = {}
    for variable in [*info.zVariables, *info.rVariables]:
        shape = file.varinq(variable)
        count = int(
            np.prod([size for size, varies in zip(shape.Dim_Sizes, shape.Dim_Vary, strict=False) if varies])
        )
        names = component_names(variable, count) if count <= 3 else []
        if measured(choose(known_columns(names))) and shape.Last_Rec >= 0:
            check_size(8 * count * shape.Last_Rec, what="an unpacked variable")
            groups.setdefault(file.varattsget(variable).get("DEPEND_0", "Epoch"), {})[variable] = names
    return groups


def _values(stored: Any, attributes: dict[str, Any]) -> np.ndarray:
    """Floats without the fill, and without the false digits that single precision adds."""
    stored = np.asarray(stored)
    fill = np.asarray(attributes.get("FILLVAL", np.nan), np.float64).ravel()[0]
    values = stored.astype(np.float64)
    return np.round(np.where(np.isclose(values, fill, rtol=1e-7, atol=0), np.nan, values), 4)
