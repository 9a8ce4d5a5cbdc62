"""Training data for the correction: forecast cycles with the faults of live data."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from geomagd import features
from geomagd.features import MEASURED_BINS, PAST_BINS, Windows
from geomagd.forecasts.status import available
from geomagd.models.symh.anchored import ANCHORS
from geomagd.models.symh.equation import equation_forecast, stacked
from geomagd.models.symh.runs import TrainingStorm, values_at
from geomagd.models.symh.steps import correction_inputs, wind_steps
from geomagd.models.training import faults
from geomagd.progress import track
from geomagd.targets import SYMH, SYMH_TARGET, live_delays

_FAULTS = faults.FaultRates(outage=0.22, cold_start=0.03, poor_plasma=0.2, blinded=0.2)
_AT_EARTH = 0.04
"""The share of cycles whose wind is given at Earth, so that none is on its way."""
_LATE_DST, _LATE_SYMH = 0.15, 0.04
_OFFSET_DST = 0.22, 18.0
"""The share of cycles, and the size in nT."""

Simulator = Callable[..., list[np.ndarray]]


@dataclass(frozen=True)
class TrainingCycles:
    """Cycles of one anchor. Storms are drawn more often than calm, and `weight` undoes that."""

    features: np.ndarray
    equation: np.ndarray
    scale: np.ndarray
    observed: np.ndarray
    weight: np.ndarray
    fold: np.ndarray

    def __getitem__(self, rows: np.ndarray) -> "TrainingCycles":
        return TrainingCycles(*(values[rows] for values in vars(self).values()))


def draw(
    storms: Sequence[TrainingStorm], simulators: Sequence[Simulator], share: float
) -> dict[str, TrainingCycles]:
    """Each anchor's cycles, each storm's from the simulator of its fold, which has not seen it."""
    rng = np.random.default_rng(1)
    parts: dict[str, list] = {anchor: [] for anchor in ANCHORS}
    for storm in track(storms, "Features"):
        for anchor, found in _cycles(storm, simulators[storm.fold], share, rng):
            parts[anchor].append(vars(found).values())
    return {name: TrainingCycles(*map(np.concatenate, zip(*parts[name], strict=True))) for name in parts}


def _cycles(
    storm: TrainingStorm, simulate: Simulator, share: float, rng: np.random.Generator
) -> Iterator[tuple[str, TrainingCycles]]:
    for windows, weight in _drawn_windows(storm, share, rng):
        observed = values_at(storm.truth, SYMH_TARGET.valid_starts(windows.issue))
        fold = np.full(len(windows), storm.fold)
        simulated, has = simulate(**wind_steps(windows).arrays()), available(windows)
        for anchor in ANCHORS:
            inputs = correction_inputs(windows, anchor, simulated)
            first = equation_forecast(anchor, **{name: torch.from_numpy(x) for name, x in inputs.items()})
            columns, equation = stacked(first.features).numpy(), (first.level + first.change.sum(1)).numpy()
            found = TrainingCycles(columns, equation, first.scale.numpy(), observed, weight, fold)
            yield anchor, found[np.isfinite(observed).all(axis=1) & has.get(anchor, True)]


def _drawn_windows(
    storm: TrainingStorm, share: float, rng: np.random.Generator
) -> Iterator[tuple[Windows, np.ndarray]]:
    """Windows with faults, and the weight that undoes the preference for active ones.

    A moderately active cycle is drawn `share` times, and a violent one several, to meet different faults.
    """
    issues = features.issue_times(storm.observations)
    strength = storm.observations.wind["b"].reindex(issues - SYMH.interval).fillna(6).to_numpy()
    depth = np.abs(np.nan_to_num(values_at(storm.observations.symh, issues - SYMH.interval)))
    rate = share * (0.1 + strength / 15 + depth / 100) ** 1.3
    drawn = np.repeat(issues, np.floor(rate + rng.random(len(rate))).astype(int))
    for windows in features.batches(storm.observations, drawn, live_delays(), size=256):
        yield _spoil(windows, rng), 1 / rate[issues.searchsorted(windows.issue)]


def _spoil(windows: Windows, rng: np.random.Generator) -> Windows:
    at_earth = rng.random(len(windows)) < _AT_EARTH
    earth, measured = windows.earth.copy(), windows.measured.copy()
    earth[at_earth, PAST_BINS:] = np.nan
    measured[at_earth] = earth[at_earth, PAST_BINS - MEASURED_BINS : PAST_BINS]
    windows = windows.with_arrays(
        earth=earth,
        measured=measured,
        travel=np.where(at_earth, np.float32(0), windows.travel),
        dst=faults.late(windows.dst, _LATE_DST, 0, rng) + faults.offsets(len(windows), *_OFFSET_DST, rng),
        symh=faults.late(windows.symh, _LATE_SYMH, 0, rng),
    )
    return faults.spoil_wind(windows, rng, _FAULTS)[0]
