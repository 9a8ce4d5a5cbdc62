"""How good the alerts are: the rules, run over hindcasts with the live inputs, against what was observed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geomagd.forecasts.pairing import observed
from geomagd.services.alerts import watches
from geomagd.services.alerts.cycles import cycles
from geomagd.services.alerts.periods import ScoredPeriod
from geomagd.services.alerts.records import Alert, RuleState
from geomagd.services.alerts.rules import Rules
from geomagd.settings.alerts import FORECAST_LEVELS, KINDS
from geomagd.streams.messages import ForecastBatch
from geomagd.targets import INDICES, TARGETS, Index, Target
from geomagd.times import DAY, HOUR, MINUTE

EVENT_GAP = DAY
"""Crossings of a level that are closer together than this are one event."""
RELAPSE = 12 * HOUR
"""An all-clear was early if the kind's lowest level is observed within this time."""
IMPULSE_SEARCH = 30 * MINUTE


@dataclass(frozen=True, eq=False)
class PeriodAlerts:
    period: ScoredPeriod
    alerts: list[Alert]
    spans: dict[str, np.ndarray]
    """Level → (N, 2) when each warning of it came into force, and when it lapsed."""


def run_rules(
    rules: Rules, period: ScoredPeriod, batches: Iterable[ForecastBatch], outlooks: pd.DataFrame | None = None
) -> PeriodAlerts:
    coming = [] if outlooks is None else watches.from_outlook(outlooks, rules.settings)
    state, alerts = RuleState(exercise=True), []
    edges: dict[str, list[int]] = {level: [] for level in rules.settings.rules}
    before: set[str] = set()
    for batch in batches:
        watches.remember(state, [each for each in coming if each.issued <= batch.issue[-1]])
        coming = [each for each in coming if each.issued > batch.issue[-1]]
        for cycle in cycles(batch, rules.settings):
            alerts += rules.replay(state, cycle)
            in_force = {level for episode in state.episodes.values() for level in episode.calm}
            for level in in_force ^ before:
                edges[level].append(cycle.time)
            before = in_force
    for level in before:
        edges[level].append(period.end)
    spans = {level: np.array(times, np.int64).reshape(-1, 2) for level, times in edges.items()}
    scored = [alert for alert in alerts if period.scored(np.array([alert.issue_time]))[0]]
    return PeriodAlerts(period, scored, spans)


def _crossings(period: ScoredPeriod, target: Target, level: str) -> np.ndarray:
    """The start of each interval that turned out to reach `level`."""
    starts = (
        np.unique(period.observations.indices[target.index.name].index // target.interval) * target.interval
    )
    return starts[target.index.reaches(observed(period.observations, target, starts), level)]


def _early_all_clears(outcome: PeriodAlerts, kind: str) -> int:
    lowest = FORECAST_LEVELS[kind][0]
    targets = [TARGETS[name] for name in TARGETS.defaults() if lowest in TARGETS[name].index.levels]
    times = np.concatenate([_crossings(outcome.period, target, lowest) for target in targets])
    cleared = [each.issue_time for each in outcome.alerts if (each.kind, each.action) == (kind, "all_clear")]
    return sum(bool(((time <= times) & (times < time + RELAPSE)).any()) for time in cleared)


def level_scores(outcomes: Sequence[PeriodAlerts], target: Target, level: str) -> dict[str, object]:
    """An event begins at the start of its first interval past the level; a warning must stand by then."""
    warning_times, late, false, in_force = [], [], [], 0
    for outcome in outcomes:
        period, spans = outcome.period, outcome.spans[level]
        times = _crossings(period, target, level)
        covers = (spans[:, :1] < times + target.interval) & (times < spans[:, 1:])
        firsts = np.flatnonzero(np.diff(times, prepend=times[:1] - 2 * EVENT_GAP) > EVENT_GAP)
        for first, last in zip(firsts, [*firsts[1:], len(times)], strict=False):
            if period.scored(times[first : first + 1])[0]:
                since = spans[covers[:, first] & (spans[:, 0] <= times[first]), 0]
                warning_times.append((times[first] - since[0]) / MINUTE if len(since) else np.nan)
                late.append(not len(since) and covers[:, first:last].any())
        scored = period.scored(spans[:, 0])
        false += (~covers.any(axis=1))[scored].tolist()
        in_force += np.diff(spans[scored]).sum()
    warned = pd.Series(warning_times, dtype=float)
    return {
        "Level": level,
        "Index": target.name,
        "Events": len(warned),
        "Warned before": int(warned.count()),
        "Before, %": 100 * warned.notna().mean(),
        "Warned late": int(sum(late)),
        "Median warning, min": warned.dropna().median(),
        "Warnings": len(false),
        "False": sum(false),
        "False, %": 100 * pd.Series(false, dtype=float).mean(),
        "In force, % of time": 100 * in_force / DAY / _days(outcomes),
    }


def message_counts(outcomes: Sequence[PeriodAlerts]) -> pd.DataFrame:
    rows = []
    for kind in [name for name in KINDS if name != "sv"]:
        alerts = [alert for outcome in outcomes for alert in outcome.alerts if alert.kind == kind]
        episodes = sum(alert.action == "warning" for alert in alerts)
        per_episode = len(alerts) / episodes if episodes else np.nan
        early = sum(_early_all_clears(each, kind) for each in outcomes) if kind in FORECAST_LEVELS else None
        rows.append((kind, episodes, len(alerts), per_episode, 30 * len(alerts) / _days(outcomes), early))
    columns = ["Kind", "Episodes", "Messages", "Per episode", "Per 30 days", "Early all-clears"]
    return pd.DataFrame(rows, columns=columns).astype({columns[-1]: "Int64"})


def shock_scores(outcomes: Sequence[PeriodAlerts], index: Index) -> dict[str, object]:
    """Shock notices against the steepest rise of `index` near the announced arrival."""
    errors, leads, notices = [], [], 0
    for outcome in outcomes:
        values = outcome.period.observations.indices[index.name]
        rise = values - values.reindex(values.index - 2 * index.interval).to_numpy()
        step = values.diff()
        for alert in outcome.alerts:
            if alert.kind == "shock" and (arrival := alert.content.onset):
                notices += 1
                near = slice(arrival - IMPULSE_SEARCH, arrival + IMPULSE_SEARCH)
                if rise.loc[near].max() >= index.impulse:
                    began = step.loc[near].idxmax()
                    errors.append((arrival - began) / MINUTE)
                    leads.append((began - alert.issue_time) / MINUTE)
    error = pd.Series(errors, dtype=float)
    return {
        "Notices": notices,
        "Confirmed": len(error),
        "Median warning, min": pd.Series(leads, dtype=float).median(),
        "Median arrival error, min": error.median(),
        "Mean absolute error, min": error.abs().mean(),
    }


def score_tables(outcomes: Sequence[PeriodAlerts]) -> dict[str, pd.DataFrame]:
    """Title → table, for each group of periods."""
    tables = {}
    for group in dict.fromkeys(group for outcome in outcomes for group in outcome.period.groups):
        members = [outcome for outcome in outcomes if group in outcome.period.groups]
        title = f"{len(members)} {group}, {_days(members):.0f} days"
        known = {
            name for name in INDICES if all(len(each.period.observations.indices[name]) for each in members)
        }
        targets = sorted((TARGETS[name] for name in TARGETS.defaults()), key=lambda target: target.interval)
        pairs = [(each, level) for each in targets if each.index.name in known for level in each.index.levels]
        tables[f"{title}: warnings"] = pd.DataFrame([level_scores(members, *pair) for pair in pairs])
        tables[f"{title}: messages"] = message_counts(members)
        if timing := [index for name, index in INDICES.items() if name in known and index.impulse]:
            tables[f"{title}: shocks"] = pd.DataFrame([shock_scores(members, timing[0])])
    return tables


def _days(outcomes: Sequence[PeriodAlerts]) -> float:
    hours = (item.period.scored(np.arange(item.period.start, item.period.end, HOUR)) for item in outcomes)
    return float(sum(scored.sum() for scored in hours) * HOUR / DAY)
