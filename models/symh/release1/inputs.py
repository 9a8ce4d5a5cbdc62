"""From windows and the ring current's course to the equation's forecast, and the features that correct it."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from geomagd.features import BIN, BZ, MEASURED_BINS, PAST_BINS, Windows
from geomagd.features.gaps import hold_last, newest_known
from geomagd.models.symh.release1.wind import FilledWind, calendar, fill, ring_inputs
from geomagd.models.symh.steps import AHEAD, FINE_HOURS, HOURLY_STEPS, NOW, STEPS, wind_steps
from geomagd.times import HOUR, MINUTE

Ring = Callable[..., list[np.ndarray]]
Columns = dict[str, np.ndarray]
"""Features of shape (N,) or (N, K). The part of a name before the dot is its physical variable."""


class Currents:
    """The filled wind, and the currents that it has driven and will drive."""

    def __init__(self, windows: Windows, ring: Ring) -> None:
        steps = wind_steps(windows)
        self.windows = windows
        self.wind = fill(steps.wind[:, :STEPS], steps.hours)
        inputs, means = ring_inputs(steps, self.wind)
        self.means = {name: np.clip(values[..., NOW].T, -3, 3.3) for name, values in means.items()}
        # (N, STEPS, 2): the ring and the magnetopause term, as each index sees them.
        self.symh, self.dst = np.split(ring(**inputs)[0], 2, axis=-1)
        self.newest = fill(windows.measured, steps.hours[:, -MEASURED_BINS:])
        near = slice(NOW - 5, NOW + 13)
        push = 0.25 * self.wind.b + 0.5 * self.wind.coupling + self.wind.root_pressure
        self.activity = 1.5 + _mean(push[:, near])

    def forecast(self, anchor: str) -> tuple:
        """The last index, the terms' change since, the scale, the features, and their variables."""
        start = {"symh": self._from_symh, "dst": self._from_dst, "wind": self._from_wind}[anchor]
        level, then, scale, own = start()
        change = self.symh[:, NOW + AHEAD] - then[:, None]
        columns = own | self._current_columns(scale) | self._wind_columns()
        blocks = [values.reshape(len(level), -1) for values in columns.values()]
        names = tuple(
            np.repeat([name.partition(".")[0] for name in columns], [b.shape[1] for b in blocks]).tolist()
        )
        features = np.clip(np.concatenate(blocks, axis=1, dtype=np.float32), -8, 8)
        return level, change, scale, features, names

    def _scale(self, level: np.ndarray) -> np.ndarray:
        return self.activity + 0.04 * np.abs(level)

    def _from_wind(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, Columns]:
        nothing = np.zeros_like(self.symh[:, NOW])
        return nothing[:, 0], nothing, 4 + 1.2 * self._scale(self.symh[:, NOW, 0]), {}

    def _from_symh(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, Columns]:
        known = self.windows.symh[:, ::-1]
        level, age = newest_known(self.windows.symh)
        then = self.symh[np.arange(len(age)), NOW - age]
        scale = self._scale(level)
        errors = _held(known - self.symh[:, NOW : NOW - PAST_BINS : -1].sum(axis=-1))
        earlier = _spans(errors, (1, 2, 3, 4, 5, 7, 10, 14, 19, 27, 38, 52, 72))
        columns = {
            "level": np.arcsinh(level / 40),
            "age": age / 2,
            "misfit": errors[:, 0] / scale / 2,
            "earlier_misfit": 2 * (earlier - errors[:, :1]) / scale[:, None],
            "trend": 2 * (_held(known)[:, [1, 2, 3, 6, 12, 24]] - level[:, None]) / scale[:, None],
            "roughness": np.log(_spans(np.abs(np.diff(errors)), (0, 6, 24, 71)) / scale[:, None] + 0.05)
            + 1.5,
        }
        # How much too weak and too late the pressure term has lately been, and what that means ahead.
        for name, shape in {
            "weak": self.symh[..., 1],
            "late": np.gradient(self.symh[..., 1], axis=1),
        }.items():
            steps = np.diff(shape[:, NOW : NOW - 37 : -1])
            factor = _mean(np.diff(errors[:, :37]) * steps) / (_mean(steps**2) + (scale / 25) ** 2)
            ahead = shape[:, NOW + AHEAD] - shape[:, NOW, None]
            columns |= {name: factor, f"{name}_ahead": 5 * factor[:, None] * ahead / scale[:, None]}
        return level, then, scale, {f"symh_history.{name}": values for name, values in columns.items()}

    def _from_dst(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, Columns]:
        modelled = self._hourly(self.dst)
        hours = modelled.shape[1]
        known = self.windows.dst[:, : -hours - 1 : -1]
        age = np.isfinite(known).argmax(axis=1)
        rows = np.arange(len(age))
        level, then = known[rows, age], modelled[rows, age]
        scale = 2 + self._scale(level)
        # Dst from before the first wind has no model to be compared with.
        driven = np.isfinite(hold_last(self.windows.hourly[:, -hours:, BZ])[:, ::-1])
        errors = np.where(driven | (np.arange(hours) <= age[:, None]), known - modelled.sum(axis=-1), np.nan)
        recent = np.take_along_axis(_held(errors), age[:, None] + np.arange(24), axis=1)
        quiet = np.isfinite(errors) / (1 + (modelled[..., 0] / 30) ** 2)
        offsets = [
            _mean((np.nan_to_num(errors) * quiet)[:, :last]) / (_mean(quiet[:, :last]) + 1 / last)
            for last in (24, 48, hours)
        ]
        trend = np.take_along_axis(_held(known), age[:, None] + np.arange(1, 4), axis=1) - level[:, None]
        columns = {
            "level": np.arcsinh(level / 40),
            "age": age + self.windows.issue % HOUR / HOUR - 1,
            "misfit": recent[:, 0] / scale,
            "earlier_misfit": 2
            * (_spans(recent, (1, 2, 3, 4, 6, 9, 13, 19, 24)) - recent[:, :1])
            / scale[:, None],
            "misfit_yesterday": np.diff(_held(errors)[:, [20, 22, 24, 26]]) / scale[:, None],
            "scaled_offset": np.stack(offsets, axis=1) / scale[:, None],
            "offset": np.stack(offsets, axis=1) / 10,
            "quiet_share": 2 * _mean(quiet),
            "trend": trend / scale[:, None],
            "change_since": (then - self.symh[:, NOW]) / scale[:, None],
            "gap_to_symh": (then - self._hourly(self.symh)[rows, age]) / scale[:, None],
        }
        return level, then, scale, {f"dst_history.{name}": values for name, values in columns.items()}

    def _hourly(self, terms: np.ndarray) -> np.ndarray:
        """(N, hours, 2) Means over the finished UTC hours, newest first."""
        per_hour = 60 // BIN
        last = NOW - np.rint(self.windows.issue % HOUR / (BIN * MINUTE)).astype(int)
        steps = last[:, None] - per_hour * np.arange(FINE_HOURS - 1)
        rows = np.arange(len(last))[:, None]
        fine = sum(terms[rows, steps - back] for back in range(per_hour)) / per_hour
        return np.concatenate([fine, terms[:, HOURLY_STEPS - 1 :: -1]], axis=1)

    def _current_columns(self, scale: np.ndarray) -> Columns:
        change = (self.symh[:, NOW - 36 :] - self.symh[:, NOW, None]) / scale[:, None, None]
        ring = self.symh[:, NOW, 0]
        squeezes = 36 + np.array([-12, -6, -4, -3, -2, -1, *range(1, 15), 16, 18, 24])
        return {
            "storm_phase.change": change[:, 36 + np.array([-36, -18, -9, -4, 3, 6, 9, 12, 18, 24]), 0],
            "storm_phase.depth": np.stack([np.arcsinh(ring / 40), ring / scale / 4, np.log(scale / 8)], 1),
            "storm_phase.earlier": np.arcsinh(self.symh[:, HOURLY_STEPS - np.array([1, 7, 19]), 0] / 40),
            "pressure.change": 3 * change[:, squeezes, 1],
            "pressure.term": self.symh[:, NOW, 1] / scale,
        }

    def _wind_columns(self) -> Columns:
        wind, unit = self.wind, self.activity[:, None]
        passing = NOW + np.array([-17, -11, -7, -4, -2, 0, 2, 4, 6, 8, 10, 13])
        coarse = NOW + np.array([-11, -3, 4, 13])
        *cycles, tilt = calendar(self.windows.issue + HOUR)
        return {
            "bz.passing": _spans(wind.bz, passing) / unit,
            "bz.mean": self.means["bz"],
            "by.passing": _spans(wind.by, coarse) / unit,
            "electric_field.passing": 2 * _spans(wind.coupling, coarse) / unit,
            "electric_field.means": self.means["coupling"],
            "density.passing": _spans(np.log(wind.density), coarse) - 1.6,
            "density.mean": self.means["density"],
            "pressure.passing": np.log(_spans(wind.root_pressure, coarse) / 1.5),
            "season.waves": np.stack([*cycles, 2 * cycles[2] * cycles[3], cycles[3] ** 2, tilt, tilt**2], 1),
            "speed.travel": self.windows.travel / 25 - 2,
            "data_gaps.coverage": self.means["coverage"],
            "data_gaps.passing": np.stack([wind.fresh_density[:, NOW], wind.fresh_field[:, NOW + 6]], 1),
        } | _newest_columns(self.newest, unit)


def _newest_columns(wind: FilledWind, unit: np.ndarray) -> Columns:
    """The last three hours at the spacecraft, which hint at the wind that is not measured yet."""
    fine = MEASURED_BINS - np.array([36, 24, 12, 6, 3, 2, 1, 0])
    coarse = MEASURED_BINS - np.array([36, 12, 3, 1, 0])

    def level_and_trend(values: np.ndarray, gain: float) -> np.ndarray:
        spans = _spans(values, coarse)
        return np.concatenate([spans[:, -1:], gain * (spans[:, :-1] - spans[:, -1:])], axis=1)

    fresh = (wind.fresh_field, wind.fresh_by, wind.fresh_speed, wind.fresh_density)
    return {
        "bz.newest": _spans(wind.bz, fine) / unit,
        "bz.roughness": 3 * _spans(np.abs(np.diff(wind.bz)), (0, 23, 31, 35)) / unit,
        "by.newest": _spans(wind.by, coarse) / unit,
        "bx.newest": _spans(wind.bx, coarse[[1, 3, 4]]) / unit,
        "field_strength.newest": level_and_trend(np.log(wind.b / 7), 3),
        "electric_field.newest": 2 * _spans(wind.coupling, coarse[2:]) / unit,
        "speed.newest": level_and_trend(3 * np.log(wind.speed / 450), 4),
        "density.newest": level_and_trend(np.log(wind.density) - 1.6, 2),
        "temperature.newest": _spans(wind.heat, coarse[[0, 2, 4]]),
        "data_gaps.newest": np.stack([values[:, -1] for values in fresh], axis=1),
    }


def _mean(values: np.ndarray) -> np.ndarray:
    """Along the second axis, added strictly in order, so that the batch cannot change the rounding."""
    return np.add.accumulate(values, 1)[:, -1] / values.shape[1]


def _spans(values: np.ndarray, edges: tuple[int, ...] | np.ndarray) -> np.ndarray:
    return np.array([_mean(values[:, first:last]) for first, last in pairwise(map(int, edges))]).T


def _held(newest_first: np.ndarray) -> np.ndarray:
    """Each gap takes the value before it in time, or failing that the one after."""
    return hold_last(hold_last(newest_first[:, ::-1])[:, ::-1])
