"""What travels on the streams. Every message has the fields `version`, `kind` and `payload`."""

import json
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.features import Windows
from geomagd.forecasts.table import COLUMNS, PROBABILITIES, QUANTILES
from geomagd.observations.records import Observations, index_series, wind_table
from geomagd.targets import INDICES

VERSION = 1
LIVE = "live"
"""The `run` of live data. Any other names a replay."""
BASELINE_COLUMNS = ("persistence", "obrien")
SHOCK_BINS = 12

Fields = dict[str, bytes]


@dataclass(frozen=True, eq=False)
class FeatureBatch:
    """One cycle live, several in a replay or after an outage."""

    run: str
    windows: Windows
    late: bool = False
    """The cycles were missed at their time, or their newest wind was already stale."""


@dataclass(frozen=True, eq=False)
class ForecastBatch:
    run: str
    published: float
    table: pd.DataFrame
    """Forecast `COLUMNS`, and the `BASELINE_COLUMNS`: what each baseline said of the same row."""
    issue: np.ndarray
    """(N,) The cycles, oldest first."""
    measured: np.ndarray
    """(N, SHOCK_BINS, 7) The end of `Windows.measured`."""
    travel: np.ndarray
    """(N,) `Windows.travel`."""


@dataclass(frozen=True, eq=False)
class ObservationBatch:
    run: str
    received: float
    observations: Observations
    geospace: pd.Series = field(default_factory=index_series)
    """SWPC's Geospace Dst by valid time: a peer's forecast, not an observation."""


@dataclass(frozen=True)
class SvJob:
    content: bytes


@dataclass(frozen=True)
class SvProduct:
    content: str


Message = FeatureBatch | ForecastBatch | ObservationBatch | SvJob | SvProduct


def encode(message: Message) -> Fields:
    fields: dict[str, Any]
    match message:
        case FeatureBatch(run, windows, late):
            arrays = windows.arrays()
            fields = {"kind": "features", "run": run, "issue": windows.issue[-1], "late": int(late)}
            fields["layout"] = json.dumps(
                {name: [each.dtype.str, each.shape] for name, each in arrays.items()}
            )
            fields["payload"] = b"".join(each.tobytes() for each in arrays.values())
        case ForecastBatch(run, published, table, issue, measured, travel):
            fields = {"kind": "forecasts", "run": run, "issue": issue[-1], "published": published}
            fields["payload"] = json.dumps({"columns": table.columns.tolist(), "data": _rows(table)})
            wind = {"issue": issue.tolist(), "measured": _listed(measured), "travel": travel.tolist()}
            fields["wind"] = json.dumps(wind)
        case ObservationBatch(run, received, observations, geospace):
            parts = {"wind": observations.wind, **observations.indices, "geospace": geospace}
            tables = {
                name: [part.index.tolist(), _listed(part.to_numpy(float))] for name, part in parts.items()
            }
            fields = {"kind": "observations", "run": run, "received": received}
            spans = {
                f"{name}_span": observations.spans[name] for name in INDICES if not INDICES[name].on_grid
            }
            fields["payload"] = json.dumps(tables | spans)
        case SvJob(content):
            fields = {"kind": "sv_job", "payload": content}
        case SvProduct(text):
            fields = {"kind": "sv_product", "payload": text}
    fields = {"version": VERSION} | fields
    return {
        name: value if isinstance(value, bytes) else str(value).encode() for name, value in fields.items()
    }


def decode(fields: Fields) -> Message:
    if fields.get("version") != str(VERSION).encode():
        raise InputError(f"message version {fields.get('version', b'')[:20]!r} is not {VERSION}")
    try:
        return _decode(fields)
    except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
        raise InputError(f"malformed message: {error!r}"[:200]) from error


def _decode(fields: Fields) -> Message:
    payload = fields["payload"]
    match fields["kind"]:
        case b"features":
            windows = Windows.of(_arrays(json.loads(fields["layout"]), payload))
            return FeatureBatch(fields["run"].decode(), windows, fields["late"] == b"1")
        case b"forecasts":
            content, wind = json.loads(payload), json.loads(fields["wind"])
            table = pd.DataFrame(content["data"], columns=content["columns"])[[*COLUMNS, *BASELINE_COLUMNS]]
            return ForecastBatch(
                fields["run"].decode(),
                float(fields["published"]),
                table.astype(dict.fromkeys(("value", *QUANTILES, *PROBABILITIES, *BASELINE_COLUMNS), float)),
                np.array(wind["issue"], np.int64),
                np.array(wind["measured"], np.float32),
                np.array(wind["travel"], np.float32),
            )
        case b"observations":
            content = json.loads(payload)
            times, rows = content["wind"]
            wind = wind_table(pd.DataFrame(rows, times, wind_table().columns, float))
            series = {
                name: index_series(pd.Series(content[name][1], content[name][0], float))
                for name in ("geospace", *(INDICES.keys() & content))
            }
            spans = {name: content[f"{name}_span"] for name in INDICES if f"{name}_span" in content}
            geospace, observations = series.pop("geospace"), Observations(wind, series, spans)
            return ObservationBatch(fields["run"].decode(), float(fields["received"]), observations, geospace)
        case b"sv_job":
            return SvJob(payload)
        case b"sv_product":
            return SvProduct(payload.decode())
    raise ValueError(f"unknown kind {fields['kind']!r}")


def _arrays(layout: dict[str, Any], payload: bytes) -> dict[str, np.ndarray]:
    """The arrays that lie end to end in `payload`. An .npz would take longer to open than a model to run."""
    arrays, offset = {}, 0
    for name, (kind, shape) in layout.items():
        arrays[name] = np.frombuffer(payload, kind, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return arrays


def _rows(table: pd.DataFrame) -> list[list[Any]]:
    return [[None if cell != cell else cell for cell in row] for row in table.to_numpy(object).tolist()]


def _listed(values: np.ndarray) -> list[Any]:
    """Nested lists with None for NaN, which JSON lacks."""
    return np.where(np.isnan(values), None, values.astype(np.float64).round(4)).tolist()  # type: ignore[call-overload]
