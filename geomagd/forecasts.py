"""The table of forecasts that models return, streams carry and users read."""

from typing import TextIO

import numpy as np
import pandas as pd

from geomagd.records import INTERVAL
from geomagd.times import MINUTE, iso_array

TARGETS = ("dst", "symh", "kp")
QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
STORM_LEVELS = {"moderate": -50.0, "intense": -100.0, "super": -250.0}
"""Dst or SYM-H at or below which a storm has each name; the columns `p_moderate` and so on."""
G_LEVELS = {"g1": 4.5, "g2": 5.5, "g3": 6.5, "g4": 7.5, "g5": 8.83}
"""Kp above which each NOAA level holds (5-, 6-, 7-, 8- and 9o); the columns `p_g1` and so on."""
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
"""`explanation` is empty, or JSON: {"baseline": nT, "contributions": {variable: nT}, "summary": text}."""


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
    leads = valid_start.shape[1]
    issue_time, start = np.repeat(issue, leads), valid_start.ravel()
    end = start + INTERVAL[target]
    columns = {
        "issue_time": issue_time,
        "target": target,
        "valid_start": start,
        "valid_end": end,
        "lead_minutes": (end - issue_time) // MINUTE,
        "model": model,
        "inputs": np.repeat(inputs, leads),
        "status": np.repeat(status, leads),
        "explanation": "" if explanation is None else explanation.ravel(),
    }
    for name in ("value", *QUANTILES, *PROBABILITIES):
        values = numbers[name].ravel() if name in numbers else np.full(len(start), np.nan)
        # Adding zero turns -0.0 into 0.0, which a database would do anyway.
        columns[name] = values.astype(np.float64).round(3 if name in PROBABILITIES else 2) + 0.0
    table = pd.DataFrame({name: columns[name] for name in COLUMNS})
    known = np.isfinite(columns["value"])
    return table if known.all() else table[known].reset_index(drop=True)


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """The order of every published table: by issue time, target, model and valid time."""
    return table.sort_values(["issue_time", "target", "model", "valid_start"], ignore_index=True)


def write_csv(table: pd.DataFrame, out: TextIO, header: bool = True) -> None:
    """Write forecast CSV."""
    text = table[list(CSV_COLUMNS)].assign(**{name: iso_array(table[name]) for name in TIME_COLUMNS})
    text.to_csv(out, index=False, header=header, lineterminator="\n")
