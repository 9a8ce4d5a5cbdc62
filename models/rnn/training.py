"""Training a recurrent model: encoders on the wind, heads on their output, calibration on held-out years."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import nn

from geomagd.features.propagation import CHANNELS
from geomagd.models.rnn import fitting, samples
from geomagd.models.rnn.cycles import RnnWindows
from geomagd.models.rnn.design import INPUT_SETS, Encoded, RnnLayout, encode
from geomagd.models.rnn.forecaster import ENCODER, HEAD
from geomagd.models.rnn.networks import Encoders, Head, Heads
from geomagd.models.rnn.samples import HourlyGrid
from geomagd.models.rnn.wind_inputs import FEATURES
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Bundle, Card, Network, write_bundle
from geomagd.models.training import datasets
from geomagd.models.training.networks import Gates, optimise, to_onnx, with_weights
from geomagd.observations.records import unit_of
from geomagd.progress import say
from geomagd.times import HOUR, to_datetimes

HeadSamples = dict[str, np.ndarray]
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
class RnnRecipe:
    layout: RnnLayout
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


def train(recipe: RnnRecipe, data: Path, out: Path, quick: bool) -> Card:
    torch.set_num_threads(1)
    recipe = replace(recipe, size=QUICK) if quick else recipe
    grids = samples.read_grids(datasets.read_hourly(data), recipe.layout.target.name)
    say(f"Fitting the {recipe.layout.target.name} encoders")
    encoders = Encoders(fit_encoder(recipe, grids[0], seed) for seed in range(recipe.size.encoders))
    encoder = export_encoders(encoders, recipe.layout.hours)
    say("Encoding the training and validation cycles")
    storms = None if quick else data
    fitted = head_samples(recipe, Network(encoder), grids[0], storms, recipe.blur)
    held_out = head_samples(recipe, Network(encoder), grids[1], storms)
    say("Fitting the heads")
    heads = Heads(fit_head(recipe, fitted, seed) for seed in range(recipe.size.heads))
    return write_model(recipe, out, encoder, heads, held_out, grids)


def fit_encoder(recipe: RnnRecipe, grid: HourlyGrid, seed: int) -> nn.Module:
    torch.manual_seed(seed)
    member = recipe.member(recipe.size.units)
    ends = grid.hours(recipe.layout.target.name)
    losses = fitting.sequence_losses(member, recipe.loss, grid, ends, recipe.sequences, seed)
    optimise(member, losses, recipe.size.encoder_steps, 1e-2, recipe.encoder_decay)
    return member


def export_encoders(encoders: Encoders, hours: int) -> bytes:
    example = {"features": np.zeros((2, hours, FEATURES), np.float32)}
    example["forcing"] = np.ones((2, hours, 2), np.float32)
    return to_onnx(encoders, example, ("track", "parts", "state"))


def head_samples(
    recipe: RnnRecipe, encoder: Network, grid: HourlyGrid, storms: Path | None, blur: Blur | None = None
) -> HeadSamples:
    """The head's inputs over a split, each cycle twice, with its own faults of the past indices."""
    layout, rng = recipe.layout, np.random.default_rng(0)
    pieces = []
    for cycles in _cycles(recipe, grid, storms, rng):
        cycles = replace(cycles, wind=samples.with_wind_faults(cycles.wind, 0.17, rng))
        encoded = encode(cycles, encoder)
        for variant in (cycles, samples.on_the_hour(cycles)):
            faulty = samples.with_index_faults(variant, rng)
            observed = grid.observed(layout.target.name, layout.target.valid_starts(faulty.issue))
            depth = np.nan_to_num(grid.observed("dst", faulty.issue[:, None] + HOUR * np.arange(6)))
            observed[layout.first_is_known(faulty), 0] = np.nan
            labels = {"observed": observed, "group": layout.groups(faulty), "fine": faulty.fine}
            inputs = layout.head_inputs(faulty, blur(encoded, rng) if blur else encoded)
            pieces.append(inputs.arrays() | labels | {"depth": depth.min(1)})
    joined = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    return joined | {"weight": _climate_weights(joined.pop("depth"), joined["fine"])}


def _cycles(
    recipe: RnnRecipe, grid: HourlyGrid, storms: Path | None, rng: np.random.Generator
) -> Iterator[RnnWindows]:
    hours, size = recipe.layout.hours, recipe.size
    ends = rng.permutation(grid.hours(recipe.layout.target.name))[: size.most_hours]
    for last in np.array_split(ends, -(-len(ends) // _CHUNK)):
        seen = rng.choice(3, len(last), p=[0.5, 0.33, 0.17])
        yield samples.within_the_hour(samples.hourly_cycles(grid, last, hours, seen), rng)
    if storms:
        yield from samples.storm_cycles(storms, grid, hours, size.storm_stride)


def _climate_weights(depth: np.ndarray, in_storm_file: np.ndarray) -> np.ndarray:
    """Weights that make storms as rare among the storm files' cycles as they are in the hourly record.

    Without them a head would learn that fine-grained wind means a storm is near.
    """
    level = np.digitize(depth, [-150, -100, -70, -50, -30, -15])
    usual, chosen = (np.bincount(level[rows], minlength=7) + 1 for rows in (~in_storm_file, in_storm_file))
    ratio = (usual / usual.sum()) / (chosen / chosen.sum())
    return np.where(in_storm_file, ratio[level], 1).astype(np.float32)


def fit_head(recipe: RnnRecipe, fitted: HeadSamples, seed: int) -> nn.Module:
    torch.manual_seed(seed)
    head = Head(fitted["context"].shape[1], recipe.size.width, len(recipe.layout.target.leads), recipe.gates)
    used = {name: fitted[name] for name in (*_HEAD_INPUTS, "observed", "weight")}
    losses = fitting.head_losses(head, used, recipe.emphasis, seed)
    optimise(head, losses, recipe.size.head_steps, 3e-3, recipe.head_decay)
    return head


def write_model(
    recipe: RnnRecipe,
    out: Path,
    encoder: bytes,
    heads: Heads,
    held_out: HeadSamples,
    grids: Sequence[HourlyGrid],
) -> Card:
    """Export the heads, calibrate the exported graph on the held-out samples, and write the bundle."""
    head = to_onnx(heads, {name: held_out[name][:2] for name in _HEAD_INPUTS}, ("mean", "spread"))
    mean, spread = Network(head)(**{name: held_out[name] for name in _HEAD_INPUTS})
    fitted, checked = (_years(grid, recipe.layout.target.name) for grid in grids)
    card = Card(
        family=recipe.family,
        target=recipe.layout.target.name,
        inputs={name: unit_of(name) for name in (*CHANNELS, *recipe.layout.indices)},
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
    recipe: RnnRecipe, mean: np.ndarray, spread: np.ndarray, held_out: HeadSamples
) -> calibration.Calibration:
    known = np.isfinite(held_out["observed"])
    groups = []
    for group in range(INPUT_SETS * len(recipe.layout.target.leads)):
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


def _years(grid: HourlyGrid, target: str) -> str:
    years = to_datetimes(HOUR * (grid.first_hour + grid.hours(target))).year.unique()
    return ", ".join(map(str, years))


def torch_modules(recipe: RnnRecipe, bundle: Bundle) -> tuple[nn.Module, nn.Module]:
    """The eager torch encoder and head of a bundle, rebuilt from the weights in its ONNX files."""
    size, context = Size(**bundle.card.parameters["size"]), bundle.card.parameters["context"]
    encoders = Encoders(recipe.member(size.units) for _ in range(size.encoders))
    heads = Heads(
        Head(context, size.width, len(recipe.layout.target.leads), recipe.gates) for _ in range(size.heads)
    )
    return with_weights(encoders, bundle.files[ENCODER]), with_weights(heads, bundle.files[HEAD])
