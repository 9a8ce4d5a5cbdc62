"""The equation's forecast from an anchor, and the named features from which it is corrected."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from geomagd.features import BIN, PAST_BINS
from geomagd.models.symh.ring import CONTEXT, FilledWind
from geomagd.models.symh.steps import AHEAD, FINE_HOURS, HOURLY_STEPS, NEWEST_BINS, NOW, STEPS

LIMIT = 8.0
"""No feature goes beyond ±LIMIT, so that a correction grows no faster than its scale."""
_PER_HOUR = 60 // BIN
_DST_HOURS = HOURLY_STEPS + FINE_HOURS - 1

Features = dict[str, Tensor]
"""Each of the shape (N, K). The part of a name before the dot is its physical variable."""


class EquationForecast(NamedTuple):
    """The forecast before its correction, in nT: level + ring + magnetopause."""

    level: Tensor
    """(N, 1) The last known index; 0 without one."""
    change: Tensor
    """(N, 2, leads) The change since then of the ring current, and of the magnetopause term."""
    scale: Tensor
    """(N, 1) The unit of the correction, which grows with activity."""
    features: Features


def equation_forecast(
    anchor: str, terms: Tensor, wind: Tensor, context: Tensor, timing: Tensor, past: Tensor | None = None
) -> EquationForecast:
    """From `steps.correction_inputs`, for cycles that have `anchor`."""
    filled = FilledWind(*wind.flatten(1).split(STEPS + NEWEST_BINS, dim=1))
    push = 0.25 * filled.b + 0.5 * filled.coupling + filled.root_pressure
    activity = 1.5 + _spans(push, NOW - 5, NOW + 13)
    symh, dst = terms.split(2, dim=1)
    features: Features
    if past is None:
        level, then, features = 0 * activity, 0, {}
        scale = 4 + 1.2 * (activity + 0.04 * symh[:, :1, NOW].abs())
    elif anchor == "symh":
        level, then, scale, features = _from_symh(past, symh, activity)
    else:
        level, then, scale, features = _from_dst(past, symh, dst, filled, activity, timing[:, 1:])
    features |= _current_features(symh, scale) | _wind_features(filled, context, timing[:, :1], activity)
    return EquationForecast(level, symh[..., NOW + AHEAD] - then, scale, features)


def _from_symh(past: Tensor, symh: Tensor, activity: Tensor) -> tuple[Tensor, Tensor, Tensor, Features]:
    modelled = symh[..., NOW - np.arange(PAST_BINS)]
    known, values, age = _newest_first(past, PAST_BINS)
    level, then = values.gather(1, age), modelled.gather(2, age[:, None].expand(-1, 2, 1))
    scale = activity + 0.04 * level.abs()
    misfit = values - modelled[:, 0] - modelled[:, 1]
    newest = misfit.gather(1, age)
    earlier = _known_spans(misfit - newest, known, 1, 2, 3, 4, 5, 7, 10, 14, 19, 27, 38, 52, 72)
    moves = _steps(misfit) * (known[:, 1:] * known[:, :-1]) / scale
    features = {
        "level": _squash(level / 40),
        "age": age.float() / 2,
        "misfit": newest / scale / 2,
        "earlier_misfit": 2 * earlier / scale,
        "trend": 2 * ((values - level) * known)[:, [1, 2, 3, 6, 12, 24]] / scale,
        "roughness": _squash(8 * _spans(moves.abs(), 0, 6, 24, 71)) - 1,
    }
    # How much too weak and too late the pressure term has lately been, and what that means ahead.
    term = symh[:, 1, NOW - 37 :] / scale
    for name, shape in {"weak": term[:, 1:-1], "late": (term[:, 2:] - term[:, :-2]) / 2}.items():
        steps = _steps(shape[:, 36 - np.arange(37)])
        factor = _spans(moves[:, :36] * steps, 0, 36) / (_spans(steps * steps, 0, 36) + 1 / 625)
        ahead = shape[:, 36 + AHEAD.clip(max=23)] - shape[:, 36:37]
        features |= {name: factor, f"{name}_ahead": 5 * factor * ahead}
    return level, then, scale, {f"symh_history.{name}": values for name, values in features.items()}


def _from_dst(
    past: Tensor, symh: Tensor, dst: Tensor, wind: FilledWind, activity: Tensor, minute: Tensor
) -> tuple[Tensor, Tensor, Tensor, Features]:
    courses = torch.cat([dst, symh, wind.fresh_field[:, None, :STEPS]], dim=1)
    modelled, driven = _hourly_means(courses, minute).split([4, 1], dim=1)
    known, values, age = _newest_first(past, _DST_HOURS)
    then, symh_then = modelled.gather(2, age[:, None].expand(-1, 4, 1)).split(2, dim=1)
    level = values.gather(1, age)
    scale = 2 + activity + 0.04 * level.abs()
    ring = modelled[:, 0]
    misfit = values - ring - modelled[:, 1]
    newest, day = misfit.gather(1, age), age + torch.arange(24)
    compared = known * driven[:, 0]  # in an hour with no wind, a misfit says nothing of Dst
    quiet = compared / (1 + ring * ring / 900)
    lengths = np.array([24, 48, _DST_HOURS])
    first_hours = torch.tensor(np.arange(_DST_HOURS)[:, None] < lengths, dtype=torch.float32)
    offsets = (misfit * quiet) @ first_hours / (quiet @ first_hours + 1)
    spans = 1, 2, 3, 4, 6, 9, 13, 19, 24
    earlier = _known_spans((misfit - newest).gather(1, day), compared.gather(1, day), *spans)
    both = compared[:, 1:] * compared[:, :-1]
    moves = _steps(misfit) * both / scale
    features = {
        "level": _squash((level - offsets[:, 2:]) / 40),
        "age": age.float() + minute / 60 - 1,
        "misfit": newest / scale,
        "earlier_misfit": 2 * earlier / scale,
        "misfit_yesterday": 2 * _spans(moves, 20, 22, 24, 26),
        "scaled_offset": offsets / scale,
        "offset": offsets / 10,
        "quiet_share": 2 * _spans(quiet, 0, _DST_HOURS),
        "roughness": _squash(4 * _known_spans(moves.abs(), both, 0, 6, 24, 96)) - 1,
        "trend": ((values - level) * known).gather(1, day[:, 1:4]) / scale,
        "change_since": (then[..., 0] - symh[..., NOW]) / scale,
        "gap_to_symh": (then - symh_then)[..., 0] / scale,
    }
    return level, then, scale, {f"dst_history.{name}": values for name, values in features.items()}


def _hourly_means(terms: Tensor, minute: Tensor) -> Tensor:
    """(N, K, hours) Means over the finished UTC hours, newest first."""
    shift, step, hour = np.ogrid[: _PER_HOUR + 1, HOURLY_STEPS:STEPS, : FINE_HOURS - 1]
    weights = torch.tensor(((NOW - shift - step) // _PER_HOUR == hour) / _PER_HOUR, dtype=torch.float32)
    fine = terms[..., HOURLY_STEPS:] @ weights[(minute[:, 0] / BIN + 0.5).long()]
    return torch.cat([fine, terms[..., np.arange(HOURLY_STEPS)[::-1].copy()]], dim=2)


def _current_features(symh: Tensor, scale: Tensor) -> Features:
    ring, pressure = symh[:, 0], symh[:, 1]
    now, squeeze = ring[:, NOW : NOW + 1], pressure[:, NOW : NOW + 1]
    course = np.array([-36, -18, -9, -4, 3, 6, 9, 12, 18, 24])
    around = np.array([-12, -6, -4, -3, -2, -1, *range(1, 15), 16, 18, 24])
    return {
        "storm_phase.change": (ring[:, NOW + course] - now) / scale,
        "storm_phase.depth": _squash(ring[:, np.array([NOW, *HOURLY_STEPS - np.array([1, 7, 19])])] / 40),
        "storm_phase.ring": now / scale / 4,
        "storm_phase.scale": _squash(scale / 6 - 1.3),
        "pressure.change": 3 * (pressure[:, NOW + around] - squeeze) / scale,
        "pressure.term": squeeze / scale,
    }


def _wind_features(wind: FilledWind, context: Tensor, travel: Tensor, unit: Tensor) -> Features:
    """The wind that is passing Earth, and the newest at the spacecraft."""
    passing = NOW + np.array([-11, -3, 4, 13])
    newest = STEPS + NEWEST_BINS - np.array([32, 12, 3, 1, 0])
    finely = STEPS + NEWEST_BINS - np.array([32, 24, 12, 6, 3, 2, 1, 0])

    def level_and_trend(values: Tensor, gain: float) -> Tensor:
        weights = _span_weights(STEPS + NEWEST_BINS, *newest)
        return values @ torch.tensor(
            np.column_stack([weights[:, -1], gain * (weights[:, :-1] - weights[:, -1:])])
        )

    def named(*starts: str) -> Tensor:
        return context[:, [at for at, name in enumerate(CONTEXT) if name.startswith(starts)]]

    return {
        "bz.passing": _spans(wind.bz, *NOW + np.array([-17, -11, -7, -4, -2, 0, 2, 4, 6, 8, 10, 13])) / unit,
        "bz.newest": _spans(wind.bz, *finely) / unit,
        "bz.roughness": 3 * _spans(_steps(wind.bz[:, STEPS:]).abs(), 0, 19, 27, 31) / unit,
        "bz.mean": named("bz over"),
        "by.course": torch.cat([_spans(wind.by, *passing), _spans(wind.by, *newest)], dim=1) / unit,
        "bx.newest": _spans(wind.bx, *newest[[1, 3, 4]]) / unit,
        "field_strength.newest": level_and_trend(wind.log_b, 3),
        "electric_field.passing": 2 * _spans(wind.coupling, *passing) / unit,
        "electric_field.newest": 2 * _spans(wind.coupling, *newest[2:]) / unit,
        "electric_field.means": named("coupling over"),
        "speed.newest": level_and_trend(wind.log_speed, 4),
        "speed.travel": travel / 25 - 2,
        "density.passing": _spans(wind.log_density, *passing),
        "density.newest": level_and_trend(wind.log_density, 2),
        "density.verdict": named("log_density over", "density_"),
        "temperature.newest": _spans(wind.heat, *newest[[0, 2, 4]]),
        "pressure.passing": _squash(_spans(wind.root_pressure, *passing) / 1.5 - 1),
        "season.waves": 2 * named("season", "day", "tilt"),
        "data_gaps.passing": named("fresh_"),
        "data_gaps.newest": torch.cat([fresh[:, -1:] for fresh in wind[-4:]], dim=1),
    }


def _newest_first(past: Tensor, count: int) -> tuple[Tensor, Tensor, Tensor]:
    """Which of the last `count` values are known, the values with 0 in the gaps, and the newest one's age."""
    past = past[:, -1 - np.arange(count)]
    known = (~past.isnan()).float()
    return known, torch.where(past.isnan(), 0, past), known.argmax(dim=1, keepdim=True)


def _span_weights(length: int, *edges: int) -> np.ndarray:
    steps = np.arange(length)
    columns = [((first <= steps) & (steps < last)) / (last - first) for first, last in pairwise(edges)]
    return np.stack(columns, axis=1, dtype=np.float32)


def _spans(values: Tensor, *edges: int) -> Tensor:
    """The mean from each of `edges` to the next."""
    return values @ torch.tensor(_span_weights(int(values.shape[1]), *edges))


def _known_spans(values: Tensor, known: Tensor, *edges: int) -> Tensor:
    return _spans(values * known, *edges) / (_spans(known, *edges) + 1e-3)


def _steps(values: Tensor) -> Tensor:
    return values[:, 1:] - values[:, :-1]


def _squash(values: Tensor) -> Tensor:
    return values / (1 + 0.25 * values.abs())


def stacked(features: Features) -> Tensor:
    return torch.cat(list(features.values()), dim=1).clamp(-LIMIT, LIMIT)
