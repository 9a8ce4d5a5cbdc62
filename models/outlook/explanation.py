"""The lines that add up to an outlook's value, and the sentence that sums them up."""

import json
from collections.abc import Mapping

PHRASES = {
    "recent_kp": "Kp of the last days",
    "recurrence": "the Sun's 27-day recurrence",
    "activity_level": "the activity of the last weeks",
    "season": "the season and time of day",
    "official": "SWPC's forecast",
    "short_range": "the present solar wind",
}
"""The first four are the Shapley values of the model of Kp alone, the others what later steps add."""
_LEAST = 0.1


def as_json(value: float, lines: Mapping[str, float], whole_day: bool) -> str:
    """The `explanation` of a published `value`. The baseline takes up the rounding, so the sum is exact."""
    contributions = {name: round(amount, 2) + 0.0 for name, amount in lines.items()}
    baseline = round(value - sum(contributions.values()), 2)
    largest = sorted(contributions.items(), key=lambda line: -abs(line[1]))[:3]
    named = [f"{PHRASES[name]} ({amount:+.1f})" for name, amount in largest if abs(amount) >= _LEAST]
    listed = " and ".join(filter(None, [", ".join(named[:-1]), *named[-1:]]))
    subject = "The day's highest Kp" if whole_day else "Kp"
    summary = f"{subject} is forecast at {value:.1f}, against a usual {baseline:.1f}"
    summary += f", mainly through {listed}." if named else "."
    content = {"baseline": baseline, "contributions": contributions, "summary": summary}
    return json.dumps(content, separators=(",", ":"))


def moved(explanation: str, value: float, line: str | None, whole_day: bool) -> str:
    """`explanation` for a new `value`. The change goes to `line`, or to the baseline if that is None."""
    if not explanation:
        return explanation
    content = json.loads(explanation)
    lines = content["contributions"]
    if line:
        lines[line] = lines.get(line, 0) + value - content["baseline"] - sum(lines.values())
    return as_json(value, lines, whole_day)
