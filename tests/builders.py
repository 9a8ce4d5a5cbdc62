"""Synthetic observations, and the command line, for tests."""

import subprocess
import sys

import numpy as np
import pandas as pd

from geomagd.observations.records import DISTANCE, Observations, wind_table
from geomagd.readers.canonical import write_csv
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


def stormy_wind(hours=72, span=300, onset=30):
    """Restless wind at L1; `onset` hours in, a shock and eight hours of strong southward field."""
    hour = np.arange(round(hours * HOUR / span)) * span / HOUR
    noise = np.random.default_rng(7).normal(size=(4, len(hour)))
    driven = (hour >= onset) & (hour < onset + 8)
    by, bz = 3 + noise[0], np.where(driven, -24, 2) + noise[1]
    values = {
        "b": np.hypot(np.hypot(by, bz), 2) + 0.2,
        "by_gsm": by,
        "bz_gsm": bz,
        "speed": np.where(hour < onset, 400, np.where(driven, 700, 480)) + 3 * noise[2],
        "density": np.where(driven, 18, 5) + 0.2 * noise[3],
        "temperature": np.where(driven, 4e5, 8e4),
    }
    return steady_wind(hours, span, **{name: column.round(2) for name, column in values.items()})


def saved(observations, path):
    """Write canonical CSV and return its path."""
    with path.open("w") as file:
        write_csv(observations, file)
    return path


def geomagd(*arguments, check=True, **options):
    """Run the real command and return the finished process."""
    command = [sys.executable, "-m", "geomagd", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert not check or done.returncode == 0, done.stderr
    return done
