"""Made-up Kp, and made-up forecasts of SWPC's."""

import numpy as np
import pandas as pd

from geomagd.observations.official import Official
from geomagd.observations.records import Observations, index_series
from geomagd.times import DAY, HOUR, MINUTE
from tests.builders import START

WINDOW = 3 * HOUR
EVENING = 22 * HOUR + 5 * MINUTE


def recurring_kp(days=90, end=START + 3 * DAY, active=START + 2 * DAY):
    """Quiet Kp, but for two disturbed days in every 27, of which one pair begins at `active`."""
    times = np.arange(end - days * DAY, end, WINDOW)
    noise = np.random.default_rng(3).normal(0, 0.6, len(times))
    kp = np.where((times - active) % (27 * DAY) < 2 * DAY, 4.7, 1.7) + noise
    return Observations(indices={"kp": index_series(pd.Series((3 * kp).round().clip(0) / 3, times).round(2))})


def swpc(kp=2.0, issued=START + EVENING):
    """A forecast of the three days after `issued`."""
    times = issued // DAY * DAY + DAY + WINDOW * np.arange(24)
    return Official(pd.DataFrame({"issued": issued, "time": times, "kp": kp}))
