"""The rules: from cycles and the time to alerts. They touch nothing but the `RuleState` they are given."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan

from geomagd.forecasts.status import FRESH_BINS
from geomagd.services.alerts import observed, present, watches, wording
from geomagd.services.alerts.cycles import BIN_SECONDS, CycleFacts, IndexValue, cycles
from geomagd.services.alerts.records import Alert, AlertText, Expectation, RuleState
from geomagd.settings.alerts import FORECAST_LEVELS, AlertSettings
from geomagd.streams.messages import ForecastBatch
from geomagd.times import DAY, HOUR, MINUTE

OLDEST_CYCLE = HOUR
"""A live cycle that was computed late is judged only up to this age."""
SHOCK_SPACING = 30 * MINUTE
"""Jumps closer together than this are one shock."""


@dataclass(frozen=True)
class Rules:
    settings: AlertSettings
    stale_minutes: float

    def judge(self, state: RuleState, batch: ForecastBatch, now: float) -> list[Alert]:
        """The alerts of the cycles in `batch` that are new. `now` matters to live data only."""
        if state.exercise:
            return [alert for cycle in cycles(batch, self.settings) for alert in self.replay(state, cycle)]
        if state.time is not None and state.time > now + DAY:
            state.time = state.seen = None  # a state from the future would silence every cycle until then
        overtaken = {row.issue_time for row in batch.table.itertuples() if "late" in row.status.split("+")}
        if now - batch.issue[-1] <= OLDEST_CYCLE:
            overtaken.discard(batch.issue[-1])
        return [
            alert
            for cycle in cycles(batch, self.settings)
            if cycle.time not in overtaken and _is_new(state, cycle)
            for alert in self._step(state, cycle, now)
        ]

    def replay(self, state: RuleState, cycle: CycleFacts) -> list[Alert]:
        """The alerts of one replayed cycle, whose clock is the data's own time."""
        if not _is_new(state, cycle):
            return []
        alerts = []
        if state.time is not None and state.seen is not None:
            fresh = (end - BIN_SECONDS for end in cycle.field if end > state.seen)
            stale_from = state.seen + round(self.stale_minutes * MINUTE)
            if next(fresh, cycle.time) > stale_from:
                alerts += self._sight(state, max(stale_from, state.time), blind=True)
        return [*alerts, *self._step(state, cycle, None), *self.apply_clock(state, cycle.time)]

    def expect(self, state: RuleState, expectations: list[Expectation], now: float) -> list[Alert]:
        """Take in outlooks or watches. In a replay they wait until the cycles have reached their time."""
        watches.remember(state, expectations)
        return [] if state.exercise else watches.announce(state, self.settings.watch, int(now))

    def observe(self, state: RuleState, values: list[IndexValue], now: float) -> list[Alert]:
        """The `observed` alerts that `values` call for."""
        state.expire(int(now))
        return observed.announce(state, values, int(now)) if self.settings.observed.enabled else []

    def observe_feeds(self, state: RuleState, values: list[IndexValue], now: float) -> list[Alert]:
        """The same for values straight from their feeds.

        Only a cycle knows the offset of a quick-look index, so that waits for one unless none is coming.
        """
        if "blind" not in state.episodes or now - (state.time or 0) <= self.stale_minutes * MINUTE:
            values = [each for each in values if not each.index.published_unfinished]
        return self.observe(state, values, now)

    def notice(self, state: RuleState, product: str, sentence: str, now: float) -> list[Alert]:
        """Tell, once, how the main field forecast `product` fared against the source that replaces it."""
        if product in state.noticed or not self.settings.sv.enabled:
            return []
        state.noticed = [*state.noticed[-20:], product]
        text = AlertText(
            "The main field forecast has a new source", sentence, onset=int(now), expires=int(now) + DAY
        )
        return [Alert(int(now), "sv", "notice", "warning", state.exercise, (), None, text)]

    def apply_clock(self, state: RuleState, now: int, wrong_clock: str = "") -> list[Alert]:
        """What time alone brings about: blindness, its end, watches that fall due, and expiry.

        `wrong_clock` says what is wrong with this machine's clock, which blinds the forecasts too.
        """
        state.expire(now)
        if (shock := state.episodes.get("shock")) and now >= (shock.ends or 0) - wording.SHOCK_NOTICE:
            shock.present = wording.SHOCK_ARRIVED
        stale = state.seen is None or now - state.seen > self.stale_minutes * MINUTE
        alerts = self._sight(state, now, stale or bool(wrong_clock), wrong_clock)
        return alerts + watches.announce(state, self.settings.watch, now)

    def _sight(self, state: RuleState, now: int, blind: bool, wrong_clock: str = "") -> list[Alert]:
        episode = state.episodes.get("blind")
        if episode is None:
            if not (blind and self.settings.blind.enabled):
                return []
            return [state.issue(now, "blind", "blind", "warning", wording.blind(state, now, wrong_clock))]
        episode.present = wording.blind_headline(wrong_clock) if blind else wording.SIGHT_RETURNING
        if blind:
            episode.ends = None
            return []
        restored = now + round(self.settings.blind.clear_minutes * MINUTE)
        episode.ends = min(restored, episode.ends or restored)  # the clock may have been set back
        if now < episode.ends:
            return []
        return [state.issue(now, "blind", "blind", "all_clear", wording.sighted(state, now))]

    def _step(self, state: RuleState, cycle: CycleFacts, now: float | None) -> Iterator[Alert]:
        gap = cycle.time - (state.time or cycle.time)
        # Rows can arrive in a bunch whose newest alone is judged, so look back to the last cycle.
        jumps = [end for end in cycle.shocks if end == cycle.time or end > cycle.time - gap]
        state.time = cycle.time
        if cycle.field:
            state.seen = max(cycle.field[-1], state.seen or cycle.field[-1])
        if jumps:
            yield from _shock(state, cycle, jumps[0], now)
        for kind in FORECAST_LEVELS:
            yield from self._forecast(state, kind, cycle, gap, now)
        yield from self.observe(state, cycle.observed, cycle.time)

    def _forecast(
        self, state: RuleState, kind: str, cycle: CycleFacts, gap: int, now: float | None
    ) -> list[Alert]:
        episode = state.episodes.get(kind)
        # After a day without cycles nobody relies on the last message: say afresh what holds.
        before = episode.calm if episode and gap < DAY else {}
        sighted = bool(cycle.field) and cycle.time - cycle.field[-1] < FRESH_BINS * BIN_SECONDS
        calm = self._in_force(kind, before, cycle, min(gap, HOUR) if sighted else 0)
        held = (
            ""
            if calm or not episode
            else watches.reason_to_hold(state, self.settings.hold, int(now or cycle.time))
        )
        alerts = []
        if len(calm) > len(before):
            level = FORECAST_LEVELS[kind][len(calm) - 1]
            again = episode is not None and FORECAST_LEVELS[kind].index(episode.peak) >= len(calm) - 1
            content = wording.forecast(level, self.settings.rules[level], cycle, again, now)
            alerts = [state.issue(cycle.time, kind, level, "escalation" if episode else "warning", content)]
        elif episode and not calm and sighted and not held:
            content = wording.all_clear(state, kind, cycle, now)
            alerts = [state.issue(cycle.time, kind, episode.peak, "all_clear", content)]
        if kind in state.episodes:
            state.episodes[kind].calm = calm
            state.episodes[kind].present = present.of_warning(kind, calm, cycle, sighted, held)
        return alerts

    def _in_force(self, kind: str, before: dict[str, int], cycle: CycleFacts, elapsed: int) -> dict[str, int]:
        """The next `Episode.calm`. A level in force keeps every lower one in force.

        Only time with a measured field and a forecast counts as calm: not seeing is no all-clear.
        """
        calm: dict[str, int] = {}
        above = None
        for level in reversed(FORECAST_LEVELS[kind]):
            rule, chance = self.settings.rules[level], cycle.chances[level]
            bar = rule.probability * (self.settings.release if level in before else 1)
            if rule.enabled and chance >= bar:
                above = 0
            elif level in before:
                waited = before[level] + (0 if rule.enabled and isnan(chance) else elapsed)
                if waited <= self.settings.clear_minutes * MINUTE:
                    above = waited if above is None else min(above, waited)
            if above is not None:
                calm[level] = above
        return calm


def _is_new(state: RuleState, cycle: CycleFacts) -> bool:
    return state.time is None or cycle.time > state.time


def _shock(state: RuleState, cycle: CycleFacts, jump: int, now: float | None) -> list[Alert]:
    """A shock is an instant, so its notice expires and has no all-clear."""
    last = state.episodes.get("shock")
    if last and jump - last.messages[0].issue_time < SHOCK_SPACING:
        return []
    state.episodes.pop("shock", None)
    alert = state.issue(cycle.time, "shock", "shock", "warning", wording.shock(cycle, jump, now))
    state.episodes["shock"].ends = alert.content.expires
    return [alert]
