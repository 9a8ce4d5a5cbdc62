"""The days ahead: `watch` alerts from the outlook and from SWPC's watches, and the hold on all-clears."""

import json
from collections.abc import Iterable
from time import gmtime, strftime

import pandas as pd

from geomagd.services.alerts import wording
from geomagd.services.alerts.records import Alert, AlertText, Expectation, RuleState, StormDay
from geomagd.settings.alerts import AlertSettings, HoldRule, WatchRule
from geomagd.targets import G_LEVELS, KP_DAY, QUIET
from geomagd.times import DAY, HOUR

OUTLOOK_LIFE = 7 * HOUR
"""The age at which an outlook is stale, and no longer believed: by then two later ones are due."""
_RANK = [*G_LEVELS].index


def from_outlook(table: pd.DataFrame, settings: AlertSettings) -> list[Expectation]:
    """One for each outlook in a forecast table. Its rows are of whole days or of shorter windows."""
    found = []
    for issued, rows in table.groupby("issue_time"):
        days, unsettled = [], []
        for row in rows.to_dict("records"):
            start, end = int(row["valid_start"]), int(row["valid_end"])
            if end - start < DAY:
                unsettled += [(start, end)] * (row["p_g1"] >= settings.hold.probability)
            elif likely := [level for level in G_LEVELS if row[f"p_{level}"] >= settings.watch.probability]:
                why = json.loads(row["explanation"] or "{}").get("summary", "")
                days.append(StormDay(start, likely[-1], float(row[f"p_{likely[-1]}"]), why))
        found.append(Expectation("outlook", int(issued), tuple(days), tuple(unsettled)))
    return found


def from_swpc(watches: pd.DataFrame) -> list[Expectation]:
    """One for each message in `Official.watches`."""
    if watches.empty:
        return []
    found = []
    for issued, rows in watches.groupby("issued"):
        days = tuple(StormDay(int(row.day), row.level) for row in rows.itertuples() if row.level != QUIET)
        unsettled = tuple((day.start, day.start + DAY) for day in days)
        found.append(Expectation("swpc", int(issued), days, unsettled))
    return found


def remember(state: RuleState, expectations: Iterable[Expectation]) -> None:
    by_key = {(each.issued, each.source): each for each in (*state.expectations, *expectations)}
    state.expectations = [by_key[key] for key in sorted(by_key)]


def announce(state: RuleState, rule: WatchRule, now: int) -> list[Alert]:
    """A message for each day that is now expected to reach a level higher than any announced for it."""
    standing = _standing(state, now)
    expected: dict[int, list[tuple[Expectation, StormDay]]] = {}
    for each in standing:
        for day in each.days:
            if now < day.start + DAY and (rule.official or each.source != "swpc"):
                expected.setdefault(day.start, []).append((each, day))
    alerts = []
    for start, sources in sorted(expected.items()):
        sources.sort(key=lambda pair: (-_RANK(pair[1].level), pair[0].source))
        key, level = f"watch:{strftime('%Y%m%d', gmtime(start))}", sources[0][1].level
        if rule.enabled and (action := state.rise(key, level)):
            alerts.append(state.issue(now, key, level, action, _text(sources)))
            state.episodes[key].ends = start + DAY
    for key, episode in state.episodes.items():
        if key.startswith("watch:"):
            start = (episode.ends or 0) - DAY
            if start in expected:
                episode.present = _headline(*expected[start][0])
            elif now >= start:  # the outlook's days begin tomorrow, so its silence on today says nothing
                episode.present = f"{episode.peak.upper()} was expected today; see the short-range forecast"
            elif any(each.source == "outlook" for each in standing):
                episode.present = f"A storm is no longer likely on {wording.date(start)}"
            else:
                episode.present = f"There is no fresh outlook for {wording.date(start)}" + (
                    ", and no watch of SWPC's" if rule.official else ""
                )
    return alerts


def reason_to_hold(state: RuleState, rule: HoldRule, now: int) -> str:
    """Why an all-clear has to wait, or nothing if it need not."""
    for each in _standing(state, now) if rule.enabled else ():
        for start, end in each.unsettled:
            if now < end and start < now + rule.hours * HOUR:
                if each.source == "swpc":
                    return f"SWPC's storm watch for {wording.date(start)} is in force"
                return f"the outlook sees a fair chance of G1 again in {wording.span(start, end)}"
    return ""


def _standing(state: RuleState, now: int) -> list[Expectation]:
    """Each source's newest expectation at `now`. Those that it has replaced are forgotten."""
    newest = {each.source: each for each in state.expectations if each.issued <= now}
    state.expectations = [
        each for each in state.expectations if each.issued > now or newest[each.source] is each
    ]
    return [each for each in newest.values() if each.source == "swpc" or now - each.issued <= OUTLOOK_LIFE]


def _headline(expectation: Expectation, day: StormDay) -> str:
    what = f"{wording.name(day.level)} %s on {wording.date(day.start)}"
    if day.probability is None:
        return f"SWPC watch: {what % 'expected'}"
    return f"Watch: {what % wording.likelihood(day.probability)} ({wording.percent(day.probability)})"


def _text(sources: list[tuple[Expectation, StormDay]]) -> AlertText:
    first, day = sources[0]
    says = [
        f"SWPC's watch of {wording.stamp(each.issued)} names {its.level.upper()}; SWPC gives no probability."
        if its.probability is None
        else f"{wording.percent(its.probability)} for {its.level.upper()}, "
        f"by the outlook of {wording.stamp(each.issued)}."
        for each, its in sources
    ]
    lines = {
        "What": f"{wording.meaning(day.level)} in at least one 3-hour window of that day.",
        "When": f"{wording.date(day.start)}, UTC. The hour is not known, and the storm may come a day off.",
        "How likely": " ".join(says),
        "Why": " ".join(its.why for _, its in sources).strip(),
        "Next": "a warning follows if the storm shows in the solar wind. A watch has no all-clear.",
    }
    target = None if day.probability is None else KP_DAY.name
    return AlertText(
        _headline(first, day), wording.paragraphs(lines), target, day.start, day.probability, day.start + DAY
    )
