"""A user's request for a hindcast, in the user's words, turned into forecasters and issue times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from geomagd import features
from geomagd.errors import InputError
from geomagd.models.serving import catalog, promotions
from geomagd.observations.records import Observations
from geomagd.settings import load_settings
from geomagd.targets import DST, HP30, INDICES, TARGETS, Delays
from geomagd.times import MINUTE, iso, parse_duration, parse_time


@dataclass(frozen=True)
class Cycles:
    """The observations that forecasts may use, and when the forecasts are issued."""

    observations: Observations
    issues: np.ndarray
    delays: Delays


def plan_cycles(
    observations: Observations,
    without: str | Sequence[str] = (),
    dst_delay: str = "0",
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    every: str | None = None,
    hp30_delay: str = "0",
) -> Cycles:
    """`start` and `end` bound the issue times, both inclusive; earlier rows still serve as history."""
    left_out, delays = names(without, [*INDICES], "--without"), parse_delays(dst_delay, hp30_delay)
    issues = every_issue = features.issue_times(observations)
    if not len(issues):
        raise InputError("the input holds no solar wind, so there is nothing to forecast from")
    if start is not None:
        issues = issues[issues >= parse_time(start)]
    if end is not None:
        issues = issues[issues <= parse_time(end)]
    if every is not None:
        issues = thinned(issues, parse_step(every))
    if not len(issues):
        covered = f"{iso(every_issue[0])} to {iso(every_issue[-1])}"
        raise InputError(f"no forecast is issued between --start and --end: the input covers {covered}")
    return Cycles(observations.without(*left_out), issues, delays)


def parse_delays(dst_delay: str, hp30_delay: str) -> Delays:
    return {DST.name: parse_duration(dst_delay), HP30.name: parse_duration(hp30_delay)}


def parse_step(every: str) -> int:
    if (step := parse_duration(every)) < MINUTE:
        raise InputError("--every must be a minute or more")
    return step


def thinned(issues: np.ndarray, step: int) -> np.ndarray:
    """The first issue time in each period of `step` seconds."""
    return issues[np.unique(issues // step, return_index=True)[1]]


def choose_forecasters(
    cycles: Cycles,
    home: Path,
    target: str | Sequence[str] = (),
    model: str | Path | None = None,
    note: Callable[[str], None] = lambda _: None,
) -> list[catalog.Forecaster]:
    """The models that the daemon of `home` runs, unless `model` names another."""
    targets = names(target, TARGETS.defaults(), "--target")
    if model is not None and len(targets) != 1 and model != "persistence":
        raise InputError("--model needs one --target")
    wanted = [TARGETS[name] for name in targets or TARGETS.defaults()]
    served = [each for each in wanted if cycles.observations.wind["span"].min() <= each.max_span]
    for each in wanted:
        cause = f"{each.label} needs solar wind at {each.max_span // MINUTE} minutes or finer"
        if each not in served and targets:
            raise InputError(f"{cause}, and this input is coarser")
        if each not in served:
            note(f"{cause}: forecasting {' and '.join(other.label for other in served)} only")
    return [in_service(home, each.name, model) for each in served]


def in_service(home: Path, target: str, model: str | Path | None = None) -> catalog.Forecaster:
    """`model`, or else the one that the daemon of `home` runs for `target`."""
    return catalog.load(target, model or promotions.chosen(home, target, load_settings(home).models))


def names(given: str | Sequence[str], allowed: Sequence[str], option: str) -> list[str]:
    """The distinct names in `given`, where each item may be a list with commas."""
    text = given if isinstance(given, str) else ",".join(given)
    found = [name.strip().lower().replace("-", "") for name in text.split(",") if name.strip()]
    if unknown := [name for name in found if name not in allowed]:
        raise InputError(f"{option} takes {', '.join(allowed)}, not {unknown[0]!r}")
    return list(dict.fromkeys(found))
