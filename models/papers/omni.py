"""Hourly solar wind and Dst on an unbroken grid of hours, as the two Dst papers use them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from geomagd.errors import InputError
from geomagd.features.propagation import CHANNELS
from geomagd.models.training.datasets import read_hourly
from geomagd.observations.records import Observations
from geomagd.readers import read_files
from geomagd.times import HOUR, to_datetimes

CALIBRATION_KNOTS = (-120, -60, -25, -10, 5)
"""The levels of Dst, in nT, at which the spread of the errors is measured."""
TRAINING = "hourly OMNI in the training years; stopped early and calibrated on the validation years"


@dataclass(frozen=True, eq=False)
class Hours:
    """Missing values are NaN."""

    starts: np.ndarray
    wind: np.ndarray
    """(hours, CHANNELS)"""
    dst: np.ndarray

    @property
    def years(self) -> np.ndarray:
        return to_datetimes(self.starts).year.to_numpy()

    def only(self, kept: np.ndarray) -> "Hours":
        return Hours(self.starts[kept], self.wind[kept], self.dst[kept])

    def having(self, channels: Sequence[int]) -> np.ndarray:
        """Which hours have Dst and all of these solar wind channels."""
        return np.isfinite(self.wind[:, channels]).all(axis=1) & np.isfinite(self.dst)


def on_grid(observations: Observations) -> Hours:
    if observations.wind.empty or observations.dst.empty:
        raise InputError("the hourly files must hold both solar wind and Dst")
    wind = observations.wind
    starts = np.arange(wind.index[0], wind.index[-1] + HOUR, HOUR)
    return Hours(
        starts,
        wind[list(CHANNELS)].reindex(starts).to_numpy(np.float32),
        observations.dst.reindex(starts).to_numpy(np.float32),
    )


def read_originals(data: Path) -> tuple[Observations, str]:
    """NASA's yearly files where the data folder has them, else its hourly files; and which it was."""
    paths = sorted((data / "originals" / "omni2").glob("omni2_*"))
    return (read_files(paths), "originals/omni2") if paths else (read_hourly(data), "hourly")
