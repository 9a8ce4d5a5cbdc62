"""`observed` alerts: an index has reached a storm level."""

from collections.abc import Sequence

from geomagd.observations.records import Observations
from geomagd.services.alerts import wording
from geomagd.services.alerts.cycles import IndexValue
from geomagd.services.alerts.records import Alert, AlertText, RuleState
from geomagd.settings.alerts import FORECAST_LEVELS
from geomagd.targets import INDICES, QUIET
from geomagd.times import HOUR

LIFE = 12 * HOUR
"""An episode ends this long after the last interval that reached any of its levels."""
LATEST = 1.5 * HOUR
"""A value that ended more than one interval and this much ago is of the past, and is not announced."""


def finished_values(observations: Observations, now: float) -> list[IndexValue]:
    """Each index's newest finished value, and those just before it: a feed can bring several at once."""
    found = []
    for name, values in observations.indices.items():
        index = INDICES[name]
        finished = (values.iloc[:-1] if index.published_unfinished else values).loc[: now - index.interval]
        if len(finished):
            since = min(finished.index[-1], now - index.interval - LATEST)
            found += [IndexValue(index, start, value) for start, value in finished.loc[since:].items()]
    return found


def strongest(values: Sequence[IndexValue], scale: str, now: int) -> tuple[str, IndexValue | None]:
    """The highest level of a scale that a fresh value has reached, and the newest value that has."""
    levels = (QUIET, *FORECAST_LEVELS[scale])
    fresh = [
        (each.index.level(each.value - each.offset), each)
        for each in values
        if levels[1] in each.index.levels and now - each.start <= 2 * each.index.interval + LATEST
    ]
    return max(fresh, key=lambda pair: (levels.index(pair[0]), pair[1].start), default=(QUIET, None))


def announce(state: RuleState, values: Sequence[IndexValue], now: int) -> list[Alert]:
    """A message for each rise in level. Indices with one scale describe one storm, in one episode."""
    alerts = []
    newest = {each.index.name: each for each in sorted(values, key=lambda each: each.start)}
    for scale in FORECAST_LEVELS:
        key, (level, value) = f"observed:{scale}", strongest(values, scale, now)
        if value is None:
            continue
        if level != QUIET:
            ends = value.start + value.index.interval + LIFE
            if action := state.rise(key, level):
                alerts.append(state.issue(now, key, level, action, _text(level, value, ends)))
            state.episodes[key].ends = max(ends, state.episodes[key].ends or 0)
        if episode := state.episodes.get(key):
            height = f"{wording.name(episode.peak)} was observed"
            _, latest = strongest([*newest.values()], scale, now)
            episode.present = f"{height}; the latest is {describe(latest or value)}"
    return alerts


def describe(value: IndexValue) -> str:
    index = value.index
    size = f"{value.value:.{index.decimals}f} {index.unit}".strip()
    return f"{index.label} {size} in {wording.span(value.start, value.start + index.interval)}"


def _text(level: str, value: IndexValue, ends: int) -> AlertText:
    doubt = f" An apparent offset of {value.offset:+.0f} {value.index.unit} is allowed for." * bool(
        value.offset
    )
    lines = {
        "What": f"{describe(value)}. The level means {wording.meaning(level)}.",
        "When": f"the interval began at {wording.stamp(value.start)}.",
        "How likely": f"this is measured, not forecast. The provider may still revise the value.{doubt}",
        "Next": "you hear again if a higher level is reached. This notice has no all-clear.",
    }
    headline = f"{wording.name(level)} observed: {describe(value)}"
    return AlertText(headline, wording.paragraphs(lines), value.index.name, value.start, expires=ends)
