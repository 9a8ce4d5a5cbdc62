"""The lines that add up to a SYM-H forecast, and the sentence that sums them up."""

import json
from collections.abc import Mapping

import numpy as np

PHRASES = {
    "last_symh": "the last SYM-H",
    "last_dst": "the last Dst",
    "ring_current": "the ring current's response to the wind",
    "magnetopause": "wind pressure on the magnetopause",
    "network": "the network's correction",
    "symh_history": "the recent course of SYM-H",
    "dst_history": "the recent course of Dst",
    "storm_phase": "the phase of the storm",
    "bz": "Bz",
    "by": "By",
    "bx": "Bx",
    "field_strength": "the field strength",
    "electric_field": "the wind's electric field",
    "speed": "the wind speed",
    "density": "the density",
    "temperature": "the temperature",
    "pressure": "changes of pressure",
    "season": "the season and time of day",
    "data_gaps": "gaps in the data",
}
"""Every line that an explanation can have. The first five are terms; the rest are what a learned model
draws from each variable."""
TERMS = tuple(PHRASES)[:5]
_MOST_NAMED = 3
_ENCODER = json.JSONEncoder(separators=(",", ":"), check_circular=False)


def as_json(values: np.ndarray, lines: Mapping[str, np.ndarray]) -> np.ndarray:
    """The `explanation` of each of `values`. The baseline takes up the rounding, so the sum is exact."""
    amounts = np.array(list(lines.values()), np.float64).reshape(len(lines), -1).T.round(2) + 0.0
    texts = []
    for value, row in zip(values.round(2).ravel().tolist(), amounts.tolist(), strict=True):
        parts = dict(zip(lines, row, strict=True))
        baseline = round(value - sum(row), 2) + 0.0
        texts.append(
            _ENCODER.encode({"baseline": baseline, "contributions": parts, "summary": summary(value, parts)})
        )
    return np.array(texts, object).reshape(values.shape)


def summary(value: float, lines: Mapping[str, float]) -> str:
    start = next((name for name in lines if name.startswith("last_")), None)
    moves = sorted((name for name in lines if name != start), key=lambda name: -abs(lines[name]))
    least = max(1.0, 0.15 * abs(lines[moves[0]]))
    named = [
        f"{_phrase(name, lines[name])} ({lines[name]:+.0f} nT)"
        for name in moves[:_MOST_NAMED]
        if abs(lines[name]) >= least
    ]
    text = f"SYM-H is forecast at {round(value)} nT"
    if start:
        text += f", from {round(lines[start])} nT for {PHRASES[start]}"
    if not named:
        return f"{text}, with no driver worth 1 nT."
    listed = " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))
    return f"{text}, mainly through {listed}."


def _phrase(name: str, amount: float) -> str:
    if name == "ring_current":
        return "ring current built up by southward field" if amount < 0 else "the ring current's decay"
    return PHRASES[name]
