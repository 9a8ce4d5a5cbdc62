"""The latitude or longitude of each row of a table, from one column or from several that must agree."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.mainfield.angles import HEMISPHERES, parse_angles
from geomagd.mainfield.place_names import PlaceColumn
from geomagd.readers.tables.fractional import precision
from geomagd.readers.tables.sniff import as_counts, as_text

_NO_NAME = r"|Unnamed: \d+"
_NEGATIVE = {"latitude": "south", "longitude": "west"}


def coordinate(
    cells: pd.DataFrame, axis: str, found: Sequence[PlaceColumn], spare: dict[int, str], title: str
) -> tuple[np.ndarray, list[PlaceColumn]]:
    """Degrees north or east, and the columns that gave them. `spare` names the unclaimed columns."""
    columns = _chosen(cells, axis, [each for each in found if each.quantity == axis])
    spanning = all(
        re.fullmatch(_NO_NAME, spare.get(each.place + 1, "-")) for each in found if each.quantity in _NEGATIVE
    )
    columns += _unnamed_parts(cells, axis, columns, spare, spanning)
    angles = [each for each in columns if each.part == "angle"]
    parts = {each.part: each for each in reversed(columns) if each.part != "angle"}
    sides = _sides(cells, parts["hemisphere"], axis) if "hemisphere" in parts else np.zeros(len(cells))
    fractions = [parts[part] for part in ("minutes", "seconds") if part in parts]

    read = {each: _degrees(cells, each, axis) for each in angles}
    if fractions:
        whole = [each for each in angles if precision(read[each][0]) == 1]
        if not whole or "minutes" not in parts:
            raise InputError(
                f"{fractions[-1].name!r} may be part of the {axis}, but no whole degrees and minutes go "
                f"with it: leave it out with --columns '{fractions[-1].name}=', or correct the table"
            )
        read[whole[0]] = _with_fractions(cells, *read[whole[0]], fractions, axis)
    signed = {each: _signed(cells.index, each, *read[each], sides, title) for each in angles}
    best, *others = sorted(
        angles, key=lambda each: (bool(fractions) and each == whole[0], precision(signed[each]))
    )
    for other in others:
        tolerance = max(
            precision(signed[best]), precision(signed[other]), 1 / 60 if len(fractions) == 1 else 3e-4
        )
        wrong = np.abs((signed[best] - signed[other] + 180) % 360 - 180) > tolerance * 1.001
        if wrong.any():
            row = int(np.argmax(wrong))
            raise InputError(
                f"line {cells.index[row]}: {best.name!r} gives the {axis} {signed[best][row]:g}, "
                f"but {other.name!r} gives {signed[other][row]:g}: leave the wrong one out, "
                f"as in --columns '{other.name}='"
            )
    return signed[best], [*angles, *parts.values()]


def _chosen(cells: pd.DataFrame, axis: str, columns: Sequence[PlaceColumn]) -> list[PlaceColumn]:
    """The columns with plain names or, if there are none, the one set that has the same other words."""
    columns = [
        replace(each, part="hemisphere") if _holds_sides(cells[each.place], axis) else each
        for each in columns
        if cells[each.place].notna().any() or each.part == "angle"
    ]
    kinds = {each.unknown: each for each in columns if each.part == "angle"}
    if not kinds:
        raise InputError(f"no column gives the degrees of {axis}: name one with --columns")
    if "" not in kinds and len(kinds) > 1:
        one, other, *_ = kinds.values()
        raise InputError(
            f"both {one.name!r} and {other.name!r} may be the {axis}: choose, "
            f"as in --columns '{one.name}={axis}'"
        )
    lead = kinds.get("") or next(iter(kinds.values()))
    if any(word in " ".join(re.findall(r"[(\[].*", lead.name.lower())) for word in lead.unknown.split()):
        raise InputError(
            f"{lead.unknown!r} in the column name {lead.name!r} is not understood: if it holds degrees "
            f"{'north' if axis == 'latitude' else 'east'}, give --columns '{lead.name}={axis}'"
        )
    chosen = [each for each in columns if each.unknown == lead.unknown]
    numbers = [each for each in chosen if each.part != "hemisphere"]
    last, finer = numbers[-1], {1: "minutes", 2: "seconds"}.get(len(numbers))
    if finer and not (as_counts(cells[last.place]) % 1).any():
        for other in (each for each in columns if each.place == last.place + 1 and each not in chosen):
            if (np.abs(as_counts(cells[other.place]) - 30) <= 30).all():
                raise InputError(
                    f"{last.name!r} holds whole numbers, so {other.name!r} may hold {finer}: give "
                    f"--columns '{other.name}={axis[:3]}_{finer[:3]}' if it does, or '{other.name}=' if not"
                )
    return chosen


def _holds_sides(cells: pd.Series, axis: str) -> bool:
    held = set() if cells.dtype.kind in "fiuM" else {str(each).lower() for each in cells.dropna().unique()}
    unclear = {"o"} if axis == "longitude" else set()  # east in German, but west in Spanish and French
    return bool(held) and held <= HEMISPHERES[axis].keys() | unclear and held != {"-"}


def _unnamed_parts(
    cells: pd.DataFrame, axis: str, columns: Sequence[PlaceColumn], spare: dict[int, str], spanning: bool
) -> list[PlaceColumn]:
    """Hemisphere letters under any name, and the minutes and seconds under a header that spans them."""
    found: list[PlaceColumn] = []
    first, last = columns[0].place, columns[-1].place
    for part in ("minutes", "seconds") if spanning and not (as_counts(cells[first]) % 1).any() else ():
        if re.fullmatch(_NO_NAME, spare.get(last + 1, "-")):
            counts = as_counts(cells[last + 1])
            if ((counts >= 0) & (counts <= 60)).all():
                last += 1
                found.append(
                    PlaceColumn(last, f"the unnamed column {last + 1}", axis, frozenset(), part=part)
                )
    if any(each.part == "hemisphere" for each in columns):
        return found
    other = next(each for each in HEMISPHERES if each != axis)
    paired = any(_holds_sides(cells[place], other) for place in spare)
    for place, name in spare.items():
        if re.search(r"(?i)mag|var|decl|wind", name):
            continue
        if re.search(r"(?i)hem|quad", name) and as_text(cells[place]).str.fullmatch(r"(?i)[ns]\W?[ew]").all():
            return [*found, PlaceColumn(place, name, axis, frozenset(), part="hemisphere")]
        if not _holds_sides(cells[place], axis):
            continue
        beside = place in (first - 1, last + 1) and (
            paired or re.fullmatch(f"{_NO_NAME}|(?i:side|sign)", name)
        )
        if beside or re.search(r"(?i)hem|(?<![a-z])(?:n[\W_]?s|e[\W_]?w)(?![a-z])", name):
            return [*found, PlaceColumn(place, name, axis, frozenset(), part="hemisphere")]
        negative = as_text(cells[place]).str.lower().str[:1] == _NEGATIVE[axis][0]
        if negative.any() and (as_counts(cells[first]) >= 0).all():
            raise InputError(
                f"the column {name!r} may give the hemisphere: give --columns '{name}={axis[:3]}_hemisphere' "
                f"if it does, or '{name}=' if not"
            )
    return found


def filled(cells: pd.DataFrame, column: PlaceColumn, what: str, advice: str = "") -> pd.Series:
    """The cells of `column` under its name. None may be empty."""
    held = cells[column.place].rename(column.name)
    if held.hasnans:
        raise InputError(f"line {held.isna().idxmax()} has no {what}{advice}")
    return held


def _degrees(cells: pd.DataFrame, column: PlaceColumn, axis: str) -> tuple[np.ndarray, np.ndarray]:
    held = filled(cells, column, axis)
    if "sexagesimal" in column.words and np.isfinite(as_counts(held)).all() and (as_counts(held) % 1).any():
        raise InputError(
            f"the column {column.name!r} says DMS, but holds plain numbers: write them like 51 30 00, "
            f"or give --columns '{column.name}={axis}' if they are decimal degrees"
        )
    degrees, letters = parse_angles(held, axis, "packed" in column.words)
    return degrees * (180 / math.pi if "radians" in column.words else 1), letters


def _sides(cells: pd.DataFrame, column: PlaceColumn, axis: str) -> np.ndarray:
    text = as_text(cells[column.place])
    own = r"\1" if axis == "latitude" else r"\2"  # of a quadrant such as SW
    letters = text.str.lower().str.replace(r"^([ns])\W?([ew])$", own, regex=True)
    sides = letters.map(HEMISPHERES[axis] | {"": 0, "1": 1, "-1": -1, "-1.0": -1})
    if sides.hasnans:
        line = sides.isna().idxmax()
        raise InputError(
            f"line {line}, column {column.name!r}: {text[line][:40]!r} is not a hemisphere of {axis}: "
            f"write {'N or S' if axis == 'latitude' else 'E or W'}"
        )
    return sides.to_numpy(np.float64)


def _with_fractions(
    cells: pd.DataFrame, degrees: np.ndarray, letters: np.ndarray, fractions: Sequence[PlaceColumn], axis: str
) -> tuple[np.ndarray, np.ndarray]:
    size, negative = np.abs(degrees), np.signbit(degrees)
    for power, column in enumerate(fractions, 1):
        held = cells[column.place].fillna("0") if power == 2 else filled(cells, column, f"minutes of {axis}")
        counts, lettered = parse_angles(held.rename(column.name), axis)
        if (wrong := np.abs(counts) > 60).any():
            raise InputError(f"line {cells.index[np.argmax(wrong)]}: {column.name!r} must be 0 to 60")
        size, negative = size + np.abs(counts) / 60**power, negative | (counts < 0)
        letters = np.where(lettered == 0, letters, lettered)
    return np.where(negative, -size, size), letters


def _signed(
    lines: pd.Index,
    column: PlaceColumn,
    degrees: np.ndarray,
    letters: np.ndarray,
    sides: np.ndarray,
    title: str,
) -> np.ndarray:
    """Apply the hemisphere that a cell, a column, the name or the title gives. They may not contradict."""
    axis, side = column.quantity, _NEGATIVE[column.quantity]
    wrong = (letters * sides < 0) | ((letters + sides > 0) & (degrees < 0))
    if wrong.any():
        raise InputError(
            f"line {lines[np.argmax(wrong)]}: the sign and the hemisphere of the {axis} contradict each other"
        )
    stated = np.where(letters == 0, sides, letters)
    in_title = re.search(
        rf"(?i)\b{side}\w*[ -](?:is |are )?positive|positive[ -](?:to the |is |for )?{side}"
        rf"|(?:degrees|deg|°) ?(?:{side}|{side[0]})\b",
        re.sub(r"\d ?(?:degrees|deg|°)", "", title),
    )
    opposite = {"south": "north", "west": "east"}[side]
    if opposite not in column.words and (side in column.words or in_title) and (stated == 0).any():
        if (degrees[stated == 0] < 0).any() and not (in_title and "positive" in in_title[0].lower()):
            raise InputError(
                f"{column.name!r} is said to be in degrees {side}, but has negative values: give --columns "
                f"'{column.name}={axis[:3]}_{opposite}' if those are {side}"
            )
        degrees = np.where(stated == 0, -degrees, degrees)
    return np.where(stated == 0, degrees, np.abs(degrees) * stated) + 0.0
