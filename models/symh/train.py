"""Training the SYM-H model.

The storms are dealt into five folds. Each fold gets a ring current and correctors that never see it,
so every later stage, the calibration included, learns from errors on unseen storms. The five are averaged.
"""

import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Card, write_bundle
from geomagd.models.symh import fitting, networks, samples, trees
from geomagd.models.symh.fitting import Hyperparameters
from geomagd.models.symh.forecaster import FAMILY, tree_files
from geomagd.models.symh.inputs import AHEAD, ANCHORS, trust
from geomagd.models.symh.samples import TrainingCycles, TrainingStorm
from geomagd.models.symh.wind import CONTEXT, STEPS
from geomagd.models.training import datasets
from geomagd.models.training.networks import to_onnx
from geomagd.observations.records import WIND, unit_of
from geomagd.progress import track
from geomagd.targets import SYMH_TARGET
from geomagd.times import DAY, MINUTE

NETWORK_SHARE = {"symh": 0.75, "dst": 0.75, "wind": 0.2}
"""Of the network's correction that is used. The trees are fitted to what that leaves."""
_TREES = {"symh": 40, "dst": 30, "wind": 12}
"""The less an anchor tells of the index, the sooner trees overfit."""
_KNOTS = (-200.0, -100.0, -40.0, 0.0)
_TREE_ROWS = 50_000
_QUICK = Hyperparameters(
    ring_steps=20, deep_steps=12, ring_width=8, copies=2, density=0.2, steps=40, width=16, most_trees=3
)


def train(data: Path, out: Path, *, quick: bool = False, search: int = 0) -> Card:
    """Train on the training and validation storms of `data`, and write the model to `out`.

    `quick` makes a tiny model from three storms. `search` is the number of tree settings to try.
    """
    torch.set_num_threads(1)
    recipe = _QUICK if quick else Hyperparameters()
    hourly = datasets.read_hourly(data)
    cases = samples.read_storms(data, hourly, 3 if quick else None)
    if quick:
        hourly = hourly.between(end=hourly.wind.index[0] + 90 * DAY)
    rng = np.random.default_rng(0)
    runs = samples.storm_runs(cases), samples.hourly_runs(hourly, cases, datasets.list_storms(data, "test"))
    tensors = [fitting.RingData(item, recipe.copies, rng) for item in runs]
    folds = sorted({case.fold for case in cases})
    rings = [fitting.fit_ring(tensors, fold, recipe) for fold in track(folds, "Ring current")]
    drawn = draw(cases, rings, recipe)
    example = {"context": np.ones((2, STEPS, CONTEXT), "f"), "amplitudes": np.ones((2, STEPS, 4), "f")}
    files, errors, settings = {"ring.onnx": to_onnx(networks.Ensemble(rings), example, ["output"])}, [], {}
    for name in track(ANCHORS, "Corrections"):
        own_files, held_out, settings[name] = fit_correction(name, drawn[name], recipe, search)
        files, errors = files | own_files, errors + held_out
    return write_bundle(out, _card(len(cases), settings, errors), files)


def train_challenger(data: Path, out: Path, *, quick: bool = False) -> Card:
    """`train` without the validation storms, on which a challenger is judged."""
    with tempfile.TemporaryDirectory() as view:
        return train(datasets.hiding_validation_storms(data, Path(view)), out, quick=quick)


def draw(
    cases: Sequence[TrainingStorm], rings: Sequence[torch.nn.Module], recipe: Hyperparameters
) -> dict[str, TrainingCycles]:
    rng = np.random.default_rng(1)
    parts: dict[str, list] = {name: [] for name in ANCHORS}
    for case in track(cases, "Features"):
        for name, found in samples.cycles(case, partial(networks.run, rings[case.fold]), recipe.density, rng):
            parts[name].append(vars(found).values())
    return {name: TrainingCycles(*map(np.concatenate, zip(*parts[name], strict=True))) for name in parts}


def fit_correction(name: str, drawn: TrainingCycles, recipe: Hyperparameters, search: int) -> tuple:
    """Its files, the held-out mean, spread and observation at each lead, and the trees' settings."""
    members, output = [], np.zeros((len(drawn.fold), 2 * len(AHEAD)), np.float32)
    for fold in np.unique(drawn.fold):
        own = drawn.fold == fold
        members.append(fitting.fit_corrector(drawn[~own], int(fold), recipe))
        output[own] = networks.run(members[-1], features=drawn.features[own])[0]
    correction, log_spread = np.split(output, 2, axis=1)
    correction = NETWORK_SHARE[name] * correction

    rng = np.random.default_rng(2)
    rows = rng.permutation(len(output))[:_TREE_ROWS]
    features, left, folds = drawn.features[rows], (drawn.error - correction)[rows], drawn.fold[rows]
    settings = trees.DEFAULTS | {"rounds": min(_TREES[name], recipe.most_trees)}
    if search:
        settings = trees.search(features, left, folds, settings, search)
    files = {
        f"{name}-network.onnx": to_onnx(networks.Ensemble(members), {"features": features[:2]}, ["output"])
    }
    boosters = trees.fit(features, left, settings)
    files |= dict(zip(tree_files(name, "onnx"), map(trees.export, boosters), strict=True))
    files |= dict(zip(tree_files(name, "ubj"), (bytes(b.save_raw("ubj")) for b in boosters), strict=True))

    kept, scale = drawn[rows], drawn.scale[rows, None]
    mean = kept.guess + scale * trust(kept.scale) * (
        correction[rows] + trees.held_out(features, left, folds, settings)
    )
    spread = scale * np.exp(log_spread[rows])
    natural = rng.choice(len(rows), 4 * len(rows), p=kept.weight / kept.weight.sum())
    held_out = list(zip(mean[natural].T, spread[natural].T, kept.observed[natural].T, strict=True))
    return files, held_out, settings


def _card(storms: int, tree_settings: dict[str, Any], groups: list) -> Card:
    return Card(
        family=FAMILY,
        target="symh",
        inputs={name: unit_of(name) for name in (*WIND, "symh", "dst")},
        leads=f"{', '.join(str(lead // MINUTE) for lead in SYMH_TARGET.leads)} minutes",
        training=(
            f"{storms} training and validation storms (ACE at L1, SYM-H) and hourly OMNI with Dst, "
            "both less the times of the test storms; calibrated by five-fold cross-validation over storms"
        ),
        parameters={
            "network_share": NETWORK_SHARE,
            "trees": tree_settings,
            "calibration": calibration.fit(groups, _KNOTS, prior=400).to_json(),
        },
    )
