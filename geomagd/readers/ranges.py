"""Fill values and impossible values. The ranges are wide: the largest storms must pass."""

import numpy as np

from geomagd.readers.document import Note
from geomagd.targets import INDICES

_COMPONENT = (-500.0, 500.0)
_VELOCITY = (-4000.0, 4000.0)
RANGES = {
    "b": (0.001, 500.0),
    **dict.fromkeys(("bx", "by_gsm", "bz_gsm", "by_gse", "bz_gse"), _COMPONENT),
    "speed": (100.0, 4000.0),
    **dict.fromkeys(("vx", "vy", "vz"), _VELOCITY),
    "density": (0.0001, 500.0),
    "temperature": (1000.0, 5e7),
    **dict.fromkeys(("dst", "symh"), (-2500.0, 500.0)),
    "hp30": (0.0, 20.0),  # it has no ceiling, but has never reached 12
    "distance": (0.8e6, 2e6),
}
_NINES = [999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 9999999, 1e7, 99999999]
_FILLS = [0, -1, 99, 99.9, -1e5, *_NINES, *(-nines for nines in _NINES)]
_FILLS_IN_RANGE = {
    **dict.fromkeys(("dst", "symh"), (-999, -999.9, -999.99)),
    **dict.fromkeys(("vy", "vz"), (-999.9, -999.99)),
    "vx": (0, -999.9, -999.99),
    "temperature": (9999999, 1e7),
}


def clean(values: dict[str, np.ndarray], note: Note) -> dict[str, np.ndarray]:
    """`values` with NaN for fills and for what cannot be. The latter is reported: it may be a wrong unit."""
    cleaned = {}
    for name, column in values.items():
        low, high = RANGES.get(name) or INDICES[name].limits
        outside = (column < low) | (column > high)
        strange = column[outside]
        if len(strange) and len(strange := strange[(np.abs(strange) < 1e20) & ~np.isin(strange, _FILLS)]):
            note(
                f"{len(strange)} of {len(column)} values of {name}, such as {strange[0]:g}, "
                f"are outside {low:g} to {high:g} and are taken as missing"
            )
        for fill in _FILLS_IN_RANGE.get(name, ()):
            outside |= column == fill
        cleaned[name] = np.where(outside, np.nan, column)
    return cleaned
