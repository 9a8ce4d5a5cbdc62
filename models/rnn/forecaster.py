"""Running a recurrent model from its bundle."""

import numpy as np
import pandas as pd

from geomagd.features import Windows
from geomagd.forecasts import status
from geomagd.forecasts.table import forecast_table
from geomagd.models.rnn.inputs import INPUT_SETS, RnnLayout
from geomagd.models.serving.bundle import Bundle
from geomagd.models.serving.calibration import Calibration, published

GRAPH = "model.onnx"
_CHUNK = 256
"""Cycles at a time: few enough for their sequences to stay in the processor's cache."""


class RecurrentForecaster:
    def __init__(self, layout: RnnLayout, bundle: Bundle) -> None:
        self.name, self.target, self.layout = bundle.card.name, layout.target.name, layout
        self.indices = [name for name in layout.indices if name in bundle.card.inputs]
        self.calibration = Calibration.from_json(bundle.card.parameters["calibration"])
        if len(self.calibration.table) != INPUT_SETS * len(layout.target.leads):
            raise ValueError("its calibration is for other leads or input sets")
        self.open(bundle)

    def open(self, bundle: Bundle) -> None:
        self.network = bundle.network(GRAPH)

    def run(self, windows: Windows) -> list[np.ndarray]:
        """The graph's outputs: see `RnnGraph`."""
        return self.network(**self.layout.arrays(windows))

    def outputs(self, windows: Windows) -> list[np.ndarray]:
        if len(windows) <= _CHUNK:
            return self.run(windows)
        pieces = [self.run(windows[at : at + _CHUNK]) for at in range(0, len(windows), _CHUNK)]
        return [np.concatenate(piece) for piece in zip(*pieces, strict=True)]

    def means(self, windows: Windows) -> np.ndarray:
        """(N, leads) The published values before rounding."""
        return self.outputs(windows)[0].clip(*self.layout.target.index.limits)

    def offsets(self, windows: Windows, *_simulation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which cycles' past values are offset, and by how much for certain."""
        return np.zeros(len(windows), bool), np.zeros(len(windows))

    def tails(self, windows: Windows, quantiles: np.ndarray) -> np.ndarray:
        """The calibrated quantiles, widened for what the validation years hold too little of."""
        return quantiles

    def forecast(self, windows: Windows, explain: bool = False) -> pd.DataFrame:
        """The index is forecast as it is being published. Only the probabilities discount an offset."""
        mean, spread, input_set, *simulation = self.outputs(windows)
        leads = mean.shape[1]
        quantiles = self.calibration.quantiles(leads * input_set.astype(int) + np.arange(leads), mean, spread)
        flagged, offset = self.offsets(windows, *simulation)
        inputs, faults = status.describe(windows, self.indices)
        explanation = np.full(mean.shape, "", object)
        for row in np.flatnonzero(flagged):
            faults[row] = status.with_fault(faults[row], f"offset_{self.target}")
            explanation[row] = f'{{"offset":{offset[row]:z.1f}}}' if offset[row] else ""
        numbers = published(self.target, mean, self.tails(windows, quantiles), offset[:, None])
        starts = self.layout.target.valid_starts(windows.issue)
        return forecast_table(
            self.target, self.name, windows.issue, starts, inputs, faults, numbers, explanation
        )
