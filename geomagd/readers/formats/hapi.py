"""HAPI answers (iSWA, Kyoto, CDAWeb, KNMI): CSV with or without its JSON header, and JSON."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from geomagd.errors import InputError
from geomagd.read_options import ReadOptions, Stamps
from geomagd.readers.document import Document, NoData, RawRows
from geomagd.readers.formats import jsontext
from geomagd.readers.formats.gfz import refuse_hp60
from geomagd.readers.tables import frames, sniff, table, titles
from geomagd.readers.tables.columns import component_names, identify
from geomagd.readers.tables.units import unit_factor
from geomagd.readers.text import whole_lines
from geomagd.times import HOUR, MINUTE

_NO_DATA = (1201, 1405, 1406)
"""1406 means an unknown dataset in the standard, but iSWA sends it for an empty range."""
_UNITLESS = ("kp", "kp10", "hp30", "active", "source")
_STAMPS: dict[str, Stamps] = {"begin": "start", "center": "middle", "end": "end"}
_TIME, _NUMBER, _CRAFT = r"\d{4}-\d\d-\d\dT\d\d:", r",[-+.\deE]*", r",[01],[A-Z][-A-Z0-9]+"
# Without its header, an answer is known only if no other dataset has rows of the same shape.
_BARE = {
    rf"{_TIME}29:30Z,-?\d+,\d\d?": "Time,dstValue,versionCode",
    rf"{_TIME}\d\d:00Z(?:,-?\d+){{4}},\d\d?": "Time,asyDValue,asyHValue,symDValue,symHValue,versionCode",
    rf"{_TIME}\d\d:\d\dZ(?:{_NUMBER}){{6}}{_CRAFT}": "Time,B_x,B_y,B_z,B_t,Lat,Lon,isPrimary,source",
    rf"{_TIME}\d\d:\d\dZ(?:{_NUMBER}){{3}}{_CRAFT}": "Time,Density,Speed,Temperature,isPrimary,source",
}


def recognises(document: Document) -> bool:
    return bool(_bare_names(document) or (re.match(r"#?\s*\{", document.head) and '"HAPI"' in document.head))


def _bare_names(document: Document) -> str | None:
    known = (names for shape, names in _BARE.items() if re.fullmatch(shape, document.first_line))
    return None if document.options.columns else next(known, None)


def read(document: Document) -> Iterator[RawRows]:
    info, body, first_line = _parts(document)
    _check_status(info)
    names, fills = _parameters(info)
    if not body.strip():
        raise NoData("a HAPI description or header, with no data")
    refuse_hp60(names)
    if identify(names[-1]) and names[-1] != "source":  # a number that is cut short is still a number
        body = whole_lines(body, lambda _: False, document.note)
    yield _to_rows(sniff.Table(names, ",", "", body, first_line), info, fills, document)


def is_from_client(source: Any) -> bool:
    return isinstance(source, tuple) and len(source) == 2 and isinstance(source[1], dict)


def from_client(data: Any, meta: dict[str, Any], document: Document) -> RawRows:
    """The structured array and the description that hapiclient's `hapi` returns."""
    info = json.loads(json.dumps(meta, default=str), parse_int=float)
    names, fills = _parameters(info)
    rows = frames.to_table(data)
    if len(names) != len(rows.names):
        raise InputError("the data and the description do not list the same parameters")
    return _to_rows(replace(rows, names=names), info, fills, document)


def _to_rows(rows: sniff.Table, info: dict[str, Any], fills: dict[int, float], document: Document) -> RawRows:
    names = rows.names
    mixed = "isPrimary" in names
    system = "gsm" if mixed else document.options.coordinates or titles.field_system(_systems(info), names)
    options = ReadOptions(coordinates=system)
    raw = table.to_rows(rows, replace(document, options=options), fills)
    return replace(
        raw,
        layout="HAPI",
        span=MINUTE if mixed or "symHValue" in names else _cadence(info, names),
        frame="l1" if mixed else titles.frame_of(str(info)),
        stamps=_STAMPS.get(str(info.get("timeStampLocation"))),
    )


def _parts(document: Document) -> tuple[dict[str, Any], bytes, int]:
    """The description, the rows as CSV, and the line on which they begin."""
    if names := _bare_names(document):
        return {"parameters": [{"name": name} for name in names.split(",")]}, document.content, 1
    if document.head.startswith("{"):
        info = jsontext.parse(document.content, document.note)
        info = info if isinstance(info, dict) else {}
        rows = info.pop("data", None)
        body = sniff.to_csv(
            [item for cell in row for item in (cell if isinstance(cell, list) else [cell])]
            for row in (rows if isinstance(rows, list) else [])
            if isinstance(row, list)
        )
        return info, body, 1
    start, _ = sniff.first_row(document.content)
    header = document.content[:start]
    info = jsontext.parse(b" ".join(re.findall(rb"(?m)^\s*#(.*)", header)), document.note)
    return info if isinstance(info, dict) else {}, document.content[start:], header.count(b"\n") + 1


def _check_status(info: dict[str, Any]) -> None:
    status = info.get("status")
    if isinstance(status, dict) and isinstance(code := status.get("code"), float) and code != 1200:
        message = str(status.get("message"))[:200]
        empty = code in _NO_DATA and (code != 1406 or "no data" in message.lower())
        raise (NoData if empty else InputError)(f"the HAPI server says {code:g}: {message!r}")


def _parameters(info: dict[str, Any]) -> tuple[list[str], dict[int, float]]:
    """A name for each column, with its unit unless that is the usual one, and the fills by position."""
    parameters = info.get("parameters")
    if not isinstance(parameters, list) or not parameters or not all(isinstance(p, dict) for p in parameters):
        raise InputError("a HAPI answer that lists no parameters")
    names, fills = ["time (UTC)"], {}
    for parameter in parameters[1:]:
        name, unit, size = str(parameter.get("name")), parameter.get("units"), parameter.get("size")
        count = (
            np.nan_to_num(jsontext.numbers(size), nan=1).clip(1, 999).prod() if isinstance(size, list) else 1
        )
        if len(names) + count > sniff.MAX_COLUMNS:
            raise InputError(f"more than the limit of {sniff.MAX_COLUMNS} columns")
        units = unit if isinstance(unit, list) and len(unit) == count else [unit] * int(count)
        for part, unit in zip(component_names(name, int(count)), units, strict=True):
            column = identify(part)
            usual = not column or not isinstance(unit, str) or unit_factor(column.quantity, unit) == 1
            usual = usual or bool(column and column.quantity in _UNITLESS and "10" not in str(unit))
            fills[len(names)] = jsontext.numbers([parameter.get("fill")])[0]
            names.append(part if usual else f"{part} ({unit})")
    return names, fills


def _systems(info: dict[str, Any]) -> str:
    """What the parameters By and Bz say of themselves."""
    return " ".join(
        str(each) for each in info["parameters"] if re.match("(?i)b_?[yz]", str(each.get("name")))
    )


def _cadence(info: dict[str, Any], names: list[str]) -> int | None:
    match = re.fullmatch(r"PT([1-9]\d{0,3})([HMS])", str(info.get("cadence")))
    if match:
        return int(match[1]) * {"H": HOUR, "M": MINUTE, "S": 1}[match[2]]
    return HOUR if "dstValue" in names or any(name.endswith("1800") for name in names) else None
