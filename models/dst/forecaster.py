"""The default Dst forecast: the last finished hour and the next six."""

import numpy as np

from geomagd.features import HOURS, Windows
from geomagd.features.offset import FLAGGED, baseline_offset, certain_part
from geomagd.models.rnn.forecaster import RecurrentForecaster
from geomagd.models.rnn.inputs import RnnLayout
from geomagd.models.serving.bundle import Bundle
from geomagd.models.serving.catalog import Forecaster
from geomagd.targets import DST, DST_TARGET

LAYOUT = RnnLayout(DST_TARGET, HOURS, (DST.name,))


class DstForecaster(RecurrentForecaster):
    def offsets(self, windows: Windows, *simulation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        track, measured = simulation
        offset = baseline_offset(windows.dst, track, measured > 0)
        flagged = np.abs(offset) > FLAGGED
        return flagged, certain_part(offset, windows.dst) if flagged.any() else np.zeros_like(offset)


def load(bundle: Bundle) -> Forecaster:
    if bundle.card.features == 1:
        from geomagd.models.rnn.release1 import Release1Dst

        return Release1Dst(bundle)
    return DstForecaster(LAYOUT, bundle)
