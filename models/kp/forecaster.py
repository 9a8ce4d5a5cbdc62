"""The default Kp forecast: the 3-hour window that holds the newest input, and the next."""

from geomagd.models.kp.inputs import LAYOUT
from geomagd.models.rnn.forecaster import RecurrentForecaster
from geomagd.models.serving.bundle import Bundle


def load(bundle: Bundle) -> RecurrentForecaster:
    return RecurrentForecaster(LAYOUT, bundle)
