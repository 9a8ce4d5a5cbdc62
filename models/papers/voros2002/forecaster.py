"""The network of Vörös and Jankovičová (2002): next hour's Dst from two principal components of the solar
wind, past Dst and their Hölder exponents. Its own output stands in for any Dst that is not yet known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd.features import BX, BY, BZ, DENSITY, SPEED, B, Windows
from geomagd.features.gaps import hold_last
from geomagd.forecasts import status
from geomagd.forecasts.table import forecast_table
from geomagd.models.papers.voros2002 import holder
from geomagd.models.serving.bundle import Bundle, Network
from geomagd.models.serving.calibration import Calibration, published
from geomagd.targets import DST, DST_TARGET

GRAPH = "network.onnx"
WIND_INPUTS = [BX, BY, BZ, B, DENSITY, SPEED]
HOURS_FORECAST = len(DST_TARGET.leads)
AGES = DST.fresh + 1
"""Calibration tells apart a newest Dst that is 0, 1, 2 or 3 hours late, and one that is later or absent."""
SPIN_UP = 24
"""Hours that the network runs on its own output before a forecast with no Dst."""
_TYPICAL_WIND = np.array([0, 0, 0, 5.5, 5.5, 410])
_TYPICAL_DST = -10.0
_ENERGY_FLOOR = 1 / 12
"""The variance of rounding to whole nT. Dst is often exactly 0."""


def quantities(wind: np.ndarray) -> np.ndarray:
    """The paper's 16 quantities for (N, hours, channels) of wind. Derivatives look one hour back."""
    plain = np.where(np.isnan(wind[..., WIND_INPUTS]), _TYPICAL_WIND, wind[..., WIND_INPUTS])
    b, n, v = np.moveaxis(plain[..., 3:], -1, 0)
    products = np.stack([n * v, n * b, v * b, v * n * b], axis=-1)
    return np.concatenate([plain, products, np.diff(plain, axis=1, prepend=plain[:, :1])], axis=-1)


@dataclass(frozen=True)
class Components:
    """The projection of the 16 quantities on their first two principal components."""

    mean: np.ndarray
    weights: np.ndarray
    """(2, 16) Loadings, divided by each quantity's standard deviation."""

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(..., 2, hours) for `values` of (..., hours, 16)."""
        return ((values - self.mean)[..., None, :, :] * self.weights[:, None]).sum(axis=-1)


def exponents(series: np.ndarray, window: int) -> np.ndarray:
    return holder.exponents(series, window, _ENERGY_FLOOR)


def newest_inputs(series: np.ndarray, window: int) -> np.ndarray:
    """The network's input at the end of (N, 3, hours) of Pc1, Pc2 and Dst, with T = W = `window`."""
    recent = series[..., -2 * window - 1 :]
    both = np.concatenate([recent, exponents(recent, window)], axis=1)
    return both[..., -window - 1 :].reshape(len(series), -1).astype(np.float32)


def run(network: Network, components: np.ndarray, dst: np.ndarray, window: int) -> np.ndarray:
    """(N, leads) Dst from the last finished hour on, given (N, 2, hours) and (N, hours) up to that hour.

    The solar wind is taken to stay as it is.
    """
    first = 2 * window + 1
    series = np.concatenate([components, dst[:, None]], axis=1)[..., -first - SPIN_UP :]
    series = np.pad(series, [(0, 0), (0, 0), (0, HOURS_FORECAST - 1)], mode="edge")
    series[:, 2, 1 - HOURS_FORECAST :] = np.nan
    series[:, 2, :first] = np.nan_to_num(hold_last(dst)[:, -first - SPIN_UP : -SPIN_UP], nan=_TYPICAL_DST)
    for hour in range(first, series.shape[-1]):
        unknown = np.isnan(series[:, 2, hour])
        if unknown.any():
            (dst,) = network(inputs=newest_inputs(series[unknown, :, :hour], window))
            series[unknown, 2, hour] = dst[:, 0]
    return series[:, 2, -HOURS_FORECAST:]


def groups(dst: np.ndarray) -> np.ndarray:
    """(N, leads) The calibration group: how late the newest Dst is, and the lead."""
    age = np.isnan(dst[:, :-AGES:-1]).cumprod(axis=1).sum(axis=1)
    return age[:, None] * HOURS_FORECAST + np.arange(HOURS_FORECAST)


def spread(mean: np.ndarray) -> np.ndarray:
    """Errors grow with the storm; calibration sets their size."""
    return 1 + np.abs(mean) / 50


class VorosForecaster:
    target = DST_TARGET.name

    def __init__(self, bundle: Bundle) -> None:
        parameters = bundle.card.parameters
        self.name = bundle.card.name
        self._network = bundle.network(GRAPH)
        self._window = int(parameters["window"])
        self.components = Components(np.array(parameters["mean"]), np.array(parameters["weights"]))
        self._calibration = Calibration.from_json(parameters["calibration"])

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        wind = self.components(quantities(hold_last(windows.hourly)))
        mean = run(self._network, wind, windows.dst, self._window)
        quantiles = self._calibration.quantiles(groups(windows.dst), mean, spread(mean))
        return forecast_table(
            self.target,
            self.name,
            windows.issue,
            DST_TARGET.valid_starts(windows.issue),
            *status.describe(windows, (DST.name,)),
            published(self.target, mean, quantiles),
        )


load = VorosForecaster
