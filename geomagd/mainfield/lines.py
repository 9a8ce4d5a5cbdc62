"""A field model file as numbered lines, and the checks that all its formats share."""

import math
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from geomagd.errors import InputError
from geomagd.mainfield.model import count, position, terms
from geomagd.readers.text import to_utf8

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
        return [self._number(cell) for cell in (self.cells if cells is None else cells)]

    def _number(self, cell: str) -> float:
        try:
            value = float(cell.replace("D", "e"))  # Fortran's double-precision exponent
        except ValueError:
            value = math.nan
        if not abs(value) < 1e7:
            raise self.error(f"{cell[:20]!r} is not a usable number")
        return value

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
    rows = plain_text(content).decode().replace("−", "-").splitlines()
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


def _unpacked(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b") and len(content) <= MAX_BYTES:
        stream = zlib.decompressobj(wbits=31)
        try:
            content = stream.decompress(content, MAX_BYTES + 1)
        except zlib.error:
            raise InputError("its gzip data is corrupt") from None
        if not stream.eof and len(content) <= MAX_BYTES:
            raise InputError("its gzip data is cut short")
    if len(content) > MAX_BYTES:
        raise InputError(f"the file may have at most {MAX_BYTES >> 20} MB")
    return content


def plain_text(content: bytes) -> bytes:
    """Text in any usual encoding, gzipped or not, as UTF-8."""
    content = _unpacked(content)
    try:
        return to_utf8(content)
    except InputError:  # its advice is about the formats of solar wind files
        raise InputError("it is neither text nor gzipped text: unpack it, or save it as text") from None


def is_number(cell: str) -> bool:
    try:
        return math.isfinite(float(cell))
    except ValueError:
        return False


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
