"""The Monte Carlo dropout GRU of Wintoft and Wik (2021): Dst from the solar wind and the calendar alone."""

import numpy as np
import pandas as pd

from geomagd.features import BY, BZ, DENSITY, SPEED, B, Windows
from geomagd.features.calendar import phases, waves
from geomagd.features.gaps import fill_gaps
from geomagd.forecasts import status
from geomagd.forecasts.table import forecast_table
from geomagd.models.serving.bundle import Bundle
from geomagd.models.serving.calibration import Calibration, published
from geomagd.targets import DST_TARGET
from geomagd.times import HOUR

GRAPH = "gru.onnx"
MEMORY = 120
"""Hours of wind behind a forecast."""
AHEAD = 2
"""Unfinished hours that are forecast once the wind on its way from L1 fills them."""
PASSES = 100
WIND_INPUTS = [B, BY, BZ, DENSITY, SPEED]
TYPICAL = np.array([5.5, 0, 0, 5.5, 410], np.float32)
HELD_HOURS = np.array([12, 3, 3, 12, 48])
"""How long each input keeps its last value in a gap before it falls back to `TYPICAL`."""


def network_inputs(wind: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """(N, hours, 9): B, By, Bz, n and V without gaps, and the sine and cosine of the day of year and UT.

    `wind` is (N, hours, channels), and `starts` (N, hours) holds the start of each hour.
    """
    filled, _ = fill_gaps(wind[..., WIND_INPUTS], TYPICAL, HELD_HOURS, "sudden")
    calendar = np.stack(waves(*phases(starts, year_days=None)), axis=-1)
    return np.concatenate([filled, calendar], axis=-1, dtype=np.float32)


def input_set(wind: np.ndarray) -> np.ndarray:
    """The calibration group of each hour: 0 with all inputs, 1 without plasma, 2 without Bz."""
    missing = np.isnan(wind)
    return np.select([missing[..., BZ], missing[..., SPEED] | missing[..., DENSITY]], [2, 1], 0)


def dropout_masks(seed: int, units: int, dropout: float, rows: int = PASSES) -> np.ndarray:
    """(2, rows, units) Recurrent and hidden masks, scaled so that their mean is one."""
    # NumPy promises a stable stream for RandomState alone, so a forecast stays the same after an upgrade.
    draws = np.random.RandomState(seed % 2**32).random_sample((2, rows, units))
    return ((draws >= dropout) / (1 - dropout)).astype(np.float32)


class WintoftForecaster:
    """The mean of the passes is the forecast; their spread, calibrated, gives the quantiles."""

    target = DST_TARGET.name

    def __init__(self, bundle: Bundle) -> None:
        parameters = bundle.card.parameters
        self.name = bundle.card.name
        self._network = bundle.network(GRAPH)
        self._units, self._dropout = int(parameters["units"]), float(parameters["dropout"])
        self._calibration = Calibration.from_json(parameters["calibration"])

    def passes(self, windows: Windows) -> np.ndarray:
        """(N, PASSES, 1 + AHEAD) Dst in the last finished hour and the next, under each pair of masks."""
        wind = np.concatenate([windows.hourly, windows.coming[:, :AHEAD]], axis=1)
        starts = DST_TARGET.origin(windows.issue)[:, None] + HOUR * np.arange(AHEAD - wind.shape[1], AHEAD)
        inputs = network_inputs(wind, starts)[:, -MEMORY - AHEAD :]
        result = np.empty((len(windows), PASSES, 1 + AHEAD), np.float32)
        for cycle, issue in enumerate(windows.issue):
            recurrent, hidden = dropout_masks(int(issue), self._units, self._dropout)
            repeated = np.repeat(inputs[cycle][None], PASSES, axis=0)
            (dst,) = self._network(inputs=repeated, recurrent_mask=recurrent, hidden_mask=hidden)
            result[cycle] = dst[:, -1 - AHEAD :]
        return result

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        passes = self.passes(windows).astype(np.float64)
        mean = passes.mean(axis=1)
        mean[:, 1:][windows.coming_share[:, :AHEAD] < 1] = np.nan
        groups = input_set(np.concatenate([windows.hourly[:, -1:], windows.coming[:, :AHEAD]], axis=1))
        quantiles = self._calibration.quantiles(groups, mean, passes.std(axis=1))
        return forecast_table(
            self.target,
            self.name,
            windows.issue,
            DST_TARGET.valid_starts(windows.issue)[:, : 1 + AHEAD],
            *status.describe(windows, ()),
            published(self.target, mean, quantiles),
        )


load = WintoftForecaster
