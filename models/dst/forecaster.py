"""The default Dst forecast: the last finished hour and the next six."""

from geomagd.models.bundle import Bundle
from geomagd.models.dst.inputs import DESIGN
from geomagd.models.rnn.forecaster import RecurrentForecaster


def load(bundle: Bundle) -> RecurrentForecaster:
    return RecurrentForecaster(DESIGN, bundle)
