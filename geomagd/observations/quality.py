"""Causal checks on solar wind that is in range but wrong.

Every verdict comes from comparisons with a bounded number of earlier rows. Nothing is summed, so
a row is judged the same to the last bit whatever came before `LOOKBACK`.
"""

import numpy as np
import pandas as pd

from geomagd.observations.records import FIELD, WIND, Flag
from geomagd.times import HOUR, MINUTE

LOOKBACK = 12 * HOUR
"""A row's verdict depends on no row older than this, and on no later row."""

SPIKE_MEMORY = 30 * MINUTE
"""Values further apart than this, as hourly means are, may differ by any amount."""
STRONG_FIELD = 18.0
"""nT. Fewer than one hour in a hundred has more."""
NOISE_SPEED = 320.0
"""km/s. A plasma instrument that has lost the beam reports the bottom of its range, below this."""


def screen(wind: pd.DataFrame) -> pd.DataFrame:
    """`Observations.wind` with suspect values removed and their rows flagged."""
    found = findings(wind)
    field = found.pop("field_spike")
    density = found.pop("density_spike")
    plasma = np.logical_or.reduce(list(found.values()))
    if not (field | plasma | density).any():
        return wind
    blank = {name: field if name in FIELD else plasma for name in WIND} | {"density": plasma | density}
    columns = {name: wind[name].to_numpy() for name in wind.columns}
    columns |= {name: np.where(rows, np.nan, columns[name]) for name, rows in blank.items()}
    flags = field * int(Flag.FIELD_SUSPECT) | blank["density"] * int(Flag.PLASMA_SUSPECT)
    return pd.DataFrame(columns | {"flags": columns["flags"] | flags}, wind.index, copy=False)


def findings(wind: pd.DataFrame) -> dict[str, np.ndarray]:
    """The rows that each check condemns, by the check's name."""
    times = wind.index.to_numpy()
    b, bx, by, bz, speed, vx, density, temperature = (wind[name].to_numpy() for name in WIND)
    # A spike in one component counts too. Components alone say nothing of the magnitude: they turn.
    b = np.maximum(b, np.fmax(np.fmax(np.abs(bx), np.abs(by)), np.fmax(np.abs(bz), 0)))
    speed = np.where(np.isnan(speed), np.abs(vx), speed)
    measured = ~(np.isnan(speed) & np.isnan(density) & np.isnan(temperature))
    field, flow = _Trace(times, b), _Trace(times, speed)
    spikes = _spikes(field, flow, _Trace(times, density))
    if spikes["field_spike"].any():
        field = _Trace(times, np.where(spikes["field_spike"], np.nan, b))
    return spikes | {
        "speed_collapse": measured & _collapsed(flow),
        "field_without_speed": measured & _left_behind(field, flow),
    }


class _Trace:
    """One quantity along the rows, with the means to look back past its gaps."""

    def __init__(self, times: np.ndarray, values: np.ndarray) -> None:
        self.times, self.values = times, values
        self._known = np.flatnonzero(~np.isnan(values))

    def before(self, rows: np.ndarray, count: int, within: int) -> np.ndarray:
        """(count, rows) The last measurements before each row, oldest first; NaN unless all are recent."""
        places = np.searchsorted(self._known, rows) + np.arange(-count, 0)[:, None]
        if not len(self._known):
            return np.full(places.shape, np.nan)
        earlier = self._known[np.maximum(places, 0)]
        recent = (places[0] >= 0) & (self.times[rows] - self.times[earlier[0]] <= within)
        return np.where(recent, self.values[earlier], np.nan)

    def leaps(self, factor: float, step: float) -> np.ndarray:
        """The rows above all of the last three by `factor` and by `step`, unless the last one leapt too."""
        known = self.values[self._known]
        high = np.maximum(np.maximum(known[:-3], known[1:-2]), known[2:-1])
        places = self._recent(
            np.flatnonzero(known[3:] > np.maximum(factor * high, high + step)) + 3, 3, SPIKE_MEMORY
        )
        return self._known[places[np.diff(places, prepend=-2) > 1]]

    def sinks(self, factor: float, count: int, within: int) -> np.ndarray:
        """The rows below `factor` times most of the `count` measurements before them."""
        known = self.values[self._known]
        bar = known[count:] / factor
        above = np.zeros(len(bar), np.int8)
        for first in range(count):
            above += known[first : first + len(bar)] > bar
        return self._known[self._recent(np.flatnonzero(above > count // 2) + count, count, within)]

    def _recent(self, places: np.ndarray, count: int, within: int) -> np.ndarray:
        """Of these places among the measurements, those whose `count` forerunners are recent."""
        return places[self.times[self._known[places]] - self.times[self._known[places - count]] <= within]

    def rose(self, rows: np.ndarray, factor: float) -> np.ndarray:
        return self.values[rows] > factor * self.before(rows, 3, SPIKE_MEMORY).max(axis=0)

    def fell(self, rows: np.ndarray, factor: float) -> np.ndarray:
        return factor * self.values[rows] < self.before(rows, 3, SPIKE_MEMORY).min(axis=0)

    def mask(self, rows: np.ndarray) -> np.ndarray:
        chosen = np.zeros(len(self.values), bool)
        chosen[rows] = True
        return chosen


def _spikes(field: _Trace, flow: _Trace, density: _Trace) -> dict[str, np.ndarray]:
    """Values far above the last three, in one instrument alone.

    A shock moves field and plasma together, so it passes at once. A lone step that lasts is its
    own precedent in the next row, so it loses one row.
    """

    def shock(rows: np.ndarray) -> np.ndarray:
        # With no field to ask, a shock still shows as speed and density rising together.
        compressed = np.isnan(field.values[rows]) & flow.rose(rows, 1.05) & density.rose(rows, 1.5)
        return field.rose(rows, 1.2) | field.fell(rows, 1.2) | compressed

    strong, fast, dense = field.leaps(3, 15), flow.leaps(1.25, 0), density.leaps(4, 10)
    return {
        "field_spike": field.mask(strong[~(flow.rose(strong, 1.05) | density.rose(strong, 1.5))]),
        "speed_spike": flow.mask(fast[~shock(fast)]),
        "density_spike": density.mask(dense[~shock(dense)]),
    }


def _collapsed(flow: _Trace) -> np.ndarray:
    """Speed that fell a quarter below the median of the last 15 measurements, until it recovers.

    Forward and reverse shocks both raise the speed at a spacecraft; it falls only gradually, in
    rarefactions. A fall to a plausible speed is believed after an hour, since the earlier reading
    may have been the wrong one.
    """
    fell = flow.mask(flow.sinks(0.75, 15, 90 * MINUTE))
    return _held(flow, fell, np.where(flow.values < NOISE_SPEED, 10 * HOUR, HOUR))


def _left_behind(field: _Trace, flow: _Trace) -> np.ndarray:
    """Plasma that does not answer a strong field, until it does or the field subsides.

    Strong fields at 1 AU come from fast ejecta and the wind that they compress, so the speed has a
    floor that rises with the field. And by the Rankine-Hugoniot relations a field that triples
    comes with a jump in speed of more than the fast-mode speed, a tenth of the wind's at least.
    """
    rows = np.flatnonzero(field.values > STRONG_FIELD)
    speed = flow.values[rows]
    # Two rows must agree, so that neither a spike nor a plasma sample a row late starts a long hold.
    lasting = np.minimum(field.values[rows], field.before(rows, 1, HOUR)[0])
    too_slow = speed < np.minimum(200 + 5 * lasting, 500)
    unmoved = lasting > 3 * field.before(rows, 12, 90 * MINUTE)[:-3].max(axis=0)
    unmoved[unmoved] = speed[unmoved] < 1.1 * flow.before(rows[unmoved], 12, 90 * MINUTE).min(axis=0)
    onset = field.mask(rows[(lasting > STRONG_FIELD) & (too_slow | unmoved)])
    if not onset.any():
        return onset
    strong = _latest(field.values > 0.75 * STRONG_FIELD)
    disturbed = field.times - field.times[strong] <= 30 * MINUTE
    return disturbed & _held(flow, onset, np.full(len(onset), 6 * HOUR))


def _held(flow: _Trace, onset: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """The rows from each onset until the speed has risen by 15 %, for at most the onset's `limit`."""
    if not onset.any():
        return onset
    start = _latest(onset)
    recovered = _latest(flow.values > 1.15 * flow.values[start])
    return (start > recovered) & (flow.times - flow.times[start] <= limit[start])


def _latest(rows: np.ndarray) -> np.ndarray:
    """The position of the last true row at or before each row, or -1."""
    places = np.flatnonzero(rows)
    return np.repeat(np.append(-1, places), np.diff(places, prepend=0, append=len(rows)))
