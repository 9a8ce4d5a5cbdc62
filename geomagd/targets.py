"""One record for each geomagnetic index, and one for each thing that is forecast.

Code that serves every index or target reads these records, and looks them up when it runs. It never
branches on a name. CONTRIBUTING.md shows how to add one.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import numpy as np

from geomagd.errors import InputError
from geomagd.times import DAY, HOUR, MINUTE

QUIET = "quiet"
"""The level of a value that reaches no storm level."""
STORM_LEVELS = {"moderate": -50.0, "intense": -100.0, "super": -250.0}
"""Dst or SYM-H at or below which a storm has each name."""
G_LEVELS = {"g1": 4.5, "g2": 5.5, "g3": 6.5, "g4": 7.5, "g5": 8.83}
"""Kp above which each of NOAA's levels holds: 5-, 6-, 7-, 8- and 9o."""

Delays = Mapping[str, int]
"""Index → the seconds after the end of its interval at which a value becomes known; 0 if not named."""


@dataclass(frozen=True, kw_only=True)
class Index:
    """A measure of geomagnetic activity. A value is stamped with the start of its interval."""

    name: str
    label: str
    unit: str
    interval: int
    """Seconds that one value stands for."""
    stormier: Literal["lower", "higher"]
    levels: Mapping[str, float]
    """`STORM_LEVELS` or `G_LEVELS`, whose names the forecast table has probabilities for."""
    history: int
    """The number of past intervals in a cycle's input window."""
    fresh: int
    """It counts as an input while a value lies in so many of the last intervals."""
    variability: tuple[float, float, float]
    """(a, b, c): nine times in ten a value x moves by less than (a + b |x|) h^c in h hours."""
    credit: str = ""
    quiet: float = 0.0
    """Its value on a quiet day, against which forecasts are explained."""
    live_delay: int = 0
    """Seconds after the end of an interval at which the live daemon starts to use its value."""
    limits: tuple[float, float] = (-math.inf, math.inf)
    decimals: int = 0
    """How many a person is shown."""
    on_grid: bool = True
    """Intervals are whole multiples since midnight UTC. If not, they are counted from the issue time."""
    published_unfinished: bool = False
    """The newest live value covers only part of its interval, and will be revised."""
    stand_in: str | None = None
    """The index that takes its place where it is missing."""
    impulse: float | None = None
    """The rise within two intervals that confirms a shock's arrival, if it is fine enough to show one."""
    default: bool = True
    """Commands and routes that list every index include it without being asked."""

    @property
    def caption(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def reaches(self, values: Any, level: str) -> Any:
        """Whether a value, or each of an array, is a storm of `level` or a stronger one."""
        return values > self.levels[level] if self.stormier == "higher" else values <= self.levels[level]

    def level(self, value: float) -> str:
        """The strongest level that `value` reaches, or `QUIET`."""
        return next((name for name in reversed([*self.levels]) if self.reaches(value, name)), QUIET)

    def storminess(self, values: Any) -> Any:
        """`values` with the sign that makes the stormiest the largest."""
        return values if self.stormier == "higher" else -values


@dataclass(frozen=True, kw_only=True)
class Target:
    """An index, and the intervals for which one cycle forecasts it."""

    name: str
    label: str
    index: Index
    interval: int
    """Seconds that one forecast stands for."""
    origin: Callable[[np.ndarray], np.ndarray]
    """Issue times → the times from which `leads` count."""
    leads: tuple[int, ...]
    """Seconds from the origin to the end of each interval that is forecast."""
    lead_step: int
    """Seconds to which leads are rounded up when published forecasts are scored."""
    description: str = ""
    """Which intervals one cycle forecasts, in words."""
    statistic: Literal["mean", "max"] = "mean"
    """What is forecast of the index's values in an interval."""
    max_span: int = DAY
    """Solar wind that is averaged over more seconds than this gives no forecast."""
    baselines: tuple[str, ...] = ("persistence",)
    official: Literal["geospace", "swpc"] | None = None
    """The forecast of SWPC's that it is verified beside: the Geospace model's, or the 3-day forecast."""
    model: str = "default"
    """The shipped model or baseline that serves until the user chooses another."""
    default: bool = True
    """Every solar wind cycle forecasts it, and commands and routes give it without being asked."""

    def valid_starts(self, issues: np.ndarray) -> np.ndarray:
        """(N, leads) The start of each interval that the cycles at `issues` forecast."""
        return self.origin(issues)[:, None] + (np.array(self.leads) - self.interval)


Record = TypeVar("Record", Index, Target)


class Registry(dict[str, Record]):
    """Records by name. An unknown name is an error that lists the known ones."""

    def __missing__(self, name: str) -> Record:
        raise InputError(f"{name!r} is not one of {', '.join(self)}")

    def add(self, record: Record) -> Record:
        self[record.name] = record
        return record

    def defaults(self) -> list[str]:
        return [name for name, record in self.items() if record.default]


INDICES: Registry[Index] = Registry()
TARGETS: Registry[Target] = Registry()


def live_delays() -> Delays:
    return {name: index.live_delay for name, index in INDICES.items()}


DST = INDICES.add(
    Index(
        name="dst",
        label="Dst",
        unit="nT",
        interval=HOUR,
        stormier="lower",
        levels=STORM_LEVELS,
        history=168,
        fresh=4,
        variability=(4.5, 0.115, 0.49),
        live_delay=30 * MINUTE,  # an hour's quick-look value is finished at about half past the next
        published_unfinished=True,
        credit="WDC for Geomagnetism, Kyoto",
    )
)
SYMH = INDICES.add(
    Index(
        name="symh",
        label="SYM-H",
        unit="nT",
        interval=5 * MINUTE,
        stormier="lower",
        levels=STORM_LEVELS,
        history=72,
        fresh=3,
        variability=DST.variability,
        on_grid=False,
        stand_in=DST.name,
        impulse=10.0,
        credit=DST.credit,
    )
)
KP = INDICES.add(
    Index(
        name="kp",
        label="Kp",
        unit="",
        interval=3 * HOUR,
        stormier="higher",
        levels=G_LEVELS,
        history=56,
        fresh=2,
        variability=(0.74, 0.134, 0.3),
        quiet=1.0,
        limits=(0, 9),
        decimals=1,
        credit="NOAA SWPC and GFZ Potsdam",
    )
)
HP30 = INDICES.add(
    Index(
        name="hp30",
        label="Hp30",
        unit="",
        interval=30 * MINUTE,
        stormier="higher",
        levels=G_LEVELS,
        history=96,
        fresh=4,
        variability=KP.variability,
        credit="GFZ Potsdam (CC BY 4.0)",
        quiet=KP.quiet,
        limits=(0, math.inf),  # Kp's scale, with no ceiling
        decimals=1,
        default=False,
    )
)

DST_TARGET = TARGETS.add(
    Target(
        name=DST.name,
        label=DST.label,
        index=DST,
        interval=DST.interval,
        origin=lambda issues: issues // HOUR * HOUR,
        leads=tuple(HOUR * hours for hours in range(7)),
        description="the last finished UTC hour and the next six",
        lead_step=HOUR,
        baselines=("persistence", "obrien"),
        official="geospace",
    )
)
SYMH_TARGET = TARGETS.add(
    Target(
        name=SYMH.name,
        label=SYMH.label,
        index=SYMH,
        interval=SYMH.interval,
        origin=lambda issues: issues,
        leads=tuple(MINUTE * minutes for minutes in (30, 60, 90, 120)),
        lead_step=SYMH.interval,
        description="the 5 minutes that end at each lead",
        max_span=15 * MINUTE,
        baselines=("persistence", "obrien"),
    )
)
KP_TARGET = TARGETS.add(
    Target(
        name=KP.name,
        label=KP.label,
        index=KP,
        interval=KP.interval,
        origin=lambda issues: (issues - 1) // KP.interval * KP.interval,  # 03:00 belongs to 00-03
        leads=(KP.interval, 2 * KP.interval),
        lead_step=KP.interval,
        description="the window of the newest input, and the next",
    )
)
KP_OUTLOOK = TARGETS.add(
    Target(
        name="kp_outlook",
        label="Kp outlook",
        index=KP,
        interval=KP.interval,
        origin=lambda issues: -(-issues // KP.interval) * KP.interval,
        leads=tuple(range(KP.interval, 4 * DAY + 1, KP.interval)),  # those beyond the third day are left out
        description="each 3-hour window to the end of the third UTC day after the issue's",
        lead_step=DAY,
        official="swpc",
        default=False,
    )
)
KP_DAY = TARGETS.add(
    Target(
        name="kp_day",
        label="The day's highest Kp",
        index=KP,
        interval=DAY,
        origin=lambda issues: (issues // DAY + 1) * DAY,
        leads=(DAY, 2 * DAY, 3 * DAY),
        description="the three UTC days after the issue's",
        lead_step=DAY,
        statistic="max",
        official="swpc",
        default=False,
    )
)
