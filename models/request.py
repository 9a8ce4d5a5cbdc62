"""A user's request for a hindcast, in the user's words, turned into forecasters and issue times."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from geomagd import features
from geomagd.errors import InputError
from geomagd.forecasts import TARGETS
from geomagd.models import catalog, registry
from geomagd.models.symh.forecaster import MAX_SPAN as SYMH_MAX_SPAN
from geomagd.records import INDICES, Observations
from geomagd.settings import load_settings
from geomagd.times import MINUTE, iso, parse_duration, parse_time


@dataclass(frozen=True)
class Cycles:
    """The observations that forecasts may use, and when the forecasts are issued."""

    observations: Observations
    issues: np.ndarray
    dst_delay: int


def plan_cycles(
    observations: Observations,
    without: str | Sequence[str] = (),
    dst_delay: str = "0",
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    every: str | None = None,
) -> Cycles:
    """`start` and `end` bound the issue times, both inclusive; earlier rows still serve as history."""
    left_out, delay = names(without, INDICES, "--without"), parse_duration(dst_delay)
    issues = every_issue = features.issue_times(observations)
    if not len(issues):
        raise InputError("the input holds no solar wind, so there is nothing to forecast from")
    if start is not None:
        issues = issues[issues >= parse_time(start)]
    if end is not None:
        issues = issues[issues <= parse_time(end)]
    if every is not None:
        step = parse_duration(every)
        if step < MINUTE:
            raise InputError("--every must be a minute or more")
        issues = issues[np.unique(issues // step, return_index=True)[1]] if len(issues) else issues
    if not len(issues):
        covered = f"{iso(every_issue[0])} to {iso(every_issue[-1])}"
        raise InputError(f"no forecast is issued between --start and --end: the input covers {covered}")
    return Cycles(observations.without(*left_out), issues, delay)


def choose_forecasters(
    cycles: Cycles,
    home: Path,
    target: str | Sequence[str] = (),
    model: str | Path | None = None,
    note: Callable[[str], None] = lambda _: None,
) -> list[catalog.Forecaster]:
    """The models that the daemon of `home` runs, unless `model` names another."""
    targets = names(target, TARGETS, "--target")
    if model is not None and len(targets) != 1 and model != "persistence":
        raise InputError("--model needs one --target")
    if cycles.observations.wind["span"].min() > SYMH_MAX_SPAN and "symh" in (targets or TARGETS):
        cause = "SYM-H needs solar wind at 15 minutes or finer"
        if targets:
            raise InputError(f"{cause}, and this input is coarser")
        note(f"{cause}: forecasting Dst and Kp only")
        targets = ["dst", "kp"]
    configured = load_settings(home).models
    return [
        catalog.load(name, model or registry.chosen(home, name, getattr(configured, name)))
        for name in targets or TARGETS
    ]


def names(given: str | Sequence[str], allowed: Sequence[str], option: str) -> list[str]:
    """The distinct names in `given`, where each item may be a list with commas."""
    text = given if isinstance(given, str) else ",".join(given)
    found = [name.strip().lower().replace("-", "") for name in text.split(",") if name.strip()]
    if unknown := [name for name in found if name not in allowed]:
        raise InputError(f"{option} takes {', '.join(allowed)}, not {unknown[0]!r}")
    return list(dict.fromkeys(found))
