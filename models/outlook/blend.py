"""Keeping the outlook's windows, its days and the short-range Kp forecast from contradicting each other."""

import numpy as np
import pandas as pd

from geomagd.forecasts.table import QUANTILES
from geomagd.models.outlook import explanation
from geomagd.targets import G_LEVELS
from geomagd.times import DAY

NUMBERS = ["value", *QUANTILES, *(f"p_{level}" for level in G_LEVELS)]
SHORT_RANGE = "short_range"


def matching(
    issues: np.ndarray, starts: np.ndarray, short_range: pd.DataFrame, life: int | None
) -> np.ndarray:
    """(rows, NUMBERS) The newest short-range forecast of each window; NaN where there is none.

    With `life` it must be from the last so many seconds before the row's issue, and `issues` are sorted.
    """
    wanted = pd.DataFrame({"issue_time": issues, "valid_start": starts}, dtype=np.int64)
    known = short_range.astype(dict.fromkeys(wanted, np.int64)).sort_values("issue_time")[[*wanted, *NUMBERS]]
    if life is None:
        found = wanted.merge(known.drop_duplicates("valid_start", keep="last"), "left", on="valid_start")
    else:
        found = pd.merge_asof(wanted, known, on="issue_time", by="valid_start", tolerance=life - 1)
    return found[NUMBERS].to_numpy(float)


def reconcile(
    outlook: pd.DataFrame, short_range: pd.DataFrame | None = None, life: int | None = None
) -> pd.DataFrame:
    """`outlook` with the short-range forecast in the windows that it covers, and no day below its windows.

    `life` is that of `matching`. Leave it out to bring one outlook up to date with later forecasts.
    """
    outlook = outlook.reset_index(drop=True)
    issues, starts = outlook["issue_time"].to_numpy(np.int64), outlook["valid_start"].to_numpy(np.int64)
    is_day = outlook["valid_end"].to_numpy(np.int64) - starts == DAY
    before = outlook[NUMBERS].to_numpy(float)
    numbers, taken = before.copy(), np.zeros(len(outlook), bool)
    if short_range is not None and len(short_range) and len(outlook):
        found = matching(issues, starts, short_range, life)
        taken = np.isfinite(found[:, 0]) & ~is_day
        numbers[taken] = np.where(np.isnan(found), numbers, found)[taken]
    windows = pd.DataFrame(np.where(is_day[:, None], np.nan, np.column_stack([numbers, taken])))
    highest = windows.groupby([issues, starts // DAY]).transform("max").to_numpy(float)
    numbers[is_day] = np.fmax(numbers, highest[:, :-1])[is_day]
    touched = np.where(is_day, (highest[:, -1] > 0) & (numbers != before).any(axis=1), taken)

    inputs, texts = (
        outlook["inputs"].to_numpy(object, copy=True),
        outlook["explanation"].to_numpy(object, copy=True),
    )
    inputs[touched] = [text if SHORT_RANGE in text else f"{text}+{SHORT_RANGE}" for text in inputs[touched]]
    for row in np.flatnonzero(numbers[:, 0] != before[:, 0]):
        line = SHORT_RANGE if touched[row] else None
        texts[row] = explanation.moved(texts[row], float(numbers[row, 0]), line, is_day[row])
    return outlook.assign(**dict(zip(NUMBERS, numbers.T, strict=True)), inputs=inputs, explanation=texts)
