"""The state in a few words: what is happening now, and what is expected. The page and `status` say them."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from pydantic import BaseModel

from geomagd.services.web.schemas import Watch
from geomagd.services.web.state_schemas import LevelledForecast, LevelledValue, Status
from geomagd.settings.alerts import FORECAST_LEVELS
from geomagd.targets import G_LEVELS, INDICES, QUIET, TARGETS, Index
from geomagd.times import HOUR

POSSIBLE = 0.3
"""The chance from which a storm is called possible, though the forecast's mean is quiet."""
CALM, WARNING = 0, 1
"""Tones, which choose colours. Storm levels have 1 to 3, and what is unknown has none."""


class Reading(BaseModel):
    index: str
    how: str
    interval: LevelledForecast | LevelledValue


class Badge(BaseModel):
    text: str
    tone: int


class Verdict(BaseModel):
    headline: str
    tone: int | None = None
    badges: list[Badge] = []
    readings: list[Reading] = []


def tone(levels: Iterable[str], level: str) -> int:
    """From 1 for the weakest of a scale's levels to 3 for the strongest."""
    names = list(levels)
    return 1 + round(2 * names.index(level) / (len(names) - 1))


def horizon() -> int:
    """The seconds that the short-range forecasts reach."""
    return max(TARGETS[name].leads[-1] for name in TARGETS.defaults())


def present(status: Status) -> Verdict:
    """Of each storm scale, the value that reaches furthest, and what was observed within its interval."""
    readings = []
    for scale in _by_scale(_recent(status)):
        furthest = max(scale, key=lambda reading: reading.interval.valid_end)
        start = furthest.interval.valid_start
        observed = [each for each in scale if each.how != "estimated" and each is not furthest]
        readings += [furthest, *(each for each in observed if each.interval.valid_end > start)]
    verdict = _verdict(readings)
    if status.watches and verdict.tone == CALM:
        verdict.headline = "Quiet for now"
    return verdict


def expected(status: Status) -> Verdict:
    """The stormiest forecast mean of each scale, and any reason why a quiet one is no all-clear."""
    peaks = [
        Reading(index=TARGETS[name].index.name, how="forecast", interval=brief.peak)
        for name, brief in ({} if status.stale else status.forecasts).items()
    ]
    verdict = _verdict([max(scale, key=_storminess) for scale in _by_scale(peaks)])
    if verdict.tone == CALM:
        verdict.tone, verdict.headline = _doubt(status) or (verdict.tone, verdict.headline)
    if status.watches and all(reading.interval.level == QUIET for reading in verdict.readings):
        verdict.badges.append(_badge(status.watches))
    return verdict


def _doubt(status: Status) -> tuple[int | None, str] | None:
    briefs = status.forecasts.values()
    if any(chance >= POSSIBLE for brief in briefs for chance in brief.chances.values()):
        return WARNING, "Storm possible"
    if any(_seconds(watch.day) < _seconds(status.now) + horizon() for watch in status.watches):
        return WARNING, "Storm watch in force"
    if any(alert.kind in FORECAST_LEVELS for alert in status.alerts):
        return WARNING, "Warning still in force"
    if any("no_field" in brief.status for brief in briefs):
        return None, "Uncertain: no Bz"
    if status.clock and status.clock.problem:
        return None, "Uncertain: wrong clock"
    return (WARNING, "Storm watch ahead") if status.watches else None


def _verdict(readings: list[Reading]) -> Verdict:
    """The first scale with a storm gives the headline. A storm by any scale is never called no storm."""
    worst = [max(scale, key=_storminess) for scale in _by_scale(readings)]
    storms = [(INDICES[each.index], each.interval.level) for each in worst if each.interval.level != QUIET]
    if not storms:
        headline, shade = ("No storm", CALM) if readings else ("Unknown", None)
        return Verdict(headline=headline, tone=shade, readings=readings)
    (index, level), *others = storms
    leading = next(iter(INDICES.values()))
    by = "" if index.levels == leading.levels else f" by {index.label}"
    badges = [
        Badge(text=f"{each.label} {name.title()}", tone=tone(each.levels, name)) for each, name in others
    ]
    headline = f"{level.title()} storm{by}"
    return Verdict(headline=headline, tone=tone(index.levels, level), badges=badges, readings=readings)


def _recent(status: Status) -> Iterator[Reading]:
    """The newest observations, and the models' estimates of intervals that have begun."""
    now = _seconds(status.now)

    def recent(index: Index, row: LevelledValue) -> bool:
        oldest = now - max(2 * HOUR, index.interval)
        return _seconds(row.valid_start) <= now and _seconds(row.valid_end) >= oldest

    for name, index in INDICES.items():
        if (row := status.observed.get(name)) and recent(index, row):
            how = "observed so far" if row.valid_end > status.now else "observed"
            yield Reading(index=name, how=how, interval=row)
        for target, brief in ({} if status.stale else status.forecasts).items():
            if TARGETS[target].index is index and recent(index, brief.first):
                yield Reading(index=name, how="estimated", interval=brief.first)


def _by_scale(readings: Iterable[Reading]) -> list[list[Reading]]:
    """Indices with the same levels share a scale."""
    scales: dict[tuple, list[Reading]] = {}
    for reading in readings:
        scales.setdefault(tuple(INDICES[reading.index].levels.items()), []).append(reading)
    return list(scales.values())


def _storminess(reading: Reading) -> float:
    return INDICES[reading.index].storminess(reading.interval.value)


def _badge(watches: list[Watch]) -> Badge:
    watch = max(watches, key=lambda each: G_LEVELS[each.level])
    day = datetime.fromisoformat(watch.day)
    text = f"SWPC watch: {watch.level.title()} on {day.day} {day:%b}"
    return Badge(text=text, tone=tone(G_LEVELS, watch.level))


def _seconds(time: str) -> float:
    return datetime.fromisoformat(time).timestamp()
