"""The `inputs` and `status` of a forecast, read off its window."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import compress

import numpy as np

from geomagd.features import BY, BZ, DENSITY, SPEED, B, Windows
from geomagd.features.plasma import SUSPECT, judge_density
from geomagd.observations.records import Flag
from geomagd.targets import DST, INDICES

FRESH_BINS = 3
"""Wind counts as available while a value lies in the last three 5-minute bins."""
MIN_HISTORY_HOURS = 24
"""Hours with a field measurement, of the last 48, below which the ring current's state is a guess."""
MEANINGS = {
    "no_field": "no measurement of the solar wind's magnetic field",
    "partial_field": "only part of the solar wind's magnetic field",
    "no_plasma": "no solar wind speed or density",
    "partial_plasma": "solar wind speed or density, but not both",
    "suspect_field": "implausible field values were left out",
    "suspect_plasma": "implausible speed or density values were left out",
    "suspect_density": "the solar wind's density is too far off and too noisy to be of much use",
    "fallback_source": "the solar wind comes from a reserve source",
    "short_history": "less than a day of recent solar wind",
    "stale_dst": "the newest Dst is hours old",
    "offset_dst": "the published Dst seems to be offset from its true level",
    "no_official": "made without SWPC's forecast, so it knows of no eruption on its way",
    "stale_kp": "no Kp from the last six hours",
    "short_kp_history": "under six weeks of past Kp, so the Sun's 27-day recurrence is poorly known",
}
"""Each word of a `status`, for people."""


@lru_cache(maxsize=1)  # every model asks about the same windows
def available(windows: Windows) -> Mapping[str, np.ndarray]:
    """For each kind of input, which cycles have it."""
    wind = np.isfinite(windows.measured[:, -FRESH_BINS:]).any(axis=1)
    return {
        "field": wind[:, BZ],
        "vector": wind[:, B] & wind[:, BY],
        "speed": wind[:, SPEED],
        "density": wind[:, DENSITY],
    } | {
        name: np.isfinite(past[:, -INDICES[name].fresh :]).any(axis=1)
        for name, past in windows.indices.items()
    }


def describe(windows: Windows, indices: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """`inputs` and `status` for a model that reads the solar wind and the named indices."""
    has, faults = available(windows), _wind_faults(windows).copy()
    if DST.name in indices and not has[DST.name].all():
        stale = ~has[DST.name] & np.isfinite(windows.dst).any(axis=1)
        faults[stale] = [with_fault(status, "stale_dst") for status in faults[stale]]
    return labels({name: has[name] for name in ("field", "speed", "density", *indices)}, "none"), faults


@lru_cache(maxsize=1)
def _wind_faults(windows: Windows) -> np.ndarray:
    has = available(windows)
    faults = {
        "no_field": ~has["field"],
        "partial_field": has["field"] & ~has["vector"],
        "no_plasma": ~(has["speed"] | has["density"]),
        "partial_plasma": has["speed"] ^ has["density"],
        "suspect_field": windows.flags & Flag.FIELD_SUSPECT.value > 0,
        "suspect_plasma": windows.flags & Flag.PLASMA_SUSPECT.value > 0,
        "suspect_density": has["density"] & (judge_density(windows).trust < SUSPECT),
        "fallback_source": windows.flags & (Flag.FIELD_FALLBACK.value | Flag.PLASMA_FALLBACK.value) > 0,
        "short_history": np.isfinite(windows.hourly[:, -48:, BZ]).sum(axis=1) < MIN_HISTORY_HOURS,
    }
    return labels(faults, "ok")


def with_fault(status: str, fault: str) -> str:
    """`status` with one more fault named."""
    return fault if status == "ok" else f"{status}+{fault}"


def labels(masks: Mapping[str, np.ndarray], otherwise: str) -> np.ndarray:
    """For each cycle the names of the masks that hold, joined by `+`."""
    rows = list(zip(*(mask.tolist() for mask in masks.values()), strict=True))
    texts = {row: "+".join(compress(masks, row)) or otherwise for row in set(rows)}
    return np.array([texts[row] for row in rows], object)
