"""A field model file as numbered lines, and the checks that all its formats share."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from geomagd.errors import InputError
from geomagd.mainfield.model import count, position, terms
from geomagd.readers.text import decode

MAX_BYTES = 16 * 2**20
"""The largest file, before and after unpacking. CHAOS-8 has 2 MB."""
MAX_LINES = 200_000
MAX_DEGREE = 133
"""That of the high-resolution WMM."""


@dataclass(frozen=True)
class Line:
    number: int
    text: str
    cells: list[str]

    def numbers(self, cells: Sequence[str] | None = None) -> list[float]:
        """The line's cells, or the given ones, as finite numbers."""
        cells = self.cells if cells is None else cells
        values = [_to_float(cell) for cell in cells]
        for cell, value in zip(cells, values, strict=True):
            if not abs(value) < 1e7:
                raise self.error(f"{cell[:20]!r} is not a usable number")
        return values

    def error(self, cause: str) -> InputError:
        return InputError(f"line {self.number}: {cause}")


@dataclass(frozen=True)
class Text:
    name: str
    comments: str
    lines: list[Line]
    """Those that are neither blank nor comments."""


def split(content: bytes, name: str) -> Text:
    """Unpack and decode `content`, and set its comments apart."""
    rows = decode(content, limit=MAX_BYTES).decode().replace("−", "-").splitlines()
    if len(rows) > MAX_LINES:
        raise InputError(f"a field model may have at most {MAX_LINES:,} lines")
    comments, lines = [], []
    for number, row in enumerate(rows, 1):
        if row.lstrip(' \t"').startswith("#"):
            comments.append(row)
        elif cells := row.split():
            lines.append(Line(number, row, cells))
    if not lines:
        raise InputError("it holds no coefficients")
    return Text(name, "\n".join(comments), lines)


def is_number(cell: str) -> bool:
    return math.isfinite(_to_float(cell))


def _to_float(cell: str) -> float:
    try:
        return float(cell.replace("D", "e"))  # Fortran's double-precision exponent
    except ValueError:
        return math.nan


def gather(rows: Iterable[tuple[Line, float, float, Sequence[float]]], least_degree: int = 1) -> np.ndarray:
    """Rows of (line, n, m, values), with m negative for h, as [value, coefficient]. None may be missing."""
    found: dict[int, Sequence[float]] = {}
    degree = least_degree
    for line, n, m, values in rows:
        if n % 1 or m % 1 or not 1 <= n <= MAX_DEGREE or abs(m) > n:
            raise line.error(
                f"there is no coefficient of degree {n:g} and order {abs(m):g} (limit {MAX_DEGREE})"
            )
        if list(found.setdefault(position(int(n), int(m)), values)) != list(values):
            raise line.error(f"{_label(int(n), int(m))} is given twice, with different values")
        degree = max(degree, int(n))
    for where, (n, m) in enumerate(zip(*terms(degree), strict=True)):
        if where not in found:
            raise InputError(f"{_label(int(n), int(m))} is missing: is the file cut short?")
    return np.array([found[where] for where in range(count(degree))]).T


def _label(n: int, m: int) -> str:
    return f"{'h' if m < 0 else 'g'}({n},{abs(m)})"


def rising(line: Line, years: Sequence[float]) -> np.ndarray:
    if not len(years) or (np.diff(years) < 1e-4).any() or np.abs(years).max() > 200_000:
        raise line.error("the epochs must be years in rising order")
    return np.array(years)
