"""Running forecasters over windows: the step that workers and batch hindcasts share."""

from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.forecasts.table import COLUMNS
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.serving.drivers import with_drivers
from geomagd.observations.records import Observations
from geomagd.targets import Delays

BATCH = 1024
_THREADS = 2


def forecast_windows(
    forecasters: Sequence[Forecaster], windows: features.Windows, explain: bool = False
) -> pd.DataFrame:
    """The forecasts of sorted windows, in the order of every published table."""
    forecasters = sorted(forecasters, key=lambda each: (each.target, each.name))
    tables = [forecaster.forecast(windows, explain) for forecaster in forecasters]
    if explain:
        tables = [
            with_drivers(model, windows, table) for model, table in zip(forecasters, tables, strict=True)
        ]
    table = joined(tables)
    return table.take(np.argsort(table["issue_time"].to_numpy(), kind="stable")).reset_index(drop=True)


def hindcast_batches(
    forecasters: Sequence[Forecaster],
    observations: Observations,
    issues: np.ndarray,
    delays: Delays | None = None,
    explain: bool = False,
) -> Iterator[pd.DataFrame]:
    """The forecasts in order, a batch at a time. ONNX Runtime and numpy let batches run side by side."""
    with ThreadPoolExecutor(_THREADS) as pool:
        running: deque[Future[pd.DataFrame]] = deque()
        for windows in features.batches(observations, issues, delays, BATCH):
            running.append(pool.submit(forecast_windows, forecasters, windows, explain))
            if len(running) > _THREADS:
                yield running.popleft().result()
        yield from (future.result() for future in running)


def hindcast(
    forecasters: Sequence[Forecaster],
    observations: Observations,
    issues: np.ndarray | None = None,
    delays: Delays | None = None,
    explain: bool = False,
) -> pd.DataFrame:
    """The forecasts that the daemon would have issued at `issues` (default: every cycle)."""
    issues = features.issue_times(observations) if issues is None else issues
    return joined(list(hindcast_batches(forecasters, observations, issues, delays, explain)))


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    tables = [table for table in tables if len(table)]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=list(COLUMNS))
