"""Classic netCDF, as in NCEI's archive of DSCOVR's field (`oe_m1m`) and plasma (`oe_f1m`)."""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import frames, table
from geomagd.readers.tables.columns import identify

_BAD = 2
"""The `overall_quality` of an error. 0 is normal and 1 is suspect."""


def recognises(document: Document) -> bool:
    return document.content.startswith((b"CDF\x01", b"CDF\x02"))


def read(document: Document) -> Iterator[RawRows]:
    from scipy.io import netcdf_file  # late: the services never need it

    try:
        with netcdf_file(io.BytesIO(document.content), mmap=False) as file:
            along = {name: each for name, each in file.variables.items() if each.dimensions[:1] == ("time",)}
            values = {name: _values(each) for name, each in along.items() if each.typecode() != "c"}
            units = {name: getattr(each, "units", b"").decode() for name, each in along.items()}
    except Exception as error:  # scipy checks little, and fails in any way
        raise InputError(f"a damaged netCDF file ({type(error).__name__}: {str(error)[:100]})") from None
    if "time" not in values:
        raise InputError("a netCDF file with no variable `time`")
    bad = values.get("overall_quality", np.zeros(len(values["time"]))) >= _BAD
    if bad.any():
        document.note(f"{bad.sum()} records that are marked as errors are taken as missing")
        for name in filter(identify, values):
            values[name][bad] = np.nan
    with frames.by_rows():
        raw = table.listed(frames.to_table(values, units=units), document)
    from_dscovr = b"dscovr" in document.content[:65536].lower()
    yield replace(raw, layout="netCDF", frame="l1" if from_dscovr else raw.frame)


def _values(variable: Any) -> np.ndarray:
    """Without the fills, and unpacked."""
    stored = np.array(variable.data)
    fills = [np.ravel(getattr(variable, name, np.nan))[0] for name in ("missing_value", "_FillValue")]
    values = np.where(np.isin(stored, fills), np.nan, stored)
    if hasattr(variable, "scale_factor") or hasattr(variable, "add_offset"):
        return values * getattr(variable, "scale_factor", 1) + getattr(variable, "add_offset", 0)
    return values
