"""Running forecasters over windows: the step that workers and batch hindcasts share."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.forecasts import COLUMNS, in_order
from geomagd.models.catalog import Forecaster
from geomagd.records import Observations


def forecast_windows(
    forecasters: Sequence[Forecaster], windows: features.Windows, explain: bool = False
) -> pd.DataFrame:
    tables = [forecaster.forecast(windows, explain) for forecaster in forecasters]
    return _joined(tables)


def hindcast_batches(
    forecasters: Sequence[Forecaster],
    observations: Observations,
    issues: np.ndarray,
    dst_delay: int = 0,
    explain: bool = False,
) -> Iterator[pd.DataFrame]:
    for windows in features.batches(observations, issues, dst_delay):
        yield forecast_windows(forecasters, windows, explain)


def hindcast(
    forecasters: Sequence[Forecaster],
    observations: Observations,
    issues: np.ndarray | None = None,
    dst_delay: int = 0,
    explain: bool = False,
) -> pd.DataFrame:
    """The forecasts that the daemon would have issued at `issues` (default: every cycle)."""
    issues = features.issue_times(observations) if issues is None else issues
    return _joined(list(hindcast_batches(forecasters, observations, issues, dst_delay, explain)))


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    tables = [table for table in tables if len(table)]
    return in_order(pd.concat(tables)) if tables else pd.DataFrame(columns=list(COLUMNS))
