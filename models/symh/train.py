"""Training the SYM-H model.

The storms are dealt into five folds. Each fold gets a ring current and correctors that never see it,
so every later stage, the calibration included, learns from errors on unseen storms. The five are averaged.
"""

import tempfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from geomagd import features
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Card, Network, write_bundle
from geomagd.models.symh import cycles, fit_corrector, networks
from geomagd.models.symh.anchored import KNOTS, new_card
from geomagd.models.symh.fit_corrector import CorrectorSettings
from geomagd.models.symh.fit_ring import RingSettings, fit_rings
from geomagd.models.symh.forecaster import FAMILY
from geomagd.models.symh.runs import read_storms
from geomagd.models.training import datasets
from geomagd.models.training.provenance import with_provenance
from geomagd.progress import track
from geomagd.times import DAY

_CORRECTORS = {
    "symh": CorrectorSettings(linear_share=0.85, hidden_share=0.7),
    "dst": CorrectorSettings(linear_share=0.9, hidden_share=0.8),
    "wind": CorrectorSettings(linear_share=0.15, hidden_share=0.15, steps=400),
}
"""The less an anchor tells of the index, the more its errors are a storm's own, which cannot be learned."""
_DRAWN_SHARE = 0.6
_QUICK_RING = RingSettings(steps=20, deep_steps=10, width=8, copies=2)


def train(data: Path, out: Path, *, quick: bool = False, search: int = 0) -> Card:
    """Train on the training and validation storms of `data`, and write the model to `out`.

    `quick` makes a tiny model from three storms. `search` is the number of corrector settings to try.
    """
    torch.set_num_threads(1)
    hourly = datasets.read_all_hourly(data)
    storms = read_storms(data, hourly, 3 if quick else None)
    if quick:
        hourly = hourly.between(end=hourly.wind.index[0] + 90 * DAY)
    settings = _QUICK_RING if quick else RingSettings()
    held_out, ring = fit_rings(storms, hourly, datasets.list_storms(data, "test"), settings)
    example = features.build(storms[0].observations, features.issue_times(storms[0].observations)[-2:])
    simulators = [Network(networks.export_ring(member, example)) for member in held_out]
    drawn = cycles.draw(storms, simulators, 0.15 if quick else _DRAWN_SHARE)
    correctors, fitted = _fit_corrections(drawn, quick, search)

    files, layout = networks.export(ring, correctors, example)
    training = (
        f"{len(storms)} training and validation storms (ACE at L1, SYM-H) and hourly OMNI with Dst, "
        "both less the times of the test storms; calibrated by five-fold cross-validation over storms"
    )
    card = new_card(FAMILY, training, {"members": ring.members, "ring": asdict(settings), **layout, **fitted})
    sources = [data / "storms", data / "hourly", data / "hourly-more"]
    return write_bundle(out, with_provenance(card, sources), files)


def train_challenger(data: Path, out: Path, *, quick: bool = False) -> Card:
    """`train` without the validation storms, on which a challenger is judged."""
    with tempfile.TemporaryDirectory() as view:
        return train(datasets.hiding_validation_storms(data, Path(view)), out, quick=quick)


def _fit_corrections(
    drawn: Mapping[str, cycles.TrainingCycles], quick: bool, search: int
) -> tuple[dict[str, networks.Corrector], dict[str, Any]]:
    """Each anchor's corrector, and for the card their settings and the calibration."""
    rng = np.random.default_rng(2)
    correctors, chosen = {}, {}
    errors: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for anchor, found in track(drawn.items(), "Corrections"):
        settings = replace(_CORRECTORS[anchor], steps=40, width=16) if quick else _CORRECTORS[anchor]
        if search:
            settings = fit_corrector.search(anchor, found, settings, search)
        held_out = fit_corrector.cross_validate(anchor, found, settings)
        whole = networks.Corrector(len(held_out.members), found.features.shape[1], settings.width)
        correctors[anchor], chosen[anchor] = networks.joined(whole, held_out.members), asdict(settings)
        rows = rng.choice(len(found.weight), 2 * len(found.weight), p=found.weight / found.weight.sum())
        errors += zip(held_out.mean[rows].T, held_out.spread[rows].T, found.observed[rows].T, strict=True)
    return correctors, {"corrector": chosen, "calibration": calibration.fit(errors, KNOTS, 400).to_json()}
