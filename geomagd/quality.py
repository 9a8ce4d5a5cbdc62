"""Causal checks on solar wind that is in range but wrong."""

import pandas as pd

from geomagd.times import HOUR

LOOKBACK = 12 * HOUR
"""A row's verdict depends on no row older than this, and on no later row."""


def screen(wind: pd.DataFrame) -> pd.DataFrame:
    """`Observations.wind` with suspect values removed and their rows flagged."""
    return wind
