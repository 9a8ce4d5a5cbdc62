"""Running a recurrent model from its bundle."""

from dataclasses import replace

import numpy as np
import pandas as pd

from geomagd.features import Windows
from geomagd.forecasts import status
from geomagd.forecasts.table import forecast_table
from geomagd.models.rnn.cycles import RnnWindows
from geomagd.models.rnn.design import INPUT_SETS, Encoded, RnnLayout, encode
from geomagd.models.serving.bundle import Bundle
from geomagd.models.serving.calibration import Calibration, published

ENCODER, HEAD = "encoder.onnx", "head.onnx"
_CHUNK = 128
"""Cycles at a time: few enough for their sequences to stay in the processor's cache."""


class RecurrentForecaster:
    def __init__(self, layout: RnnLayout, bundle: Bundle) -> None:
        self.name, self.target, self.layout = bundle.card.name, layout.target.name, layout
        self.encoder, self.head = bundle.network(ENCODER), bundle.network(HEAD)
        self.calibration = Calibration.from_json(bundle.card.parameters["calibration"])
        if len(self.calibration.table) != INPUT_SETS * len(layout.target.leads):
            raise ValueError("its calibration is for other leads or input sets")

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        starts = range(0, len(windows), _CHUNK)
        pieces = [
            self.distribution(RnnWindows.of(windows[at : at + _CHUNK], self.layout.hours)) for at in starts
        ]
        mean, quantiles, offset = (np.concatenate(piece) for piece in zip(*pieces, strict=True))
        inputs, faults = status.describe(windows, self.layout.indices)
        faults[offset] = [status.with_fault(fault, f"offset_{self.target}") for fault in faults[offset]]
        numbers = published(self.target, mean, quantiles)
        valid_start = self.layout.target.valid_starts(windows.issue)
        return forecast_table(self.target, self.name, windows.issue, valid_start, inputs, faults, numbers)

    def distribution(self, cycles: RnnWindows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Means, calibrated quantiles, and which cycles had an offset taken out of their past values."""
        encoded = encode(cycles, self.encoder)
        cycles, doubt = self.screen(cycles, encoded)
        mean, spread = self._moments(cycles, encoded)
        group = self.layout.groups(cycles)
        known = self.layout.first_is_known(cycles)
        if known.any():
            # The newest quick-look value is unfinished. The nowcast is a second opinion, not its echo.
            past = getattr(cycles, self.target).copy()
            past[known, -1] = np.nan
            blind = replace(cycles, **{self.target: past})
            mean[:, 0], spread[:, 0] = (values[:, 0] for values in self._moments(blind, encoded))
            group[:, 0] = self.layout.groups(blind)[:, 0]
        spread = np.sqrt(spread**2 + doubt[:, None] ** 2)
        return mean, self.calibration.quantiles(group, mean, spread), doubt > 0

    def screen(self, cycles: RnnWindows, encoded: Encoded) -> tuple[RnnWindows, np.ndarray]:
        """`cycles` with any offset of the past values removed, and the spread that this adds."""
        return cycles, np.zeros(len(cycles), np.float32)

    def _moments(self, cycles: RnnWindows, encoded: Encoded) -> list[np.ndarray]:
        return self.head(**self.layout.head_inputs(cycles, encoded).arrays())
