"""Latitudes and longitudes as people write them: decimal, or in degrees, minutes and seconds."""

import re
import unicodedata

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.readers.tables.sniff import as_counts

HEMISPHERES = {
    "latitude": {"n": 1, "north": 1, "northern": 1, "s": -1, "south": -1, "southern": -1, "+": 1, "-": -1},
    "longitude": {"e": 1, "east": 1, "eastern": 1, "w": -1, "west": -1, "western": -1, "+": 1, "-": -1},
}
_MARKS = str.maketrans("º˚−–—,", "°°---.")
_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_SIDE = "north|south|east|west|[nsew]"
_ANGLE = re.compile(
    rf"(?:(?P<before>{_SIDE}) ?)?(?P<sign>[-+])? ?(?P<degrees>(?:{_NUMBER})(?:e[-+]?\d+)?)"
    rf"(?:(?: ?(?:°|degrees?|deg|d|:|\*) ?|[- ])(?P<minutes>{_NUMBER})"
    rf"(?:(?: ?(?:['′’´`]|min|m|:) ?|[- ])(?P<seconds>{_NUMBER}))?)?"
    rf"(?: ?(?:[°'′’´`\"”]+|degrees?|deg|d|min|m|sec))? ?(?P<after>{_SIDE})?",
    re.ASCII,
)


def parse_angle(cell: object, axis: str, packed: bool = False) -> tuple[float, int]:
    """Degrees with the sign of the number, and 1 or -1 for a hemisphere letter, or 0 if there is none.

    `packed` numbers such as 513000 run degrees, minutes and seconds together.
    """
    text = " ".join(unicodedata.normalize("NFKC", str(cell)[:80].translate(_MARKS)).lower().split())
    text = re.sub(r"(\dm ?[\d.]+)s", r"\1", text.lstrip("'"))  # the s of 51d30m00s is not south
    text = re.sub(r"(?<![\d.])(\d{1,3})\.(\d\d)\.(?=\d\d)", r"\1 \2 ", text)  # 51.30.00
    match = _ANGLE.fullmatch(text)
    if not match or (match["before"] and match["after"]):
        raise InputError(
            f"is not a {axis}: write it like -33.925 or 33°55′30″{'S' if axis == 'latitude' else 'W'}"
        )
    letter = match["before"] or match["after"]
    if letter and letter not in HEMISPHERES[axis]:
        raise InputError(f"is not a {axis}: are the columns the other way round? Name them with --columns")
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part]
    if len(parts) == 1 and (packed or (letter and len(parts[0].partition(".")[0]) > 3)):
        parts = _unpacked(parts[0], axis)
    numbers = [float(part) for part in parts]
    if any(number % 1 for number in numbers[:-1]) or any(number > 60 for number in numbers[1:]):
        raise InputError(
            "is not in degrees, minutes and seconds: only the last may have a fraction, and 60 is the most"
        )
    size = sum(number / 60**place for place, number in enumerate(numbers))
    return -size if match["sign"] == "-" else size, HEMISPHERES[axis][letter] if letter else 0


def _unpacked(digits: str, axis: str) -> list[str]:
    whole, point, fraction = digits.partition(".")
    width = 2 if axis == "latitude" else 3
    if len(whole) not in (width + 2, width + 4) or not whole.isdigit():
        raise InputError(f"is not a {axis} of the form {'D' * width}MM or {'D' * width}MMSS")
    parts = [whole[:width], *re.findall("..", whole[width:])]
    return [*parts[:-1], parts[-1] + point + fraction]


def parse_angles(cells: pd.Series, axis: str, packed: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """`parse_angle` of cells that are indexed by line and named as their column is."""
    if cells.dtype.kind in "fiu" and not packed:
        return cells.to_numpy(np.float64), np.zeros(len(cells))
    if not packed and np.isfinite(as_counts(cells)).all():
        return cells.str.replace(",", ".").to_numpy(object).astype(np.float64), np.zeros(len(cells))
    codes, distinct = pd.factorize(cells.to_numpy(object))
    found = np.empty((len(distinct), 2))
    for code, cell in enumerate(distinct):
        try:
            found[code] = parse_angle(cell, axis, packed)
        except InputError as error:
            line = cells.index[np.argmax(codes == code)]
            raise InputError(f"line {line}, column {cells.name!r}: {str(cell)[:40]!r} {error}") from None
    return found[codes, 0], found[codes, 1]
