"""What a forecast cycle knows: the arrays that every short-range model reads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geomagd.features.propagation import CHANNELS, MAX_TRAVEL
from geomagd.targets import DST, INDICES, KP, SYMH

VERSION = 2
"""Of the layout of `Windows`. A model states the one that it was made for, and runs on any later one."""

HOURS = DST.history
KP_WINDOWS = KP.history
COMING_HOURS = 3
BIN = 5
"""Minutes in a fine bin."""
PAST_BINS = SYMH.history
AHEAD_BINS = MAX_TRAVEL // BIN
MEASURED_BINS = 36
FLAG_MINUTES = 15

B, BX, BY, BZ, SPEED, DENSITY, TEMPERATURE = range(len(CHANNELS))


@dataclass(frozen=True, eq=False)
class Windows:
    """What N cycles know. Time runs along the second axis, oldest first; missing values are NaN.

    Wind arrays end in an axis of `CHANNELS`; `speed` is |vx| where only that was measured.
    """

    issue: np.ndarray
    """(N,) The end of the newest solar wind interval."""
    hourly: np.ndarray
    """(N, HOURS, 7) Wind at Earth in the finished UTC hours."""
    coming: np.ndarray
    """(N, COMING_HOURS, 7) Wind at Earth in the running UTC hour and the next, as far as it is known."""
    coming_share: np.ndarray
    """(N, COMING_HOURS) The share of each of those hours that the measured wind reaches into."""
    earth: np.ndarray
    """(N, PAST_BINS + AHEAD_BINS, 7) Wind at Earth in bins; the issue time ends bin PAST_BINS - 1."""
    measured: np.ndarray
    """(N, MEASURED_BINS, 7) Wind where it was measured, in bins that end at the issue time."""
    indices: Mapping[str, np.ndarray]
    """(N, history) For each of `INDICES`, its last finished intervals, as far as they were known."""
    travel: np.ndarray
    """(N,) Minutes until the newest wind reaches Earth; 0 for wind that is given there."""
    span: np.ndarray
    """(N,) Seconds that the newest row averages."""
    flags: np.ndarray
    """(N,) Every `Flag` of the last FLAG_MINUTES, but for a back-up source that only filled a short gap."""

    def __len__(self) -> int:
        return len(self.issue)

    @property
    def dst(self) -> np.ndarray:
        """The same hours as `hourly`."""
        return self.indices["dst"]

    @property
    def kp(self) -> np.ndarray:
        return self.indices["kp"]

    @property
    def symh(self) -> np.ndarray:
        """The same bins as the first PAST_BINS of `earth`."""
        return self.indices["symh"]

    def __getitem__(self, rows: slice | np.ndarray) -> "Windows":
        return Windows.of({name: values[rows] for name, values in self.arrays().items()})

    def with_arrays(self, **arrays: np.ndarray) -> "Windows":
        """The same, with these of its `arrays` replaced."""
        return Windows.of(self.arrays() | arrays)

    def arrays(self) -> dict[str, np.ndarray]:
        """Every array by name, those of the indices among them."""
        return {name: values for name, values in vars(self).items() if name != "indices"} | {**self.indices}

    @staticmethod
    def of(arrays: Mapping[str, np.ndarray]) -> "Windows":
        """The reverse of `arrays`. An index's history that an earlier release left out counts as missing."""
        rest, indices = dict(arrays), {}
        for name, index in INDICES.items():
            past = rest.pop(name) if name in rest else np.empty((len(arrays["issue"]), 0), np.float32)
            if lacking := index.history - past.shape[1]:
                past = np.pad(past, [(0, 0), (lacking, 0)], constant_values=np.nan)
            indices[name] = past
        return Windows(indices=indices, **rest)

    @staticmethod
    def join(parts: Sequence["Windows"]) -> "Windows":
        arrays = [part.arrays() for part in parts]
        return Windows.of({name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]})
