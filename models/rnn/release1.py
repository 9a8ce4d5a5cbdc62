"""Runs the Dst and Kp model folders of release 1, whose graphs take inputs that numpy prepares.

Their weights fix every number here, so nothing in this file may be tuned.
"""

import numpy as np

from geomagd.features import BX, BY, BZ, DENSITY, HOURS, SPEED, TEMPERATURE, B, Windows
from geomagd.features.calendar import harmonics
from geomagd.features.gaps import fill_gaps, mean_known, newest_known
from geomagd.features.offset import baseline_offset, recovering
from geomagd.features.physics import dynamic_pressure
from geomagd.features.propagation import TYPICAL_SPEED, raised_in_strong_field
from geomagd.models.rnn.forecaster import RecurrentForecaster
from geomagd.models.rnn.inputs import AHEAD, CLOCK, RnnLayout, newest_wind, squash
from geomagd.models.serving.bundle import Bundle
from geomagd.targets import DST, DST_TARGET, KP, KP_TARGET
from geomagd.times import HOUR

_OFFSETS = (-31, -25, -19, -15, 15, 19, 25)
"""nT. At each, release 1 took out the share `_REMOVED` of an offset, and widened by `_DOUBTED`."""
_REMOVED, _DOUBTED = (1, 0, 0, 0, 0, 0, 1), (1, 1, 1, 0, 0, 1, 1)


class _Encoded:
    """The wind of the finished hours and those AHEAD, and what the encoder makes of it."""

    def __init__(self, model: "_Release1", windows: Windows) -> None:
        hours, self.hour = model.layout.hours, windows.issue // HOUR
        self.wind = np.concatenate([windows.hourly[:, -hours:], windows.coming, newest_wind(windows)], axis=1)
        features, self.forcing = _features(self.wind)
        clock = harmonics(self.hour[:, None] + np.arange(-hours, 0), CLOCK)
        self.track, self.parts, state = model.encoder(
            features=np.concatenate([features[:, :hours], clock], axis=2),
            forcing=self.forcing[:, :hours].copy(),
        )
        self.reach = np.column_stack([windows.coming_share, windows.span < HOUR]).astype(np.float32)
        before, last = features[:, hours - 2], features[:, hours - 1]
        change = ((features[:, hours:] - last[:, None]) * self.reach[..., None])[:, [0, 1, 3]]
        self.context = [
            state,
            last,
            last - before,
            change.reshape(len(last), -1),
            self.reach,
            harmonics(self.hour),
        ]


class _Release1(RecurrentForecaster):
    def open(self, bundle: Bundle) -> None:
        self.encoder, self.head = bundle.network("encoder.onnx"), bundle.network("head.onnx")

    def run(self, windows: Windows) -> list[np.ndarray]:
        encoded = _Encoded(self, windows)
        past, doubt = self.screened(windows, encoded)
        answers, known = self._answers(windows, encoded, past), self.layout.first_is_known(windows)
        if known.any():
            blind = np.column_stack([past[:, :-1], np.where(known, np.nan, past[:, -1])])
            answers[..., 0] = self._answers(windows, encoded, blind)[..., 0]
        return [answers[0], np.sqrt(answers[1] ** 2 + doubt[:, None] ** 2), answers[2], doubt]

    def offsets(self, windows: Windows, *simulation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return simulation[0] > 0, np.zeros(len(windows))

    def screened(self, windows: Windows, encoded: _Encoded) -> tuple[np.ndarray, np.ndarray]:
        """The past values with any offset taken out, and the spread that this adds."""
        return windows.indices[self.target], np.zeros(len(windows), np.float32)

    def head_inputs(self, windows: Windows, encoded: _Encoded, past: np.ndarray) -> list[list[np.ndarray]]:
        """The columns of the context, the anchor, the basis and the scale."""
        raise NotImplementedError

    def _answers(self, windows: Windows, encoded: _Encoded, past: np.ndarray) -> np.ndarray:
        """(3, N, leads) The mean, the spread and the input set."""
        pieces = zip(
            ("context", "anchor", "basis", "scale"), self.head_inputs(windows, encoded, past), strict=True
        )
        mean, spread = self.head(**{name: np.column_stack(each).astype(np.float32) for name, each in pieces})
        recent = np.isfinite(past[:, -6 * HOUR // self.layout.target.interval :])
        complete = np.isfinite(encoded.wind[:, -1, [BZ, SPEED, DENSITY]]).all(axis=1)
        input_set = (
            4 * np.where(recent[:, -1], 2, recent.any(axis=1)) + 2 * complete + (encoded.reach[:, 0] > 0)
        )
        return np.array([mean, spread, np.broadcast_to(input_set[:, None], mean.shape)], np.float32)


class Release1Dst(_Release1):
    def __init__(self, bundle: Bundle) -> None:
        super().__init__(RnnLayout(DST_TARGET, HOURS, (DST.name, KP.name)), bundle)

    def screened(self, windows: Windows, encoded: _Encoded) -> tuple[np.ndarray, np.ndarray]:
        measured = np.isfinite(encoded.wind[:, :-AHEAD, [BZ, SPEED]]).all(axis=2)
        offset = baseline_offset(windows.dst, encoded.track, measured)
        removed = np.where(recovering(offset, windows.dst), 0, offset * np.interp(offset, _OFFSETS, _REMOVED))
        doubt = np.interp(offset, _OFFSETS, _DOUBTED) * (4 + 0.8 * np.abs(offset - removed))
        return windows.dst - removed[:, None].astype(np.float32), doubt

    def head_inputs(self, windows: Windows, encoded: _Encoded, past: np.ndarray) -> list[list[np.ndarray]]:
        track, parts, misfit = encoded.track, encoded.parts, past - encoded.track
        (newest, age), lasting, steps = (
            newest_known(misfit[:, -24:]),
            mean_known(misfit[:, -24:]),
            np.diff(misfit),
        )
        driving, pressures = np.moveaxis(encoded.forcing[:, -AHEAD - 2 :], 2, 0)
        injection, pressure = (
            np.column_stack([driving[:, 1], driving[:, 2:] * encoded.reach]),
            pressures[:, 1],
        )
        jumps = ((pressures[:, 2:] - pressure[:, None]) * encoded.reach)[:, [0, 1, 3]]
        anchor, trend = track[:, -1] + newest, np.nan_to_num(steps[:, -1])
        basis = [
            parts,
            injection,
            pressure,
            pressure - pressures[:, 0],
            jumps,
            newest,
            lasting,
            trend,
            0 * trend + 1,
        ]
        kp, kp_age = newest_known(windows.kp[:, -2:])
        daily = np.clip(steps[:, HOURS - 2 + np.arange(-2, 7)[:, None] - 24 * np.arange(1, 7)], -6, 6)
        context = [
            *encoded.context,
            squash(parts, 20),
            squash(np.column_stack([anchor, track[:, -1]]), 25),
            squash(np.diff(track[:, -4:]), 4),
            age[:, None] <= [0, 1, 2, 4, 8, 23],
            squash(np.column_stack([newest, lasting, mean_known(misfit[:, -96:], 4)]), 8),
            squash(np.nan_to_num(misfit[:, -12:] - newest[:, None]), 5),
            squash(np.nan_to_num(steps[:, -3:]), 2.5),
            squash(np.column_stack([mean_known(np.abs(steps[:, -n:])) for n in (6, 24, 96)]), 2),
            squash(np.column_stack([mean_known(daily, 1), mean_known(daily[..., :2], 1)]), 1.5),
            np.column_stack([np.where(kp_age < 2, kp - 2, 0) / 1.5, kp_age < 1, kp_age < 2]),
            (encoded.hour % 24)[:, None] == np.arange(24),
        ]
        ring = parts[:, 0] + parts[:, 1] + parts[:, 2]
        scale = 4 + 0.04 * (ring + np.abs(newest)) + 0.6 * injection.max(axis=1) + 0.5 * pressure
        return [context, [anchor], basis, [scale]]


class Release1Kp(_Release1):
    def __init__(self, bundle: Bundle) -> None:
        super().__init__(RnnLayout(KP_TARGET, 36, (KP.name,)), bundle)

    def head_inputs(self, windows: Windows, encoded: _Encoded, past: np.ndarray) -> list[list[np.ndarray]]:
        last_hours = self.layout.hours - 1 - (encoded.hour % 3)[:, None] + 3 * np.arange(-7, 1)
        misfit = past[:, -8:] - np.take_along_axis(encoded.track, last_hours, axis=1)
        (newest, age), lasting = newest_known(misfit), mean_known(misfit, 1)
        finished = (encoded.hour - KP_TARGET.origin(windows.issue) // HOUR)[:, None]
        anchor, ones = (
            np.where(finished == 0, encoded.parts[:, 1:], encoded.parts[:, :-1]),
            np.ones_like(newest),
        )
        context = [
            *encoded.context,
            finished == np.arange(4),
            (anchor - 2) / 1.5,
            age[:, None] <= [0, 1, 7],
            squash(np.column_stack([np.nan_to_num(misfit[:, -3:]), lasting]), 0.5),
            np.nan_to_num(past[:, -2:] - 2) / 1.5,
        ]
        return [context, [anchor], [newest, lasting, ones], [0.6 * ones]]


def _features(wind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The encoder's bounded features, and its driving field and √P."""
    channels = np.ascontiguousarray(np.moveaxis(wind, 2, 0), np.float32)
    known = np.isfinite(channels)
    (bx, _), (by, _), (bz, fresh_field) = (fill_gaps(channels[each], 0, 3, "slow") for each in (BX, BY, BZ))
    speed, fresh_speed = fill_gaps(channels[SPEED], TYPICAL_SPEED, 48, "slow")
    density, fresh_density = fill_gaps(channels[DENSITY], 5, 12, "slow")
    temperature, _ = fill_gaps(channels[TEMPERATURE], 9e4, 12, "slow")

    transverse = by**2 + bz**2
    resolved = transverse + bx**2
    b = np.where(known[B], channels[B], np.sqrt(1.1 * resolved + 9))
    speed, density = (
        np.maximum(raised_in_strong_field(speed, ~known[SPEED], b), 100),
        np.maximum(density, 0.05),
    )
    variance = np.where(known[[B, BX, BY]].all(axis=0), np.maximum(b**2 - resolved, 0), 0.2 * b**2)
    southward = 0.5 * np.maximum(np.sqrt(bz**2 + 0.25 * variance + 0.1 * by**2) - bz, 0)
    compression, log_speed = np.sqrt(dynamic_pressure(density, speed)), np.log(speed / 430)
    field = 1e-3 * speed * southward * np.exp(np.log(compression / 2**0.5) / 3)
    bend = np.log(1 + (field / 8) ** 2)
    injection = field * np.exp(0.15 * np.log(compression / 1.5) - 0.3 * log_speed - 0.225 * bend)
    columns = [
        *(squash(bz, 3), squash(by, 4), squash(bx, 4), squash(b - 6, 3), squash(np.sqrt(variance) - 2, 1.5)),
        *(squash(np.sqrt(transverse) - 4, 3), squash(log_speed, 0.2), squash(np.log(density / 5), 0.6)),
        *(squash(np.log(np.maximum(temperature, 1e3) / 9e4), 0.8), squash(compression - 1.3, 0.4)),
        *(squash(field - 0.6, 1.2), squash(np.sqrt(field) - 0.7, 0.4)),
        *(1 - fresh_field, 1 - fresh_speed, 1 - fresh_density, ~known[BY], ~(known[B] & known[BX])),
    ]
    return np.stack(columns, axis=2, dtype=np.float32), np.stack([injection, compression], axis=2)
