"""Training a recurrent model: encoders on the wind, heads on their output, calibration on held-out years."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import torch
from torch import nn

from geomagd import features
from geomagd.features import Windows
from geomagd.features.plasma import blindness
from geomagd.features.propagation import CHANNELS
from geomagd.models.rnn import fitting, samples
from geomagd.models.rnn.fitting import CHUNK, HeadSamples, RnnRecipe, RnnSize, tensors
from geomagd.models.rnn.forecaster import GRAPH
from geomagd.models.rnn.inputs import INPUT_SETS
from geomagd.models.rnn.networks import CycleInputs, Encoded, Encoders, HeadInputs, RnnGraph
from geomagd.models.rnn.samples import HourlyGrid
from geomagd.models.serving import calibration
from geomagd.models.serving.bundle import Bundle, Card, write_bundle
from geomagd.models.training import datasets, faults
from geomagd.models.training.networks import to_onnx, with_weights
from geomagd.models.training.provenance import with_provenance
from geomagd.models.training.stretches import Stretch
from geomagd.observations.records import Observations, unit_of
from geomagd.progress import say
from geomagd.targets import DST, HP30
from geomagd.times import HOUR, to_datetimes

QUICK = RnnSize(
    1, units=8, encoder_steps=30, sequences=16, heads=1, width=16, head_steps=60, pool=256, most_hours=1500
)
_FAULTS = faults.FaultRates(outage=0.13, cold_start=0.08, poor_plasma=0.55, blinded=0.35)
_STORM_STRIDE, _STRETCH_STRIDE = 5, 13
"""One in so many cycles is used. With no factor in common with an hour, they visit every part of it."""
_STORM_FILE_WEIGHT = 2
"""Their fine wind is scarce, and is what the daemon runs on."""
_HP30_HOURS = 500
"""The fewest from which the use of Hp30 is learnt."""


@dataclass(frozen=True, eq=False)
class EncodedCycles:
    windows: Windows
    encoded: Encoded
    truth: Observations
    from_storm_file: bool = False


def train(recipe: RnnRecipe, data: Path, out: Path, quick: bool) -> Card:
    torch.set_num_threads(1)
    recipe = replace(recipe, size=QUICK) if quick else recipe
    name, hourly = recipe.layout.target.name, datasets.read_all_hourly(data)
    grids = samples.read_grids(hourly, name, recipe.withheld)
    stretches = [] if quick else samples.training_stretches(data, recipe.withheld)
    say(f"Fitting the {name} encoders")
    pool = fitting.sequence_pool(recipe, grids[0])
    encoders = Encoders(fitting.fit_encoder(recipe, pool, seed) for seed in range(recipe.size.encoders))
    del pool

    def encoded(grid: HourlyGrid, stretches: Sequence[Stretch] = ()) -> Iterator[EncodedCycles]:
        storms = () if quick else samples.storm_windows(data, hourly, grid, _STORM_STRIDE)
        return encoded_cycles(recipe, encoders, grid, storms, stretches)

    say("Fitting the heads")
    heads = fitting.fit_heads(recipe, head_samples(recipe, encoded(grids[0], stretches), blurred=True))
    graph = RnnGraph(encoders, recipe.head_inputs, heads, recipe.lean)
    graph.update = fit_update(recipe, graph, grids[0])
    say("Calibrating")
    card, files = described(recipe, graph, head_samples(recipe, encoded(grids[1])), grids, stretches)
    sources = [data / folder for folder in ("hourly", "hourly-more", "storms", "realtime")]
    return write_bundle(out, with_provenance(card, sources), files)


@torch.no_grad()
def _encode(recipe: RnnRecipe, encoders: Encoders, windows: Windows) -> Encoded:
    return encoders(**tensors(recipe.layout.wind_arrays(windows)))


def encoded_cycles(
    recipe: RnnRecipe,
    encoders: Encoders,
    grid: HourlyGrid,
    storms: Iterable[Windows],
    stretches: Sequence[Stretch],
) -> Iterator[EncodedCycles]:
    """The cycles of a split. Those from the archives get the faults that the stretches have by nature."""
    rng = np.random.default_rng(0)
    issues = rng.permutation(grid.issues(recipe.layout.target.name))[: recipe.size.most_hours]
    for part in np.array_split(issues, -(-len(issues) // CHUNK)):
        windows = samples.hourly_windows(grid, part, rng.choice(3, len(part), p=[0.6, 0.28, 0.12]), rng)
        windows, _ = faults.spoil_wind(windows, rng, _FAULTS)
        yield EncodedCycles(windows, _encode(recipe, encoders, windows), grid.truth)
    for clean in storms:
        windows, _ = faults.spoil_wind(clean, rng, _FAULTS)
        yield EncodedCycles(windows, _encode(recipe, encoders, windows), grid.truth, from_storm_file=True)
    for truth in (stretch.read() for stretch in stretches):
        for windows in features.batches(truth, features.issue_times(truth)[::_STRETCH_STRIDE], size=CHUNK):
            yield EncodedCycles(windows, _encode(recipe, encoders, windows), truth)


def head_samples(recipe: RnnRecipe, batches: Iterable[EncodedCycles], blurred: bool = False) -> HeadSamples:
    """The head's inputs, each cycle twice, with its own faults of the past indices."""
    layout, target, rng, pieces = recipe.layout, recipe.layout.target, np.random.default_rng(1), []
    torch.manual_seed(0)
    for batch in batches:
        for variant in (batch.windows, samples.on_the_hour(batch.windows)):
            windows, offsets = samples.with_index_faults(variant, rng)
            observed = samples.value_at(batch.truth, target.name, target.valid_starts(windows.issue))
            observed[layout.first_is_known(windows), 0] = np.nan
            soon = samples.value_at(batch.truth, DST.name, windows.issue[:, None] + HOUR * np.arange(6))
            labels = {
                "observed": observed + offsets[target.name],
                "depth": np.nan_to_num(soon).min(axis=1),
                "from_storm_file": np.full(len(windows), batch.from_storm_file),
                "blindness": blindness(windows)[:, None],
            }
            encoded = recipe.blur(batch.encoded) if blurred and recipe.blur else batch.encoded
            inputs = recipe.head_inputs(encoded, CycleInputs(**tensors(layout.cycle_arrays(windows))))
            pieces.append(inputs._asdict() | tensors(labels))
    joined = {name: torch.cat([piece.pop(name) for piece in pieces]) for name in [*pieces[0]]}
    weight = _climate_weights(joined.pop("depth").numpy(), joined["from_storm_file"].numpy())
    return joined | {"weight": torch.from_numpy(weight)}


def _climate_weights(depth: np.ndarray, in_storm_file: np.ndarray) -> np.ndarray:
    """Weights that make storms as rare among the storm files' cycles as they are in the hourly record.

    Without them a head would learn that fine-grained wind means a storm is near.
    """
    level = np.digitize(depth, [-150, -100, -70, -50, -30, -15])
    usual, chosen = (np.bincount(level[rows], minlength=7) + 1 for rows in (~in_storm_file, in_storm_file))
    ratio = (usual / usual.sum()) / (chosen / chosen.sum())
    return np.where(in_storm_file, _STORM_FILE_WEIGHT * ratio[level], 1).astype(np.float32)


@torch.no_grad()
def fit_update(recipe: RnnRecipe, graph: RnnGraph, grid: HourlyGrid) -> nn.Module | None:
    """The update by Hp30, from the training hours that have it, at delays of up to an hour."""
    layout, target, rng = recipe.layout, recipe.layout.target, np.random.default_rng(2)
    issues = grid.issues(target.name)
    issues = issues[np.isfinite(grid.observed(HP30.name, issues - 1))]
    if recipe.update is None or len(issues) < _HP30_HOURS:
        return None
    update, pieces = recipe.update(), []
    for seen, delay in ((0, 0), (0, 1), (0, 1), (0, 2), (1, 0), (1, 1)):
        for part in np.array_split(issues, -(-len(issues) // CHUNK)):
            windows = samples.hourly_windows(grid, part, np.full(len(part), seen), rng)
            windows.indices[HP30.name][:, HP30.history - delay :] = np.nan
            windows = faults.spoil_wind(windows, rng, _FAULTS)[0] if seen else windows
            mean, spread, *_ = graph(*tensors(layout.arrays(windows)).values())
            cycle = CycleInputs(**tensors(layout.cycle_arrays(windows)))
            errors = torch.from_numpy(grid.observed(target.name, target.valid_starts(windows.issue))) - mean
            terms, count = update.terms(mean, _encode(recipe, graph.encoders, windows), cycle)
            pieces.append([each[errors.isfinite().all(1)] for each in (terms, count, errors, spread)])
    update.fit(*(torch.cat(each) for each in zip(*pieces, strict=True)))
    return update


def described(
    recipe: RnnRecipe,
    graph: RnnGraph,
    held_out: HeadSamples,
    grids: Sequence[HourlyGrid],
    stretches: Sequence[Stretch],
) -> tuple[Card, dict[str, bytes]]:
    """The card, with the calibration on the held-out samples, and the exported graph."""
    layout, name = recipe.layout, recipe.layout.target.name
    with torch.no_grad():
        mean, spread = graph.heads(*(held_out[field] for field in HeadInputs._fields[:-1]))
        mean = recipe.lean(mean, held_out["blindness"]) if recipe.lean else mean
    fitted, checked = (", ".join(map(str, to_datetimes(g.issues(name) - 1).year.unique())) for g in grids)
    read = [index for index in layout.indices if index != HP30.name or graph.update is not None]
    also = f"real-time stretches {', '.join(each.name for each in stretches)}; " if stretches else ""
    card = Card(
        family=recipe.family,
        target=name,
        inputs={variable: unit_of(variable) for variable in (*CHANNELS, *read)},
        leads=recipe.leads,
        training=f"Hourly solar wind at Earth and 5-minute storms at L1: {also}fitted on {fitted}; "
        f"calibrated on {checked}",
        parameters={
            "size": asdict(recipe.size),
            "context": held_out["context"].shape[1],
            "calibration": _calibrate(recipe, mean.numpy(), spread.numpy(), held_out).to_json(),
        },
    )
    example = samples.hourly_windows(
        grids[0], grids[0].issues(name)[-2:], np.arange(2), np.random.default_rng(0)
    )
    return card, {GRAPH: to_onnx(graph, layout.arrays(example), RnnGraph.OUTPUTS)}


def _calibrate(
    recipe: RnnRecipe, mean: np.ndarray, spread: np.ndarray, held_out: HeadSamples
) -> calibration.Calibration:
    observed, leads = held_out["observed"].numpy(), mean.shape[1]
    known, group_of = np.isfinite(observed), leads * held_out["input_set"].numpy() + np.arange(leads)
    groups = []
    for group in range(INPUT_SETS * leads):
        cases = known & (group_of == group)
        cases = cases if cases.sum() >= 200 else known
        groups.append(_either_way(mean[cases], spread[cases], observed[cases]))
    fitted = calibration.fit(groups, list(recipe.knots))
    without_past = fitted.table[: len(groups) // 3]
    without_past *= np.array(list(recipe.knots.values()))[:, None]
    fitted.table[np.arange(len(groups)) // leads % 2 == 1] *= recipe.live_widening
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


def torch_graph(recipe: RnnRecipe, bundle: Bundle) -> nn.Module:
    """A bundle's graph in eager torch, rebuilt from the weights in its ONNX file."""
    recipe = replace(recipe, size=RnnSize(**bundle.card.parameters["size"]))
    encoders = Encoders(recipe.member(recipe.size.units) for _ in range(recipe.size.encoders))
    heads = fitting.new_heads(recipe, bundle.card.parameters["context"])
    update = recipe.update() if recipe.update and HP30.name in bundle.card.inputs else None
    return with_weights(
        RnnGraph(encoders, recipe.head_inputs, heads, recipe.lean, update), bundle.files[GRAPH]
    )
