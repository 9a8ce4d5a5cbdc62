"""How good the alerts are: the rules, run over hindcasts with the live inputs, against what was observed."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.forecasts.pairing import observed
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.serving.hindcast import forecast_windows
from geomagd.models.training import datasets
from geomagd.observations.records import Observations
from geomagd.services.alerts.cycles import cycles
from geomagd.services.alerts.records import Alert, RuleState
from geomagd.services.alerts.rules import Rules
from geomagd.settings.alerts import KINDS
from geomagd.streams.messages import SHOCK_BINS, ForecastBatch
from geomagd.targets import SYMH, TARGETS, Target, live_delays
from geomagd.times import DAY, HOUR, MINUTE, parse_time

EVENT_GAP = DAY
"""Crossings of a level that are closer together than this are one event."""
IMPULSE = 10.0
"""The rise of SYM-H in nT, within 10 minutes, that confirms a shock."""
IMPULSE_SEARCH = 30 * MINUTE


@dataclass(frozen=True, eq=False)
class ScoredPeriod:
    """A year or a storm. What begins outside [start, end), or in a storm of `left_out`, is not scored."""

    groups: tuple[str, ...]
    observations: Observations
    start: int
    end: int
    left_out: list[datasets.Storm] = field(default_factory=list)

    def scored(self, times: np.ndarray) -> np.ndarray:
        return (self.start <= times) & (times < self.end) & ~datasets.inside(times, self.left_out)


@dataclass(frozen=True, eq=False)
class PeriodAlerts:
    period: ScoredPeriod
    alerts: list[Alert]
    spans: dict[str, np.ndarray]
    """Level → (N, 2) when each warning of it came into force, and when it lapsed."""


def scored_periods(data: Path, split: datasets.Split) -> list[ScoredPeriod]:
    """The split's years and storms. Validation leaves out every test period, of either split."""
    hourly, testing = datasets.read_hourly(data), split == "test"
    left_out = [] if testing else datasets.list_storms(data, "test")
    found = []
    for year in datasets.TEST_YEARS if testing else datasets.VALIDATION_YEARS:
        start, end = parse_time(f"{year}-01-01"), parse_time(f"{year + 1}-01-01")
        observations = hourly.between(start - features.HISTORY, end)
        if len(observations.between(start).wind):
            found.append(ScoredPeriod(("years",), observations, start, end, left_out))
    covered = 0
    for storm in sorted(datasets.list_storms(data, split), key=lambda storm: storm.start):
        in_test_years = datasets.hourly_split(np.array([storm.start, storm.end - 1])) == "test"
        if testing or not in_test_years.any():
            groups = ("storms", "storms in test years") if in_test_years.all() else ("storms",)
            found.append(
                ScoredPeriod(groups, storm.read(hourly), max(storm.start, covered), storm.end, left_out)
            )
            covered = storm.end
    return found


def live_batches(forecasters: Sequence[Forecaster], observations: Observations) -> Iterator[ForecastBatch]:
    """The forecasts that live running would have given: from wind, Kp and delayed Dst, with no SYM-H."""
    seen = observations.without(SYMH.name)
    for windows in features.batches(seen, features.issue_times(seen), live_delays()):
        table, wind = forecast_windows(forecasters, windows), windows.measured[:, -SHOCK_BINS:]
        yield ForecastBatch("hindcast", 0.0, table, windows.issue, wind, windows.travel)


def run_rules(rules: Rules, period: ScoredPeriod, batches: Iterable[ForecastBatch]) -> PeriodAlerts:
    state, alerts = RuleState(exercise=True), []
    edges: dict[str, list[int]] = {level: [] for level in rules.settings.rules}
    before: set[str] = set()
    for batch in batches:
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


def level_scores(outcomes: Sequence[PeriodAlerts], target: Target, level: str) -> dict[str, object]:
    """An event begins at the start of its first interval past the level; a warning must stand by then."""
    index, warning_times, late, false, in_force = target.index, [], [], [], 0
    for outcome in outcomes:
        period, spans = outcome.period, outcome.spans[level]
        starts = np.unique(period.observations.indices[index.name].index // target.interval) * target.interval
        times = starts[index.reaches(observed(period.observations, target, starts), level)]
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
        rows.append((kind, episodes, len(alerts), per_episode, 30 * len(alerts) / _days(outcomes)))
    return pd.DataFrame(rows, columns=["Kind", "Episodes", "Messages", "Per episode", "Per 30 days"])


def shock_scores(outcomes: Sequence[PeriodAlerts]) -> dict[str, object]:
    """Shock notices against the steepest rise of SYM-H near the announced arrival."""
    errors, leads, notices = [], [], 0
    for outcome in outcomes:
        symh = outcome.period.observations.symh
        rise = symh - symh.reindex(symh.index - 2 * SYMH.interval).to_numpy()
        step = symh.diff()
        for alert in outcome.alerts:
            if alert.kind == "shock" and (arrival := alert.content.onset):
                notices += 1
                near = slice(arrival - IMPULSE_SEARCH, arrival + IMPULSE_SEARCH)
                if rise.loc[near].max() >= IMPULSE:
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
        known = {name for name, past in members[0].period.observations.indices.items() if len(past)}
        targets = sorted((TARGETS[name] for name in TARGETS.defaults()), key=lambda target: target.interval)
        pairs = [(each, level) for each in targets if each.index.name in known for level in each.index.levels]
        tables[f"{title}: warnings"] = pd.DataFrame([level_scores(members, *pair) for pair in pairs])
        tables[f"{title}: messages"] = message_counts(members)
        if SYMH.name in known:
            tables[f"{title}: shocks"] = pd.DataFrame([shock_scores(members)])
    return tables


def _days(outcomes: Sequence[PeriodAlerts]) -> float:
    hours = (item.period.scored(np.arange(item.period.start, item.period.end, HOUR)) for item in outcomes)
    return float(sum(scored.sum() for scored in hours) * HOUR / DAY)
