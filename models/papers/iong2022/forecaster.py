"""The boosted trees of Iong et al. (2022) in service, on the wind as it is measured at L1.

With past SYM-H they read the paper's input set I3. Live, late hourly Dst takes its place. With neither
they read I4, whose 30 hours are hourly means at Earth here, because a cycle holds no older bins.
"""

import numpy as np

from geomagd.features import BX, BY, BZ, DENSITY, SPEED, TEMPERATURE, Windows, physics
from geomagd.features.gaps import hold_last, mean_known, newest_known
from geomagd.models.serving.bundle import Bundle
from geomagd.models.symh.anchored import ANCHORS, AnchoredForecaster, Estimate
from geomagd.models.symh.forest import Forest
from geomagd.times import HOUR

FAMILY = "symh-iong"
_WIND_BINS, _SYMH_BINS, _DST_HOURS, _WIND_HOURS = 24, 12, 4, 30
_CHANNELS = {"bx": BX, "by": BY, "bz": BZ, "speed": SPEED, "density": DENSITY, "temperature": TEMPERATURE}


def inputs(windows: Windows, anchor: str) -> tuple[np.ndarray, list[str]]:
    """(N, F) The trees' features, and the variable of each. A gap holds the last value, or else stays NaN."""
    columns = _variables(hold_last(windows.measured)[:, -_WIND_BINS:])
    if anchor == "symh":
        columns.append(("symh_history", hold_last(windows.symh)[:, -_SYMH_BINS:]))
    elif anchor == "dst":
        known = windows.dst[:, -2 * _DST_HOURS :]
        missing = newest_known(known)[1][:, None]
        places = np.maximum(_DST_HOURS + np.arange(_DST_HOURS) - missing, 0)
        newest = np.take_along_axis(hold_last(known), places, axis=1)
        hours_old = missing + windows.issue[:, None] % HOUR / HOUR
        columns += [("dst_history", newest), ("dst_history", hours_old)]
    else:
        older = _variables(hold_last(windows.hourly)[:, -_WIND_HOURS:])
        columns += [(name, values) for name, values in older if name in ("bz", "electric_field", "pressure")]
    features = np.concatenate([values for _, values in columns], axis=1, dtype=np.float32)
    return features, [name for name, values in columns for _ in range(values.shape[1])]


def _variables(wind: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Table 3."""
    return [
        *((name, wind[..., channel]) for name, channel in _CHANNELS.items()),
        ("pressure", physics.dynamic_pressure(wind[..., DENSITY], wind[..., SPEED])),
        ("electric_field", physics.rectified_field(wind[..., SPEED], wind[..., BZ])),
    ]


def raw_spread(windows: Windows, mean: np.ndarray) -> np.ndarray:
    """The paper has none. Errors grow with the storm and with the field; calibration sets the rest."""
    field = mean_known(np.hypot(windows.measured[:, -6:, BY], windows.measured[:, -6:, BZ]))
    return 2 + 0.04 * np.abs(mean) + 0.4 * field[:, None]


def load(bundle: Bundle) -> AnchoredForecaster:
    forests = {anchor: Forest(bundle, anchor) for anchor in ANCHORS}

    def estimate(windows: Windows, anchor: str, explain: bool) -> Estimate:
        features, variables = inputs(windows, anchor)
        mean = forests[anchor].predict(features).astype(np.float64)
        lines = forests[anchor].shap(features, variables) if explain else {}
        return Estimate(mean, raw_spread(windows, mean), lines)

    return AnchoredForecaster(bundle.card, estimate)
