"""How a storm or Kp warning stands now, which may be hours after its last message."""

from collections.abc import Mapping
from math import isnan

from geomagd.services.alerts import observed, wording
from geomagd.services.alerts.cycles import CycleFacts
from geomagd.settings.alerts import FORECAST_LEVELS
from geomagd.targets import QUIET


def of_warning(kind: str, calm: Mapping[str, int], cycle: CycleFacts, sighted: bool, held: str) -> str:
    """`calm` is the episode's, and `held` is the reason for which its all-clear waits, if there is one."""
    levels = (QUIET, *FORECAST_LEVELS[kind])
    reached, value = observed.strongest(cycle.observed, kind, cycle.time)
    supported = [level for level, seconds in calm.items() if not seconds and not isnan(cycle.chances[level])]
    expected = max(supported if sighted else (), key=levels.index, default=QUIET)
    parts = []
    if value and reached != QUIET:
        parts.append(f"{wording.name(reached)} under way: {observed.describe(value)}")
    if levels.index(expected) > levels.index(reached):
        chance = cycle.chances[expected]
        words = f"{wording.likelihood(chance)} now or in the next hours ({wording.percent(chance)})"
        parts.append(f"{wording.name(expected)} {words}")
    elif not sighted:
        parts.append("The warning stands while there is no fresh solar wind")
    elif expected == QUIET:
        ending = f"is held because {held}" if held else "follows if that lasts"
        parts.append(f"The short-range forecast has eased; the all-clear {ending}")
    return ". ".join(parts)
