"""Synthetic observations, and the command line, for tests."""

import subprocess
import sys

import numpy as np
import pandas as pd

from geomagd.records import DISTANCE, Observations, wind_table
from geomagd.times import HOUR, parse_time

START = parse_time("2020-03-01T00:00Z")
QUIET = {
    "b": 5.0,
    "bx": 2.0,
    "by_gsm": 3.0,
    "bz_gsm": 1.0,
    "speed": 400.0,
    "density": 5.0,
    "temperature": 8e4,
}


def steady_wind(hours, span=300, frame="l1", start=START, **values):
    """Observations of unchanging wind: `QUIET`, with `values` (numbers or one array each) in its place."""
    times = start + span * np.arange(round(hours * HOUR / span))
    return Observations(wind_table(pd.DataFrame(QUIET | values, index=times), span, DISTANCE[frame]))


def geomagd(*arguments, check=True, **options):
    """Run the real command and return the finished process."""
    command = [sys.executable, "-m", "geomagd", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert not check or done.returncode == 0, done.stderr
    return done
