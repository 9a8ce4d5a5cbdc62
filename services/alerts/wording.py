"""Alerts in plain words: what, when, how likely, why, and how fresh the data is.

`now` is the live clock, or None in a replay, whose words must not depend on when it runs.
"""

import json
from time import gmtime, strftime
from typing import Any

import numpy as np
import pandas as pd

from geomagd.features import BZ, DENSITY, SPEED, B
from geomagd.forecasts.status import MEANINGS
from geomagd.services.alerts import shocks
from geomagd.services.alerts.cycles import BIN_SECONDS, CycleFacts
from geomagd.services.alerts.records import AlertText, RuleState
from geomagd.settings.alerts import FORECAST_LEVELS, Rule
from geomagd.targets import G_LEVELS, STORM_LEVELS, TARGETS
from geomagd.times import HOUR, MINUTE

SHOCK_NOTICE = HOUR
"""How long after the shock's arrival its notice stands."""
SHOCK_ARRIVED = "A shock seen at L1 should have reached Earth by now"
SIGHT_RETURNING = "Forecasts rest on fresh data again; the all-clear follows if that lasts"

_G_NAMES = dict(zip(G_LEVELS, ("minor", "moderate", "strong", "severe", "extreme"), strict=True))
_G_VALUES = dict(zip(G_LEVELS, ("5-", "6-", "7-", "8-", "9o"), strict=True))
_WARNINGS = {"storm": "storm warning (Dst, SYM-H)", "kp": "Kp warning"}


def name(level: str) -> str:
    if level in STORM_LEVELS:
        return f"{level.capitalize()} geomagnetic storm"
    return f"{level.upper()} ({_G_NAMES[level]}) geomagnetic activity"


def forecast(level: str, rule: Rule, cycle: CycleFacts, again: bool, now: float | None) -> AlertText:
    rows, chance = cycle.forecasts(level), f"p_{level}"
    within = rows[(rows["lead_minutes"] <= rule.lead_minutes) & rows[chance].notna()]
    first = within[within[chance] >= rule.probability].sort_values(["valid_start", "target"]).iloc[0]
    best = within.loc[within[chance].idxmax()]
    probability, onset = float(best[chance]), int(first["valid_start"])
    ahead = onset - (cycle.time if now is None else now)
    start = f"from {clock(onset)}" if ahead > 0 else "now"
    when = (
        f"from {stamp(onset)}, in {duration(ahead)}."
        if ahead > 0
        else f"it may be under way: the interval at risk began at {stamp(onset)}."
    )
    lines = {
        "What": f"{meaning(level)}. {_extreme(rows)}",
        "When": when,
        "How likely": f"{percent(probability)}, for {_interval(best)}.",
        "Why": _why(cycle, rows, best["target"]),
        "Data": _freshness(cycle, now, best["status"]),
    }
    headline = f"{name(level)} {likelihood(probability)}{' again' * again} {start} ({percent(probability)})"
    return AlertText(headline, paragraphs(lines), first["target"], onset, probability)


def all_clear(state: RuleState, kind: str, cycle: CycleFacts, now: float | None) -> AlertText:
    episode, lowest = state.episodes[kind], FORECAST_LEVELS[kind][0]
    rows, chance = cycle.forecasts(lowest), cycle.chances[lowest]
    lines = {
        "What": f"the warning of {stamp(episode.messages[0].issue_time)} is lifted. {_extreme(rows)}",
        "When": f"from {stamp(cycle.time)}.",
        "How likely": "" if np.isnan(chance) else f"{percent(chance)} for {meaning(lowest)}.",
        "Why": _wind(cycle),
        "Data": _freshness(cycle, now, next(iter(cycle.forecasts()["status"]), "ok")),
        "Still in force": _standing(state, kind),
    }
    peak = episode.peak if episode.peak in STORM_LEVELS else episode.peak.upper()
    return AlertText(f"All clear: the {_WARNINGS[kind]}, {peak} at its height, is lifted", paragraphs(lines))


def shock(cycle: CycleFacts, jump: int, now: float | None) -> AlertText:
    before, after = shocks.sides(cycle.wind[: len(cycle.wind) - (cycle.time - jump) // BIN_SECONDS])
    # The shock lies somewhere in the bin that ends at `jump`, or in the one before.
    arrival = jump - BIN_SECONDS + round(cycle.travel * shocks.travel_share(before, after)) * MINUTE
    ahead = arrival - (cycle.time if now is None else now)
    forms = {
        SPEED: "speed from {:.0f} to {:.0f} km/s",
        B: "field from {:.1f} to {:.1f} nT",
        DENSITY: "density from {:.1f} to {:.1f} /cm3",
    }
    known = np.isfinite(before + after)
    jumps = [form.format(before[at], after[at]) for at, form in forms.items() if known[at]]
    timed = np.isfinite(after[SPEED]) or not cycle.travel
    if ahead > 0:
        headline = f"Shock seen at L1, reaching Earth about {clock(arrival)}"
        when = f"it should reach Earth about {stamp(arrival)}, in {duration(ahead)}."
    else:
        headline = f"A shock has reached Earth, about {clock(arrival)}"
        when = f"it has already arrived, about {stamp(arrival)}."
    lines = {
        "What": "an interplanetary shock, which gives a sudden impulse in the field on the ground. "
        "A storm follows only if the field behind it points south; that has its own warning.",
        "When": when + ("" if timed else " There is no measured speed, so this time is rough."),
        "How likely": "the jump is measured, not forecast.",
        "Why": f"the wind jumped: {', '.join(jumps)}.",
        "Data": _freshness(cycle, now, "ok"),
    }
    return AlertText(
        headline, paragraphs(lines), onset=arrival, expires=max(arrival, cycle.time) + SHOCK_NOTICE
    )


def blind_headline(wrong_clock: str) -> str:
    return f"Forecasts are blind: {'the clock is wrong' if wrong_clock else 'no fresh solar wind'}"


def blind(state: RuleState, now: int, wrong_clock: str = "") -> AlertText:
    age = "no field measurement has arrived yet."
    if state.seen is not None:
        age = f"the newest field measurement is from {stamp(state.seen)}, {duration(now - state.seen)} old."
    lines = {
        "What": "a storm could begin without warning. Use another source until the all-clear.",
        "When": f"from {stamp(now)}.",
        "Why": "no forecast from a fresh measurement of the solar wind's magnetic field is arriving."
        + ("" if state.exercise else " `geomagd status` shows whether a feed or a service has stopped."),
        "Data": age,
        "Still in force": _standing(state, "blind"),
    }
    if wrong_clock:
        lines["Why"] = f"{wrong_clock}. Until then, the newest data may be left out or be taken for old."
    return AlertText(blind_headline(wrong_clock), paragraphs(lines), onset=now)


def sighted(state: RuleState, now: int) -> AlertText:
    lines = {
        "What": "forecasts rest on fresh solar wind again.",
        "When": f"they were reported blind at {stamp(state.episodes['blind'].messages[0].issue_time)}.",
        "Data": f"the newest field measurement is from {stamp(state.seen or now)}.",
        "Still in force": _standing(state, "blind"),
    }
    return AlertText("Forecasts can see again", paragraphs(lines))


def clock(time: float) -> str:
    return strftime("%H:%M UTC", gmtime(time))


def date(time: float) -> str:
    return strftime("%A %Y-%m-%d", gmtime(time))


def stamp(time: float) -> str:
    return strftime("%Y-%m-%d %H:%M UTC", gmtime(time))


def duration(seconds: float) -> str:
    hours, minutes = divmod(round(max(seconds, 0) / MINUTE), 60)
    return f"{hours} h {minutes} min".removesuffix(" 0 min") if hours else f"{minutes} min"


def paragraphs(lines: dict[str, str]) -> str:
    return "\n".join(f"{label}: {line.strip()}" for label, line in lines.items() if line)


def percent(probability: float) -> str:
    if not 0.01 <= probability <= 0.99:
        return "under 1 %" if probability < 0.01 else "over 99 %"
    return f"{100 * probability:.0f} %"


def likelihood(probability: float) -> str:
    return "likely" if probability >= 0.5 else "possible"


def span(start: float, end: float) -> str:
    return f"{clock(start).removesuffix(' UTC')}-{clock(end)}"


def meaning(level: str) -> str:
    indices = [TARGETS[name].index for name in TARGETS.defaults() if level in TARGETS[name].index.levels]
    size = (
        f"of {_G_VALUES[level]} or more" if level in G_LEVELS else f"at or below {STORM_LEVELS[level]:.0f} nT"
    )
    return f"{' or '.join(dict.fromkeys(index.label for index in indices))} {size}"


def _interval(row: Any) -> str:
    return f"{TARGETS[row['target']].label} in {span(row['valid_start'], row['valid_end'])}"


def _stormiest(rows: pd.DataFrame) -> pd.Series:
    return rows.loc[TARGETS[rows["target"].iloc[0]].index.storminess(rows["value"]).idxmax()]


def _extreme(rows: pd.DataFrame) -> str:
    if rows.empty:
        return ""
    row = _stormiest(rows)
    index = TARGETS[row["target"]].index
    value, low, high = (f"{row[column]:.{index.decimals}f}" for column in ("value", "q05", "q95"))
    size = f"{index.stormier[:-1]}st forecast is {value} {index.unit}".strip()
    return f"The {size} (90 % range {low} to {high}), for {_interval(row)}."


def _wind(cycle: CycleFacts) -> str:
    means = pd.DataFrame(cycle.wind[-6:].astype(float)).mean()
    forms = {
        BZ: "Bz {:+.0f} nT",
        B: "field {:.0f} nT",
        SPEED: "speed {:.0f} km/s",
        DENSITY: "density {:.1f} /cm3",
    }
    parts = [form.format(means[channel]) for channel, form in forms.items() if np.isfinite(means[channel])]
    if not parts:
        return "no solar wind was measured in the last 30 min; the forecast rests on earlier data."
    south = " Southward (negative) Bz feeds a storm." if means[BZ] <= -3 else ""
    return f"solar wind {'at L1' if cycle.travel else 'at Earth'}, last 30 min: {', '.join(parts)}.{south}"


def _why(cycle: CycleFacts, rows: pd.DataFrame, target: str) -> str:
    """The physical drivers of `target` first, if they were computed, and then the wind that was measured."""
    explained = rows[rows["explanation"].str.contains('"summary"')]
    driven = rows[(rows["target"] == target) & rows["explanation"].str.contains('"drivers"')]
    if len(driven):
        wind = _wind(cycle)
        return f"{json.loads(_stormiest(driven)['explanation'])['why']} {wind[0].upper()}{wind[1:]}"
    summary = json.loads(_stormiest(explained)["explanation"])["summary"] if len(explained) else ""
    return f"{_wind(cycle)} {summary}"


def _freshness(cycle: CycleFacts, now: float | None, status: str) -> str:
    age = "" if now is None else f", {duration(now - cycle.time)} old when this alert was made"
    faults = [MEANINGS.get(fault, fault.replace("_", " ")) for fault in status.split("+") if fault != "ok"]
    degraded = f" Degraded: {'; '.join(faults)}." if faults else ""
    return f"solar wind up to {stamp(cycle.time)}{age}.{degraded}"


def _standing(state: RuleState, ending: str) -> str:
    others = [f"the {text}" for kind, text in _WARNINGS.items() if kind != ending and kind in state.episodes]
    return " and ".join(others) + "." if others else ""
