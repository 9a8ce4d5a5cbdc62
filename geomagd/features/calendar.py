"""The season and the time of day, which set how well the solar wind couples to Earth's field."""

from functools import cache

import numpy as np

from geomagd.times import DAY, HOUR

TILT = (23.4, 2 * np.pi * 171.5 / 365.25, 10.0, 2 * np.pi * 16.8 / 24)
"""Degrees and phase of the dipole's yearly nod towards the Sun, then of its daily one."""
_LEAP_CYCLE = 1461 * 24


def phases(times: np.ndarray, year_days: float | None = 365.25) -> tuple[np.ndarray, np.ndarray]:
    """The season and the time of day as angles. With no `year_days`, the season is the day's number / 365."""
    day = 2 * np.pi / DAY * (times % DAY)
    if year_days is None:
        dates = (times // DAY).astype("datetime64[D]")
        return 2 * np.pi * ((dates - dates.astype("datetime64[Y]")).astype(int) + 1) / 365, day
    return 2 * np.pi / (year_days * DAY) * (times % (year_days * DAY)), day


def waves(*angles: np.ndarray) -> list[np.ndarray]:
    """The sine and the cosine of each angle."""
    return [wave(angle) for angle in angles for wave in (np.sin, np.cos)]


def dipole_tilt(season: np.ndarray, day: np.ndarray, terms: tuple[float, ...] = TILT) -> np.ndarray:
    return terms[0] * np.cos(season - terms[1]) + terms[2] * np.cos(day - terms[3])


def harmonics(hours: np.ndarray, count: int = 22) -> np.ndarray:
    """(..., count) Functions of the time of day and the season, for hours counted from 1970."""
    return _harmonics(count).take(hours % _LEAP_CYCLE, axis=0)


@cache
def _harmonics(count: int) -> np.ndarray:
    year, day = phases(HOUR * (np.arange(_LEAP_CYCLE) + 0.5))
    tilt = dipole_tilt(year, day) / 18
    columns = [*waves(day, year, 8 * day), tilt**2 - 1, tilt]
    columns += waves(2 * day, 3 * day, 4 * day, 2 * year, day + year, day - year, 2 * day + year)
    return np.stack(columns[:count], axis=1).astype(np.float32)
