"""This machine's clock, measured against the solar wind's stamps and the providers' HTTP `Date`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geomagd.streams.health import ClockCheck
from geomagd.times import MINUTE, rough_duration

TOLERANCE = 5 * MINUTE
USUAL_AGE = 5 * MINUTE
"""Of the newest solar wind."""
FRESH = 15 * MINUTE


@dataclass(frozen=True, eq=False)
class Witness:
    """What one answer of a solar wind feed says about the time."""

    date_error: float | None
    """Seconds by which our clock was ahead of its `Date` header."""
    stamps: np.ndarray
    """Of all its rows, those in our future too."""

    def fresh_at(self, now: float) -> bool:
        return len(self.stamps) > 0 and -MINUTE <= now - self.stamps[-1] <= FRESH

    def ahead_of(self, now: float) -> bool:
        """A run of rows lies in the future. A lone one is a wrong stamp."""
        run = self.stamps[-3:]
        return len(run) == 3 and run[0] > now and run[-1] - run[0] <= FRESH


def check_clock(witnesses: Sequence[Witness], now: float) -> ClockCheck | None:
    """None if no answer tells the time.

    A `Date` is believed only where the data bear it out: a mirror's own clock can be the wrong one.
    An old copy from a cache makes our clock look fast, so one current answer outweighs it.
    """
    dated = [(each.date_error, each) for each in witnesses if each.date_error is not None]
    current = any(abs(error) <= TOLERANCE and witness.fresh_at(now) for error, witness in dated)
    for error, witness in dated:
        if (error < -TOLERANCE or (error > TOLERANCE and not current)) and witness.fresh_at(now - error):
            return ClockCheck(error, clock_problem(error, "the feeds' data and their Date header"))
    agreeing = any(each.fresh_at(now) for each in witnesses)
    if (ahead := [each for each in witnesses if each.ahead_of(now)]) and not agreeing:
        error = float(now - ahead[0].stamps[-1] - USUAL_AGE)
        return ClockCheck(error, clock_problem(error, "the feeds' data"))
    small = [error for error, _ in dated if abs(error) <= TOLERANCE]
    return ClockCheck(small[0] if small else 0.0, "") if small or agreeing else None


def clock_problem(error: float, evidence: str) -> str:
    how = f"{rough_duration(abs(error))} {'fast' if error > 0 else 'slow'}"
    return f"this machine's clock is {how}, going by {evidence}: set it right, for example with NTP"
