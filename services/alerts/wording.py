"""Alerts in plain words: what, when, how likely, why, and how fresh the data is.

`now` is the live clock, or None in a replay, whose words must not depend on when it runs.
"""

import json
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pandas as pd

from geomagd.features import BZ, DENSITY, SPEED, B
from geomagd.services.alerts import shocks
from geomagd.services.alerts.cycles import BIN_SECONDS, Cycle
from geomagd.services.alerts.records import News, State
from geomagd.settings.alerts import LEVELS, Rule
from geomagd.targets import STORM_LEVELS
from geomagd.times import HOUR, MINUTE

SHOCK_NOTICE = HOUR
"""How long after the shock's arrival its notice stands."""

_G_SCALE = {
    "g1": ("minor", "5-"),
    "g2": ("moderate", "6-"),
    "g3": ("strong", "7-"),
    "g4": ("severe", "8-"),
    "g5": ("extreme", "9o"),
}
_INDICES = {"dst": "Dst", "symh": "SYM-H", "kp": "Kp"}
_FAULTS = {
    "no_field": "no magnetic field data",
    "partial_field": "only part of the field vector",
    "no_plasma": "no speed or density",
    "partial_plasma": "speed or density is missing",
    "suspect_field": "suspect field values were dropped",
    "suspect_plasma": "suspect plasma values were dropped",
    "fallback_source": "a back-up spacecraft or feed is in use",
    "short_history": "little wind history",
    "stale_dst": "no recent Dst",
    "offset_dst": "Dst seems to be offset",
    "late": "computed late",
}


def name(level: str) -> str:
    if level in STORM_LEVELS:
        return f"{level.capitalize()} geomagnetic storm"
    return f"{level.upper()} ({_G_SCALE[level][0]}) geomagnetic activity"


def forecast(kind: str, level: str, rule: Rule, cycle: Cycle, again: bool, now: float | None) -> News:
    rows = cycle.forecasts()
    chance = f"p_{level}"
    within = rows[(rows["lead_minutes"] <= rule.lead_minutes) & rows[chance].notna()]
    first = within[within[chance] >= rule.probability].sort_values(["valid_start", "target"]).iloc[0]
    best = within.loc[within[chance].idxmax()]
    probability, onset = float(best[chance]), int(first["valid_start"])
    ahead = onset - (cycle.time if now is None else now)
    likelihood = "likely" if probability >= 0.5 else "possible"
    start = f"from {clock(onset)}" if ahead > 0 else "now"
    when = (
        f"from {stamp(onset)}, in {duration(ahead)}."
        if ahead > 0
        else f"it may be under way: the interval at risk began at {stamp(onset)}."
    )
    lines = {
        "What": f"{_meaning(level)}. {_extreme(kind, rows)}",
        "When": when,
        "How likely": f"{_percent(probability)}, for {_interval(best)}.",
        "Why": _wind(cycle) + (_explanation(rows) if kind == "storm" else ""),
        "Data": _freshness(cycle, now, best["status"]),
    }
    headline = f"{name(level)} {likelihood}{' again' * again} {start} ({_percent(probability)})"
    return News(headline, _text(lines), first["target"], onset, probability)


def all_clear(state: State, kind: str, cycle: Cycle, now: float | None) -> News:
    episode, rows, lowest = state.episodes[kind], cycle.forecasts(), LEVELS[kind][0]
    chance = cycle.chances[lowest]
    lines = {
        "What": f"the warning of {stamp(episode.messages[0].issue_time)} is lifted. {_extreme(kind, rows)}",
        "When": f"from {stamp(cycle.time)}.",
        "How likely": "" if np.isnan(chance) else f"{_percent(chance)} for {_meaning(lowest)}.",
        "Why": _wind(cycle),
        "Data": _freshness(cycle, now, rows["status"].iloc[0] if len(rows) else "ok"),
        "Still in force": _standing(state, kind),
    }
    subject = "storm warning (Dst, SYM-H)" if kind == "storm" else "Kp warning"
    peak = episode.peak if kind == "storm" else episode.peak.upper()
    return News(f"All clear: the {subject}, {peak} at its height, is lifted", _text(lines))


def shock(cycle: Cycle, jump: int, now: float | None) -> News:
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
    jumps = [
        form.format(before[channel], after[channel]) for channel, form in forms.items() if known[channel]
    ]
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
    return News(headline, _text(lines), onset=arrival, expires=max(arrival, cycle.time) + SHOCK_NOTICE)


def blind(state: State, now: int) -> News:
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
    return News("Forecasts are blind: no fresh solar wind", _text(lines), onset=now)


def sighted(state: State, now: int) -> News:
    lines = {
        "What": "forecasts rest on fresh solar wind again.",
        "When": f"they were reported blind at {stamp(state.episodes['blind'].messages[0].issue_time)}.",
        "Data": f"the newest field measurement is from {stamp(state.seen or now)}.",
        "Still in force": _standing(state, "blind"),
    }
    return News("Forecasts can see again", _text(lines))


def clock(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%H:%M UTC")


def stamp(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M UTC")


def duration(seconds: float) -> str:
    hours, minutes = divmod(round(max(seconds, 0) / MINUTE), 60)
    return f"{hours} h {minutes} min".removesuffix(" 0 min") if hours else f"{minutes} min"


def _text(lines: dict[str, str]) -> str:
    return "\n".join(f"{label}: {line.strip()}" for label, line in lines.items() if line)


def _percent(probability: float) -> str:
    if not 0.01 <= probability <= 0.99:
        return "under 1 %" if probability < 0.01 else "over 99 %"
    return f"{100 * probability:.0f} %"


def _meaning(level: str) -> str:
    if level in STORM_LEVELS:
        return f"Dst or SYM-H at or below {STORM_LEVELS[level]:.0f} nT"
    return f"Kp of {_G_SCALE[level][1]} or more"


def _interval(row: Any) -> str:
    span = f"{clock(row['valid_start']).removesuffix(' UTC')}-{clock(row['valid_end'])}"
    return f"{_INDICES[row['target']]} in {span}"


def _extreme(kind: str, rows: pd.DataFrame) -> str:
    rows = rows[(rows["target"] == "kp") == (kind == "kp")]
    if rows.empty:
        return ""
    if kind == "kp":
        row = rows.loc[rows["value"].idxmax()]
        size = f"highest forecast is {row['value']:.1f} (90 % range {row['q05']:.1f} to {row['q95']:.1f})"
    else:
        row = rows.loc[rows["value"].idxmin()]
        size = f"lowest forecast is {row['value']:.0f} nT (90 % range {row['q05']:.0f} to {row['q95']:.0f})"
    return f"The {size}, for {_interval(row)}."


def _wind(cycle: Cycle) -> str:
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


def _explanation(rows: pd.DataFrame) -> str:
    explained = rows[rows["explanation"] != ""]
    if explained.empty:
        return ""
    return " " + json.loads(explained["explanation"][explained["value"].idxmin()])["summary"]


def _freshness(cycle: Cycle, now: float | None, status: str) -> str:
    age = "" if now is None else f", {duration(now - cycle.time)} old when this alert was made"
    faults = [_FAULTS.get(fault, fault.replace("_", " ")) for fault in status.split("+") if fault != "ok"]
    return f"solar wind up to {stamp(cycle.time)}{age}." + (
        f" Degraded: {'; '.join(faults)}." if faults else ""
    )


def _standing(state: State, ending: str) -> str:
    names = {"storm": "the storm warning (Dst, SYM-H)", "kp": "the Kp warning"}
    others = [text for kind, text in names.items() if kind != ending and kind in state.episodes]
    return " and ".join(others) + "." if others else ""
