"""What travels on the streams. Every message has the fields `version`, `kind` and `payload`."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.features import Windows
from geomagd.features.gaps import newest_known
from geomagd.features.outlook import OutlookWindows
from geomagd.forecasts.table import COLUMNS, PROBABILITIES, QUANTILES, TIME_COLUMNS
from geomagd.observations.official import Official
from geomagd.observations.records import Observations, index_series, wind_table
from geomagd.targets import INDICES
from geomagd.times import MINUTE

VERSION = 1
LIVE = "live"
"""The `run` of live data. Any other names a replay."""
BASELINE_COLUMNS = ("persistence", "obrien")
SHOCK_BINS = 12
VERIFIED_EVERY = 15 * MINUTE
"""Only cycles on the quarter hour are scored: those between them have nearly the same errors."""

Fields = dict[str, bytes]
ExtraKind = Literal["outlook", "papers", "drivers"]


@dataclass(frozen=True, eq=False)
class FeatureBatch:
    """One cycle live, several in a replay or after an outage."""

    run: str
    windows: Windows
    late: bool = False
    """The cycles were missed at their time, or their newest wind was already stale."""


@dataclass(frozen=True, eq=False)
class OutlookFeatureBatch:
    run: str
    windows: OutlookWindows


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
    observed: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Index → (N, 2) the start of its newest known interval, and its value; NaN if none is known."""


@dataclass(frozen=True, eq=False)
class ExtraBatch:
    """Rows that travel apart from the default forecasts, so that a reader gets them only if it asks."""

    run: str
    published: float
    kind: ExtraKind
    """`drivers` repeats default forecasts that are out already, with a fuller explanation."""
    table: pd.DataFrame
    """Forecast `COLUMNS`."""


@dataclass(frozen=True, eq=False)
class ObservationBatch:
    run: str
    received: float
    observations: Observations
    geospace: pd.Series = field(default_factory=index_series)
    """SWPC's Geospace Dst by valid time: a peer's forecast, not an observation."""
    official: Official = field(default=Official())


_NO_NEWS = ObservationBatch(LIVE, 0, Observations())
"""Making an empty table takes as long as making a short one, so these are shared."""


@dataclass(frozen=True)
class SvJob:
    content: bytes


@dataclass(frozen=True)
class SvProduct:
    content: str


Message = (
    FeatureBatch | OutlookFeatureBatch | ForecastBatch | ExtraBatch | ObservationBatch | SvJob | SvProduct
)


def newest_observed(windows: Windows) -> dict[str, np.ndarray]:
    """`ForecastBatch.observed` of these cycles."""
    found = {}
    for name, past in windows.indices.items():
        index, (value, age) = INDICES[name], newest_known(past)
        end = windows.issue // index.interval * index.interval if index.on_grid else windows.issue
        rows = np.column_stack([end - (age + 1) * index.interval, value])
        found[name] = np.where((age < past.shape[1])[:, None], rows, np.nan)
    return found


def encode(message: Message) -> Fields:
    fields: dict[str, Any]
    match message:
        case FeatureBatch(run, windows, late):
            fields = {"kind": "features", "run": run, "issue": windows.issue[-1], "late": int(late)}
            fields |= _packed(windows.arrays())
        case OutlookFeatureBatch(run, inputs):
            fields = {"kind": "outlook_features", "run": run, "issue": inputs.issue[-1]}
            fields |= _packed(inputs.arrays())
        case ForecastBatch(run, published, table, issue, measured, travel, observed):
            fields = {"kind": "forecasts", "run": run, "issue": issue[-1], "published": published}
            fields["payload"] = _table_json(table)
            wind = {"issue": issue.tolist(), "measured": _listed(measured), "travel": travel.tolist()}
            fields["wind"] = json.dumps(wind)
            fields["observed"] = json.dumps({name: _listed(rows) for name, rows in observed.items()})
        case ExtraBatch(run, published, kind, table):
            fields = {"kind": kind, "run": run, "published": published, "payload": _table_json(table)}
        case ObservationBatch(run, received, observations, geospace, official):
            indices = {
                name: each
                for name, each in observations.indices.items()
                if INDICES[name].default or len(each)
            }
            parts = {"wind": observations.wind, **indices, "geospace": geospace}
            tables = {
                name: [part.index.tolist(), _listed(part.to_numpy(float))] for name, part in parts.items()
            }
            spans = {
                f"{name}_span": observations.spans[name] for name in indices if not INDICES[name].on_grid
            }
            fields = {"kind": "observations", "run": run, "received": received}
            fields["payload"] = json.dumps(tables | spans)
            if not official.empty:
                fields["official"] = json.dumps(
                    {name: rows.to_dict("list") for name, rows in vars(official).items()}
                )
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
    payload, kind = fields["payload"], fields["kind"].decode()
    run = "" if kind.startswith("sv_") else fields["run"].decode()
    match kind:
        case "features":
            return FeatureBatch(run, Windows.of(_unpacked(fields)), fields["late"] == b"1")
        case "outlook_features":
            return OutlookFeatureBatch(run, OutlookWindows.of(_unpacked(fields)))
        case "forecasts":
            wind, observed = json.loads(fields["wind"]), json.loads(fields.get("observed", b"{}"))
            return ForecastBatch(
                run,
                float(fields["published"]),
                _table(payload, BASELINE_COLUMNS),
                np.array(wind["issue"], np.int64),
                np.array(wind["measured"], np.float32),
                np.array(wind["travel"], np.float32),
                {name: np.array(rows, float) for name, rows in observed.items() if name in INDICES},
            )
        case "outlook" | "papers" | "drivers":
            return ExtraBatch(run, float(fields["published"]), kind, _table(payload))
        case "observations":
            return _observations(run, fields)
        case "sv_job":
            return SvJob(payload)
        case "sv_product":
            return SvProduct(payload.decode())
    raise ValueError(f"unknown kind {kind!r}")


def _observations(run: str, fields: Fields) -> ObservationBatch:
    content = json.loads(fields["payload"])

    def series(name: str) -> pd.Series:
        times, values = content[name]
        return index_series(pd.Series(values, times, float)) if times else _NO_NEWS.geospace

    (times, rows), wind = content["wind"], _NO_NEWS.observations.wind
    wind = wind_table(pd.DataFrame(rows, times, wind.columns, float)) if times else wind
    spans = {name: content[f"{name}_span"] for name in INDICES if f"{name}_span" in content}
    observations = Observations(wind, {name: series(name) for name in INDICES if name in content}, spans)
    issued = {name: pd.DataFrame(rows) for name, rows in json.loads(fields.get("official", b"{}")).items()}
    official = Official(**issued) if issued else _NO_NEWS.official
    return ObservationBatch(run, float(fields["received"]), observations, series("geospace"), official)


def _packed(arrays: Mapping[str, np.ndarray]) -> dict[str, Any]:
    """The arrays end to end, and their layout. An .npz would take longer to open than a model to run."""
    layout = {name: [each.dtype.str, each.shape] for name, each in arrays.items()}
    return {"layout": json.dumps(layout), "payload": b"".join(each.tobytes() for each in arrays.values())}


def _unpacked(fields: Fields) -> dict[str, np.ndarray]:
    arrays, offset = {}, 0
    for name, (kind, shape) in json.loads(fields["layout"]).items():
        arrays[name] = np.frombuffer(fields["payload"], kind, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return arrays


def _table_json(table: pd.DataFrame) -> str:
    rows = [[None if cell != cell else cell for cell in row] for row in table.to_numpy(object).tolist()]
    return json.dumps({"columns": table.columns.tolist(), "data": rows})


def _table(payload: bytes, baselines: tuple[str, ...] = ()) -> pd.DataFrame:
    content = json.loads(payload)
    cells = np.array(content["data"], object).reshape(-1, len(content["columns"]))
    columns = dict(zip(content["columns"], cells.T, strict=True))
    kinds: dict[str, type] = dict.fromkeys(("value", *QUANTILES, *PROBABILITIES, *baselines), np.float64)
    kinds |= dict.fromkeys((*TIME_COLUMNS, "lead_minutes"), np.int64)
    return pd.DataFrame(
        {name: columns[name].astype(kinds.get(name, object)) for name in (*COLUMNS, *baselines)}
    )


def _listed(values: np.ndarray) -> list[Any]:
    """Nested lists with None for NaN, which JSON lacks."""
    return np.where(np.isnan(values), None, values.astype(np.float64).round(4)).tolist()  # type: ignore[call-overload]
