"""Training a recurrent model: encoders on the wind, heads on their output, calibration on held-out years."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import nn

from geomagd.features.propagation import CHANNELS
from geomagd.models.rnn import fitting, samples
from geomagd.models.rnn.cycles import Cycles
from geomagd.models.rnn.design import INPUT_SETS, Design, Encoded, encode
from geomagd.models.rnn.drivers import FEATURES
from geomagd.models.rnn.forecaster import ENCODER, HEAD
from geomagd.models.rnn.networks import Encoders, Gates, Head, Heads, to_onnx, with_weights
from geomagd.models.rnn.samples import Record
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Bundle, Card, Network, write_bundle
from geomagd.models.training import datasets
from geomagd.observations.records import unit_of
from geomagd.progress import say
from geomagd.times import HOUR, to_datetimes

Samples = dict[str, np.ndarray]
Blur = Callable[[Encoded, np.random.Generator], Encoded]
_HEAD_INPUTS = ("context", "anchor", "basis", "scale")
_CHUNK = 256


@dataclass(frozen=True)
class Size:
    encoders: int
    units: int
    encoder_steps: int
    heads: int
    width: int
    head_steps: int
    most_hours: int = 1_000_000
    """Of each split, for the head and the calibration."""
    storm_stride: int = 5
    """One in so many 5-minute cycles is used. With no factor in common with 12, it visits every minute."""


QUICK = Size(encoders=1, units=8, encoder_steps=30, heads=1, width=16, head_steps=60, most_hours=1500)


@dataclass(frozen=True)
class Recipe:
    design: Design
    family: str
    leads: str
    member: Callable[[int], nn.Module]
    loss: fitting.Loss
    sequences: tuple[int, int]
    """How many stretches of how many hours make one step of an encoder's training."""
    encoder_decay: float
    head_decay: float
    emphasis: Sequence[float]
    """The weight of each lead's error in a head's training."""
    gates: Gates
    knots: Mapping[float, float]
    """The calibration's forecast levels → the factor that widens it there when no past value is known."""
    size: Size
    blur: Blur | None = None
    """Makes the encoder as wrong in its training years as in others, so that the head learns to doubt it."""


def train(recipe: Recipe, data: Path, out: Path, quick: bool) -> Card:
    torch.set_num_threads(1)
    recipe = replace(recipe, size=QUICK) if quick else recipe
    records = samples.read_records(datasets.read_hourly(data), recipe.design.target)
    say(f"Fitting the {recipe.design.target} encoders")
    encoders = Encoders(fit_encoder(recipe, records[0], seed) for seed in range(recipe.size.encoders))
    encoder = export_encoders(encoders, recipe.design.hours)
    say("Encoding the training and validation cycles")
    storms = None if quick else data
    fitted = head_samples(recipe, Network(encoder), records[0], storms, recipe.blur)
    held_out = head_samples(recipe, Network(encoder), records[1], storms)
    say("Fitting the heads")
    heads = Heads(fit_head(recipe, fitted, seed) for seed in range(recipe.size.heads))
    return write_model(recipe, out, encoder, heads, held_out, records)


def fit_encoder(recipe: Recipe, record: Record, seed: int) -> nn.Module:
    torch.manual_seed(seed)
    member = recipe.member(recipe.size.units)
    ends = record.hours(recipe.design.target)
    losses = fitting.sequence_losses(member, recipe.loss, record, ends, recipe.sequences, seed)
    fitting.optimise(member, losses, recipe.size.encoder_steps, 1e-2, recipe.encoder_decay)
    return member


def export_encoders(encoders: Encoders, hours: int) -> bytes:
    example = {"features": np.zeros((2, hours, FEATURES), np.float32)}
    example["forcing"] = np.ones((2, hours, 2), np.float32)
    return to_onnx(encoders, example, ("track", "parts", "state"))


def head_samples(
    recipe: Recipe, encoder: Network, record: Record, storms: Path | None, blur: Blur | None = None
) -> Samples:
    """The head's inputs over a split, each cycle twice, with its own faults of the past indices."""
    design, rng = recipe.design, np.random.default_rng(0)
    pieces = []
    for cycles in _cycles(recipe, record, storms, rng):
        cycles = replace(cycles, wind=samples.with_wind_faults(cycles.wind, 0.17, rng))
        encoded = encode(cycles, encoder)
        for variant in (cycles, samples.on_the_hour(cycles)):
            faulty = samples.with_index_faults(variant, rng)
            observed = record.observed(design.target, design.valid_start(faulty.issue))
            depth = np.nan_to_num(record.observed("dst", faulty.issue[:, None] + HOUR * np.arange(6)))
            observed[design.first_is_known(faulty), 0] = np.nan
            labels = {"observed": observed, "group": design.groups(faulty), "fine": faulty.fine}
            inputs = design.head_inputs(faulty, blur(encoded, rng) if blur else encoded)
            pieces.append(inputs.arrays() | labels | {"depth": depth.min(1)})
    joined = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return joined | {"weight": _climate_weights(joined.pop("depth"), joined["fine"])}


def _cycles(
    recipe: Recipe, record: Record, storms: Path | None, rng: np.random.Generator
) -> Iterator[Cycles]:
    hours, size = recipe.design.hours, recipe.size
    ends = rng.permutation(record.hours(recipe.design.target))[: size.most_hours]
    for last in np.array_split(ends, -(-len(ends) // _CHUNK)):
        seen = rng.choice(3, len(last), p=[0.5, 0.33, 0.17])
        yield samples.within_the_hour(samples.hourly_cycles(record, last, hours, seen), rng)
    if storms:
        yield from samples.storm_cycles(storms, record, hours, size.storm_stride)


def _climate_weights(depth: np.ndarray, in_storm_file: np.ndarray) -> np.ndarray:
    """Weights that make storms as rare among the storm files' cycles as they are in the hourly record.

    Without them a head would learn that fine-grained wind means a storm is near.
    """
    level = np.digitize(depth, [-150, -100, -70, -50, -30, -15])
    usual, chosen = (np.bincount(level[rows], minlength=7) + 1 for rows in (~in_storm_file, in_storm_file))
    ratio = (usual / usual.sum()) / (chosen / chosen.sum())
    return np.where(in_storm_file, ratio[level], 1).astype(np.float32)


def fit_head(recipe: Recipe, fitted: Samples, seed: int) -> nn.Module:
    torch.manual_seed(seed)
    head = Head(fitted["context"].shape[1], recipe.size.width, recipe.design.leads, recipe.gates)
    used = {name: fitted[name] for name in (*_HEAD_INPUTS, "observed", "weight")}
    fitting.optimise(
        head,
        fitting.head_losses(head, used, recipe.emphasis, seed),
        recipe.size.head_steps,
        3e-3,
        recipe.head_decay,
    )
    return head


def write_model(
    recipe: Recipe, out: Path, encoder: bytes, heads: Heads, held_out: Samples, records: Sequence[Record]
) -> Card:
    """Export the heads, calibrate the exported graph on the held-out samples, and write the bundle."""
    head = to_onnx(heads, {name: held_out[name][:2] for name in _HEAD_INPUTS}, ("mean", "spread"))
    mean, spread = Network(head)(**{name: held_out[name] for name in _HEAD_INPUTS})
    fitted, checked = (_years(record, recipe.design.target) for record in records)
    card = Card(
        family=recipe.family,
        target=recipe.design.target,
        inputs={name: unit_of(name) for name in (*CHANNELS, *recipe.design.indices)},
        leads=recipe.leads,
        training=f"Hourly solar wind at Earth and 5-minute storms at L1: fitted on {fitted}; "
        f"calibrated on {checked}",
        parameters={
            "size": asdict(recipe.size),
            "context": held_out["context"].shape[1],
            "calibration": _calibrate(recipe, mean, spread, held_out).to_json(),
        },
    )
    return write_bundle(out, card, {ENCODER: encoder, HEAD: head})


def _calibrate(
    recipe: Recipe, mean: np.ndarray, spread: np.ndarray, held_out: Samples
) -> calibration.Calibration:
    known = np.isfinite(held_out["observed"])
    groups = []
    for group in range(INPUT_SETS * recipe.design.leads):
        cases = known & (held_out["group"] == group)
        cases = cases if cases.sum() >= 200 else known
        groups.append(_either_way(mean[cases], spread[cases], held_out["observed"][cases]))
    fitted = calibration.fit(groups, list(recipe.knots))
    without_past = fitted.table[: len(groups) // 3]
    without_past *= np.array(list(recipe.knots.values()))[:, None]
    return fitted


def _either_way(
    mean: np.ndarray, spread: np.ndarray, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cases twice: as they are, and with their bias, a line in the forecast's level, reversed.

    A few held-out years hold a few baselines and a few great storms. Their bias says how far off
    other years may be, but not in which direction.
    """
    line = np.column_stack([np.ones_like(mean), mean])
    bias = spread * (line @ np.linalg.lstsq(line, (observed - mean) / spread)[0])
    return np.tile(mean, 2), np.tile(spread, 2), np.concatenate([observed, observed - 2 * bias])


def _years(record: Record, target: str) -> str:
    years = to_datetimes(HOUR * (record.first_hour + record.hours(target))).year.unique()
    return ", ".join(map(str, years))


def torch_modules(recipe: Recipe, bundle: Bundle) -> tuple[nn.Module, nn.Module]:
    """The eager torch encoder and head of a bundle, rebuilt from the weights in its ONNX files."""
    size, context = Size(**bundle.card.parameters["size"]), bundle.card.parameters["context"]
    encoders = Encoders(recipe.member(size.units) for _ in range(size.encoders))
    heads = Heads(Head(context, size.width, recipe.design.leads, recipe.gates) for _ in range(size.heads))
    return with_weights(encoders, bundle.files[ENCODER]), with_weights(heads, bundle.files[HEAD])
