"""The table of forecasts that models return, streams carry and users read."""

from typing import TextIO

import numpy as np
import pandas as pd
from pandas.api.internals import create_dataframe_from_blocks

from geomagd.targets import G_LEVELS, STORM_LEVELS, TARGETS
from geomagd.times import MINUTE, iso_array

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
PROBABILITIES = tuple(f"p_{name}" for name in (*STORM_LEVELS, *G_LEVELS))

KEY = ("target", "model", "issue_time", "valid_start")
TIME_COLUMNS = ("issue_time", "valid_start", "valid_end")
CSV_COLUMNS = (
    *("issue_time", "target", "valid_start", "valid_end", "lead_minutes", "value"),
    *QUANTILES,
    *("model", "inputs", "status"),
    *PROBABILITIES,
)
COLUMNS = (*CSV_COLUMNS, "explanation")
"""`explanation` is empty, or JSON with the keys that docs/reference/forecasts.md describes."""

_INTEGERS = (*TIME_COLUMNS, "lead_minutes")
_FLOATS = ("value", *QUANTILES, *PROBABILITIES)
_ROUNDING = np.array([[1000.0 if name in PROBABILITIES else 100.0] for name in _FLOATS])
_TEXTS = ("target", "model", "inputs", "status", "explanation")
_INDEX = pd.Index(COLUMNS)
_PLACES = [_INDEX.get_indexer(names) for names in (_INTEGERS, _FLOATS, _TEXTS)]


def forecast_table(
    target: str,
    model: str,
    issue: np.ndarray,
    valid_start: np.ndarray,
    inputs: np.ndarray,
    status: np.ndarray,
    numbers: dict[str, np.ndarray],
    explanation: np.ndarray | None = None,
) -> pd.DataFrame:
    """Lay out a model's answer for N cycles and L leads as N × L rows of `COLUMNS`.

    `issue`, `inputs` and `status` have the shape (N,), everything else (N, L). `numbers` holds
    `value`, the `QUANTILES` and the `PROBABILITIES` that apply. Rows without a value are left out.
    """
    known = np.isfinite(numbers["value"])
    cycle, start = np.nonzero(known)[0], valid_start[known]
    end = start + TARGETS[target].interval
    integers = np.array([issue[cycle], start, end, (end - issue[cycle]) // MINUTE], np.int64)
    floats = np.full((len(_FLOATS), len(start)), np.nan)
    for name, values in numbers.items():
        floats[_FLOATS.index(name)] = values[known]
    floats = np.rint(floats * _ROUNDING) / _ROUNDING
    floats += 0.0  # turns -0.0 into 0.0, which a database would do anyway
    texts = np.empty((len(_TEXTS), len(start)), object)
    texts[0], texts[1], texts[2], texts[3] = target, model, inputs[cycle], status[cycle]
    texts[4] = "" if explanation is None else explanation[known]
    # The ordinary constructor would take longer than the models do.
    blocks = list(zip((integers, floats, texts), _PLACES, strict=True))
    return create_dataframe_from_blocks(blocks, pd.RangeIndex(len(start)), _INDEX)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """The order of every published table: by issue time, target, model and valid time."""
    return table.sort_values(["issue_time", "target", "model", "valid_start"], ignore_index=True)


def write_csv(table: pd.DataFrame, out: TextIO, header: bool = True) -> None:
    """Write forecast CSV."""
    if header:
        out.write(",".join(CSV_COLUMNS) + "\n")
    if len(table):
        cells = [_cells(table[name], "\n" if name == CSV_COLUMNS[-1] else ",") for name in CSV_COLUMNS]
        out.write(np.concatenate(cells, axis=1).tobytes().translate(None, b"\0").decode())


def _cells(column: pd.Series, end: str) -> np.ndarray:
    """(rows, width) Each cell's bytes and `end`, padded with zeros.

    A column's values repeat, so spelling each only once is many times faster than pandas.
    """
    places, distinct = pd.factorize(column.to_numpy())
    if column.name in TIME_COLUMNS:
        texts = iso_array(distinct).tolist()
    elif column.name in _TEXTS:
        texts = [
            '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text for text in distinct
        ]
    else:
        texts = distinct.tolist()
    spelled = np.array([f"{text}{end}".encode() for text in (*texts, "")])
    return spelled[places].view(np.uint8).reshape(len(places), -1)
