"""Training a stack of networks: Adam on the squared error, with dropout and early stopping."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from geomagd.forecasts import scores
from geomagd.models.papers.wintoft2021.networks import Cell, Stack, predict
from geomagd.progress import say, track

_BATCHES_PER_CHECK = 60
_GRADIENT_LIMIT = 500.0


@dataclass(frozen=True, eq=False)
class LearningTask:
    """What one network learns from. `train` and `validation` are masks of hours whose Dst is known."""

    inputs: np.ndarray
    dst: np.ndarray
    train: np.ndarray
    validation: np.ndarray


@dataclass(frozen=True)
class RnnSetup:
    cell: Cell
    units: int
    dropout: float
    """On the recurrent and the hidden layer alike."""
    batches: int
    rows: int = 24
    """Sequences in a batch."""
    memory: int = 120
    """Hours of history when the network is used."""
    length: int = 160
    burn_in: int = 40
    """Hours at the start of a sequence that are not scored."""
    piece: int = 40
    """Hours between weight updates, and so the reach of a gradient."""
    rate: float = 0.02
    """Adam's learning rate at its height."""
    recurrent_share: float = 1
    """Of that rate, for the recurrent weights. Under dropout, a GRU's grow until training breaks down."""
    gain: float = 2
    """See `Stack.scale_to`."""

    @property
    def name(self) -> str:
        return f"{self.cell}-{self.units}"


def trained(
    setup: RnnSetup, tasks: Sequence[LearningTask], checkpoints: Path, start: Path | None = None
) -> tuple[Stack, Path]:
    """One network for each task, and its checkpoint, which is reused while setup and data stay the same.

    Training begins from the checkpoint `start`, or else from random weights.
    """
    digest = hashlib.sha256(repr((setup, start and start.name)).encode())
    for task in tasks:
        for values in vars(task).values():
            digest.update(values.tobytes())
    path = checkpoints / f"{setup.name}-{digest.hexdigest()[:12]}.pt"
    torch.manual_seed(0)
    stack = Stack(setup.cell, setup.units, tasks[0].inputs.shape[1], len(tasks))
    if not path.exists():
        say(f"training {setup.name} with {setup.memory} h of history")
        if start:
            stack.load_state_dict(torch.load(start, weights_only=True))
        checkpoints.mkdir(parents=True, exist_ok=True)
        torch.save(_train(stack, setup, tasks), path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)
    stack.load_state_dict(torch.load(path, weights_only=True))
    return stack, path


def _train(stack: Stack, setup: RnnSetup, tasks: Sequence[LearningTask]) -> dict[str, torch.Tensor]:
    """The weights that each member had when its validation error was lowest."""
    for member, task in enumerate(tasks):
        stack.scale_to(member, task.inputs[task.train], task.dst[task.train], setup.gain)
    others = [parameter for parameter in stack.parameters() if parameter is not stack.recurrent_weights]
    groups = [{"params": others}, {"params": [stack.recurrent_weights]}]
    optimiser = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True)
    best = {name: value.clone() for name, value in stack.state_dict().items()}
    lowest = np.full(len(tasks), np.inf)
    batches = _batches(setup, tasks)
    for done in track(range(1, setup.batches + 1), setup.name):
        progress = done / (setup.batches + 1)
        rate = setup.rate * min(30 * progress, 1, 1.5 * (1 - progress))
        for group, share in zip(optimiser.param_groups, (1, setup.recurrent_share), strict=True):
            group["lr"] = rate * share
        _learn(stack, setup, optimiser, *next(batches))
        if (setup.batches - done) % _BATCHES_PER_CHECK == 0:
            errors = np.array([_validate(stack.member(at), setup, task) for at, task in enumerate(tasks)])
            improved = torch.from_numpy(errors < lowest)
            lowest = np.fmin(errors, lowest)
            for name, value in stack.state_dict().items():
                best[name][improved] = value[improved]
    say(f"  validation RMSE {np.round(lowest, 2)} nT")
    return best


def _batches(setup: RnnSetup, tasks: Sequence[LearningTask]) -> Iterator[tuple[torch.Tensor, torch.Tensor]]:
    """Random sequences of inputs and Dst. Dst is NaN outside the training hours and in the burn-in."""
    random = np.random.default_rng(0)
    targets = [np.where(task.train, task.dst, np.nan) for task in tasks]
    ends = [np.flatnonzero(task.train) for task in tasks]
    offsets = np.arange(1 - setup.length, 1)[:, None]
    while True:
        hours = [np.maximum(random.choice(choices, setup.rows) + offsets, 0) for choices in ends]
        inputs = np.stack([task.inputs[at] for task, at in zip(tasks, hours, strict=True)], axis=1)
        dst = np.stack([target[at] for target, at in zip(targets, hours, strict=True)], axis=1)
        dst[: setup.burn_in] = np.nan
        yield torch.from_numpy(inputs), torch.from_numpy(dst)


def _learn(
    stack: Stack, setup: RnnSetup, optimiser: torch.optim.Optimizer, inputs: torch.Tensor, dst: torch.Tensor
) -> None:
    ones = torch.ones(*dst.shape[1:], setup.units)
    mask = torch.nn.functional.dropout(ones, setup.dropout) if setup.dropout else None
    state = None
    for piece, target in zip(inputs.split(setup.piece), dst.split(setup.piece), strict=True):
        known = target.isfinite()
        with torch.set_grad_enabled(bool(known.any())):
            hidden, state = stack.states(piece, mask, state)
        state = (state[0].detach(), state[1].detach())
        if not hidden.requires_grad:
            continue
        error = (stack.read_out(hidden) - target.nan_to_num()).square()
        if setup.dropout:
            error = error + stack.dropout_variance(hidden, setup.dropout)
        optimiser.zero_grad()
        (error * known).mean(dim=(0, 2)).sum().backward()
        _clip(stack)
        optimiser.step()


def _clip(stack: Stack) -> None:
    """Limit each member's gradient by its own norm, so that no fold's data reaches another's weights."""
    gradients = [parameter.grad for parameter in stack.parameters()]
    norms = torch.cat([gradient.flatten(1) for gradient in gradients], dim=1).norm(dim=1)
    for gradient in gradients:
        gradient /= (norms / _GRADIENT_LIMIT).clamp(min=1)[:, None, None]


def _validate(network: Stack, setup: RnnSetup, task: LearningTask) -> float:
    dst = predict(network, task.inputs, task.validation, setup.memory, setup.length - setup.burn_in)
    return scores.rmse(dst[task.validation], task.dst[task.validation])
