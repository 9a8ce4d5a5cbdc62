"""Synthetic hourly data for the two Dst papers."""

import numpy as np
import pandas as pd
from scipy import signal

from geomagd.observations.records import Observations, index_series, wind_table
from geomagd.times import HOUR, parse_time

STRETCHES = {f"{year}-06-01": 8 for year in (1998, 1999, 2000, 2003, 2004, 2008)} | {"2001-02-25": 50}
"""First day → days: something in each of Wintoft's subsets, Vörös's periods and the product's splits."""


def omni_like(stretches=STRETCHES, seed=0):
    """Red-noise wind at Earth, and the Dst of a leaky ring current, in whole nT."""
    times = np.sort(
        np.concatenate([parse_time(day) + HOUR * np.arange(24 * days) for day, days in stretches.items()])
    )
    bx, by, bz, n, v, rest = signal.lfilter(
        [0.45], [1, -0.9], np.random.default_rng(seed).normal(size=(6, len(times)))
    )
    wind = {
        "b": 4 * np.sqrt(bx**2 + by**2 + bz**2) + 0.5,
        "bx": 4 * bx,
        "by_gsm": 4 * by,
        "bz_gsm": 4 * bz,
        "speed": 430 * np.exp(0.1 * v),
        "density": 5 * np.exp(0.3 * n),
        "temperature": 1e5,
    }
    dst = signal.lfilter([-2.5], [1, -0.93], 1e-3 * wind["speed"] * np.maximum(-4 * bz, 0)) + 5 * rest
    return Observations(
        wind_table(pd.DataFrame(wind, index=times).round(2), HOUR, 0),
        {"dst": index_series(pd.Series(dst.round(), times))},
    )
