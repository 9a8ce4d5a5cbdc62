"""The default Kp forecast: the 3-hour window that holds the newest input, and the next."""

import numpy as np

from geomagd.features import Windows
from geomagd.features.plasma import blind_shock
from geomagd.models.rnn.forecaster import RecurrentForecaster
from geomagd.models.rnn.inputs import RnnLayout
from geomagd.models.serving.bundle import Bundle
from geomagd.models.serving.calibration import LEVELS
from geomagd.models.serving.catalog import Forecaster
from geomagd.targets import HP30, KP, KP_TARGET

LAYOUT = RnnLayout(KP_TARGET, 96, (KP.name, HP30.name))
_IF_MUCH_FASTER = np.interp(LEVELS, (0.5, 0.95), (0, 2))
"""Added to each quantile behind a shock with no plasma. Twice the usual speed adds about 2 to Kp."""


class KpForecaster(RecurrentForecaster):
    def tails(self, windows: Windows, quantiles: np.ndarray) -> np.ndarray:
        """The field cannot tell an ordinary shock from the very fast kind that blinds the instrument."""
        return quantiles + blind_shock(windows)[:, None, None] * _IF_MUCH_FASTER


def load(bundle: Bundle) -> Forecaster:
    if bundle.card.features == 1:
        from geomagd.models.rnn.release1 import Release1Kp

        return Release1Kp(bundle)
    return KpForecaster(LAYOUT, bundle)
