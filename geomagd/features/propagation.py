"""Carrying solar wind from the spacecraft to Earth's bow shock, minute by minute."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd.times import MINUTE

CHANNELS = ("b", "bx", "by_gsm", "bz_gsm", "speed", "density", "temperature")
MAX_TRAVEL = 120
"""Minutes; reached at about 200 km/s."""
SPEED_MEMORY = 180
"""Minutes for which a measured speed still times the wind after the plasma data stop."""
TYPICAL_SPEED = 430.0
OVERTAKING_MARGIN = 5
"""Minutes by which later wind must arrive first to sweep earlier wind up. Less is noise in the speed."""


@dataclass(frozen=True)
class Parcels:
    """The wind on a regular grid of minutes. Positions count minutes from the grid's start."""

    values: np.ndarray
    """(minutes, CHANNELS), NaN where nothing was measured."""
    arrival: np.ndarray
    """The position at which each minute's wind reaches the bow shock."""
    measured: np.ndarray
    """Which minutes have any value."""


def channels(wind: pd.DataFrame) -> np.ndarray:
    """(rows, CHANNELS) The values of `wind`, with |vx| for the speed where only that was measured."""
    columns = {name: wind[name].to_numpy() for name in CHANNELS}
    columns["speed"] = np.where(np.isnan(columns["speed"]), np.abs(wind["vx"].to_numpy()), columns["speed"])
    return np.stack(list(columns.values()), axis=1)


def covering_rows(wind: pd.DataFrame, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The last row of `wind` that starts by each moment, and whether its interval holds the moment."""
    times = wind.index.to_numpy()
    row = np.maximum(np.searchsorted(times, moments, side="right") - 1, 0)
    return row, (moments >= times[row]) & (moments < times[row] + wind["span"].to_numpy()[row])


def parcels(wind: pd.DataFrame, start: int, minutes: int) -> Parcels:
    """Spread the rows of `wind` over `minutes` minutes from the time `start`, and time their arrival."""
    row, covered = covering_rows(wind, start + MINUTE * np.arange(minutes))
    values = np.where(covered[:, None], channels(wind)[row], np.nan)
    radial = np.where(covered, np.abs(wind["vx"].to_numpy())[row], np.nan)
    radial = np.where(np.isnan(radial), values[:, CHANNELS.index("speed")], radial)
    speed = _travel_speed(radial, values[:, CHANNELS.index("b")])
    travel = np.minimum(np.rint(wind["distance"].to_numpy()[row] / speed / MINUTE), MAX_TRAVEL)
    return Parcels(values, np.arange(minutes) + travel.astype(np.int64), np.isfinite(values).sum(axis=1) > 0)


def _travel_speed(measured: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The measured speed, else the last one, else a typical one."""
    held = pd.Series(measured).ffill(limit=SPEED_MEMORY).fillna(TYPICAL_SPEED).to_numpy()
    return np.maximum(raised_in_strong_field(held, np.isnan(measured), b), 1.0)


def raised_in_strong_field(speed: np.ndarray, guessed: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`speed`, with a floor where it is only `guessed`.

    Plasma instruments fail behind strong shocks, where the last speed is far too low. A field
    above 20 nT with no speed is therefore taken to move at least 350 + 7 B km/s, up to 1000:
    a warning that comes early does less harm than one that comes late.
    """
    return np.where(guessed & (b > 20), np.maximum(speed, np.minimum(350 + 7 * b, 1000)), speed)


def surviving(arrival: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Which measured parcels, along the last axis, no later one overtakes.

    A parcel can only be overtaken by wind measured before it arrives. What has arrived by a given
    time is therefore settled by what had been measured by then.
    """
    rivals = np.where(measured, arrival, np.iinfo(np.int32).max)
    earliest = np.minimum.accumulate(rivals[..., ::-1], axis=-1)[..., ::-1]
    return measured & (arrival <= earliest + OVERTAKING_MARGIN)
