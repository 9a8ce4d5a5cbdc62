"""Training the trees that are served: the paper's storms and settings, through the product's feature path."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from geomagd import features
from geomagd.features import Windows
from geomagd.forecasts import pairing, status
from geomagd.models.papers.iong2022 import dart
from geomagd.models.papers.iong2022.forecaster import FAMILY, inputs, raw_spread
from geomagd.models.papers.iong2022.storms import HISTORY, WIND_TREES, PaperStorm
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Card, write_bundle
from geomagd.models.symh.anchored import ANCHORS, KNOTS, new_card
from geomagd.models.symh.forest import tree_files
from geomagd.models.training import datasets, trees
from geomagd.models.training.provenance import with_provenance
from geomagd.observations.records import Observations
from geomagd.progress import track
from geomagd.targets import SYMH, SYMH_TARGET, live_delays

_STRIDES = {"symh": 1, "dst": 2, "wind": 4}
"""One training row in so many is used. Slower inputs change less from row to row."""
_BINS = {"symh": 1024, "dst": 512, "wind": 64}
_CALIBRATION_STRIDE = 7

Cycles = tuple[Windows, np.ndarray]
"""With (N, leads) what was observed."""


def train(
    data: Path, out: Path, training: Sequence[PaperStorm], test: Sequence[PaperStorm], quick: bool
) -> Card:
    """Fit to the paper's `training` storms, calibrate on storms that it did not use, and write the model."""
    hourly = datasets.read_hourly(data)
    fitted = [(storm.observations(hourly), storm.measured.index[HISTORY:].to_numpy()) for storm in training]
    used = np.concatenate([storm.measured.index for storm in (*training, *test)])
    storms, tests, unseen = datasets.list_storms(data), datasets.list_storms(data, "test"), []
    for observations in (storm.read(hourly) for storm in storms if storm.split != "test"):
        starts = observations.wind.index.to_numpy()[HISTORY::_CALIBRATION_STRIDE]
        unseen.append((observations, starts[~np.isin(starts, used) & ~datasets.inside(starts, tests)]))
    unseen = [(observations, starts) for observations, starts in unseen if len(starts)]
    (windows, observed), held_out = _cycles(fitted), _cycles(unseen or fitted)

    files: dict[str, bytes] = {}
    errors: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for anchor in track(ANCHORS, "Training the served trees"):
        rows = np.flatnonzero(status.available(windows).get(anchor, np.ones(len(windows), bool)))
        rows = rows[:: 20 if quick else _STRIDES[anchor]]
        columns, _ = inputs(windows[rows], anchor)
        settings = WIND_TREES | {"max_bin": _BINS[anchor]} | ({"rounds": 12} if quick else {})
        boosters = [dart.fit(columns, truth, settings) for truth in observed[rows].T]
        files |= zip(tree_files(anchor, "onnx"), map(trees.export, boosters), strict=True)
        files |= zip(tree_files(anchor, "ubj"), (bytes(b.save_raw("ubj")) for b in boosters), strict=True)

        columns, _ = inputs(held_out[0], anchor)
        mean = np.column_stack([booster.inplace_predict(columns) for booster in boosters])
        errors += zip(mean.T, raw_spread(held_out[0], mean).T, held_out[1].T, strict=True)

    text = f"{len(training)} training storms of Iong et al. (ACE at L1, SYM-H, and Dst 30 minutes late); "
    text += f"calibrated on {len(unseen)} other storms" if unseen else "calibrated on the same storms"
    card = new_card(FAMILY, text, {"calibration": calibration.fit(errors, KNOTS).to_json()})
    return write_bundle(out, with_provenance(card, [data / "storms", data / "hourly"]), files)


def _cycles(storms: Sequence[tuple[Observations, np.ndarray]]) -> Cycles:
    """Of the rows that start at the given times, those with SYM-H now and at every lead."""
    windows: list[Windows] = []
    observed = []
    for observations, starts in storms:
        issues = starts[np.isin(starts, observations.symh.index)] + SYMH.interval
        valid = SYMH_TARGET.valid_starts(issues)
        truth = pairing.observed(observations, SYMH_TARGET, valid.ravel()).reshape(valid.shape)
        complete = np.isfinite(truth).all(axis=1)
        windows += features.batches(observations, issues[complete], live_delays())
        observed.append(truth[complete])
    return Windows.join(windows), np.concatenate(observed)
