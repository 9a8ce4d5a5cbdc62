"""SWPC's JSON: real-time, retired and propagated solar wind, Kyoto Dst, Kp, ephemerides, Geospace Dst."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.observations.records import BOW_SHOCK_KM, WIND, index_series
from geomagd.read_options import ReadOptions
from geomagd.readers import ranges
from geomagd.readers.cadence import row_span
from geomagd.readers.document import Document, NoData, Note, RawRows, unheard
from geomagd.readers.formats import craft, jsontext, keyed
from geomagd.readers.formats.jsontext import Columns, numbers
from geomagd.readers.tables.columns import truth
from geomagd.readers.tables.stamps import parse_stamps
from geomagd.readers.text import decode
from geomagd.times import HOUR

PROPAGATED_TO_KM = 32 * 6371.2
"""The plane to which SWPC's `propagated_time_tag` carries the wind."""
ONLY_POSITIONS = "an ephemeris holds only positions: name it together with solar wind files"


def recognises(document: Document) -> bool:
    return jsontext.is_json(document.head) and '"time_tag"' in document.head


def is_ephemeris(document: Document) -> bool:
    return recognises(document) and '"x_gse"' in document.head


def read(document: Document) -> Iterator[RawRows]:
    columns = _columns(document.content, document.note)
    if "x_gse" in columns:
        raise InputError(ONLY_POSITIONS)
    if "estimated_kp" in columns:
        raise InputError("SWPC's 1-minute running estimate is not Kp: use noaa-planetary-k-index.json")
    if "dst" in columns and _is_geospace(columns):
        raise InputError("SWPC's Geospace Dst is model output, not an observation: use kyoto-dst.json")
    if "observed" in columns and "kp" in columns:  # the forecast file also holds days to come
        kinds = zip(columns["kp"], columns["observed"], strict=True)
        columns["kp"] = [kp if kind == "observed" else None for kp, kind in kinds]
    raw = keyed.to_rows("SWPC JSON", columns, replace(document, options=ReadOptions(coordinates="gsm")))
    if raw.values.keys() & set(WIND):
        raw = replace(raw, span=row_span(raw.times), frame="l1")
    if "propagated_time_tag" in columns and "speed" in raw.values:
        raw.values["distance"] = _propagated_distance(raw, columns["propagated_time_tag"])
    if "overall_quality" in columns:
        raw = replace(raw, quality=numbers(columns["overall_quality"]))
    yield replace(raw, stamps="start")


def read_ephemeris(content: bytes) -> pd.DataFrame:
    """Kilometres to the bow shock by time: a column for each spacecraft, and one for `craft.ACTIVE`."""
    columns = _answer(content, "x_gse", "an ephemeris")
    distance = ranges.clean({"distance": numbers(columns["x_gse"]) - BOW_SHOCK_KM}, unheard)["distance"]
    names = craft.craft_names(np.array([str(cell)[:20] for cell in columns.get("source", [])]))
    rows = {name: names == name for name in np.unique(names)[:20].tolist()}
    rows[craft.ACTIVE] = truth(columns["active"]) if "active" in columns else np.full(len(distance), True)
    times = parse_stamps(columns["time_tag"])
    table = pd.DataFrame(
        {name: _series(times, np.where(own, distance, np.nan)) for name, own in rows.items()}
    )
    if table.empty:
        raise NoData("no position of a spacecraft")
    return table.sort_index()


def read_geospace(content: bytes) -> pd.Series:
    """The Geospace model's Dst in nT, by the time for which it is predicted."""
    columns = _answer(content, "dst", "Geospace Dst")
    values = ranges.clean({"dst": numbers(columns["dst"])}, unheard)["dst"]
    if (series := _series(parse_stamps(columns["time_tag"]), values)).empty:
        raise NoData("no value of Dst")
    return series


def _answer(content: bytes, key: str, what: str) -> Columns:
    content = decode(content, unheard)
    if not jsontext.is_json(content[:1000].decode(errors="replace").lstrip()):
        raise InputError(f"not {what}: the answer is not JSON")
    if key not in (columns := _columns(content, unheard)):
        raise InputError(f"not {what}: it has no {key}")
    return columns


def _columns(content: bytes, note: Note) -> Columns:
    columns = keyed.find_columns(jsontext.parse(content, note), note)
    if "time_tag" not in columns:
        raise InputError("JSON whose records have no time_tag")
    return columns


def _series(times: np.ndarray, values: np.ndarray) -> pd.Series:
    return index_series(pd.Series(values[np.isfinite(times)], times[np.isfinite(times)].astype(np.int64)))


def _is_geospace(columns: Columns) -> bool:
    """The two files have the same keys, but Kyoto's Dst comes in whole nT on whole hours."""
    off_the_hour = parse_stamps(columns["time_tag"]) % HOUR > 0
    if len(off_the_hour) == 1:
        return bool(off_the_hour[0] or np.modf(numbers(columns["dst"]))[0][0] ** 2 > 0)
    return 2 * off_the_hour.sum() >= len(off_the_hour) > 0


def _propagated_distance(raw: RawRows, arrivals: list[Any]) -> np.ndarray:
    """Undo SWPC's travel time, which is distance / |vx|, and add the way on to the bow shock."""
    radial = np.abs(raw.values.get("vx", raw.values["speed"]))
    speed = np.minimum(np.where(radial < 4000, radial, raw.values["speed"]), 4000).clip(0)
    distance = np.round((parse_stamps(arrivals) - raw.times) * speed + PROPAGATED_TO_KM - BOW_SHOCK_KM, -3)
    low, high = ranges.RANGES["distance"]
    return np.where((distance > low) & (distance < high), distance, np.nan)
