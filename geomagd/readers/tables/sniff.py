"""A table in text and its cells, whatever it is a table of."""

import csv
import io
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from geomagd.errors import InputError

MAX_COLUMNS = 500


@dataclass(frozen=True)
class Table:
    names: list[str]
    separator: str
    """A space stands for any run of blanks."""
    title: str
    """The text above the header."""
    body: bytes
    first_line: int
    """The number, from 1, of the body's first line in the file."""
    units: tuple[str, ...] = ()
    """The cells of a second header row, if there is one."""

    @property
    def labels(self) -> list[str]:
        """Each column's name, with its cell of the second header row in brackets."""
        return [f"{name} ({unit})" if unit else name for name, unit in zip_longest(self.names, self.units)]

    def cells(self, text: bool = True) -> pd.DataFrame:
        """The body by column position, indexed by line number, without blank lines and # comments.

        Empty cells are NaN. Unless `text`, later columns of plain numbers come as numbers.
        """
        body, separator, width = self.body, self.separator, len(self.names)
        if b"#" in body:
            body = re.sub(rb'(?m)^[ "]*#(?!N/A|[A-Z/0]+[!?]).*', b"", body)
        if b"\0" in body:
            line = self.first_line + body.count(b"\n", 0, body.index(0))
            raise InputError(f"line {line} holds zero bytes: the file is damaged")
        if separator == " ":
            body, separator = self._tabbed(body), "\t"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", pd.errors.ParserWarning)
                cells = _parse(body, separator, width, text)
        except (pd.errors.ParserError, pd.errors.ParserWarning):
            cells = self._parse_ragged(body, separator)
        cells.index += self.first_line
        return cells.dropna(how="all") if cells[0].hasnans else cells

    def _parse_ragged(self, body: bytes, separator: str) -> pd.DataFrame:
        width, rows = len(self.names), []
        reader = csv.reader(
            io.StringIO(body.decode()), delimiter=separator, skipinitialspace=True, strict=True
        )
        try:
            for row in reader:
                if any(cell.strip() for cell in row[width:]):
                    raise InputError(
                        f"line {self.first_line + reader.line_num - 1} has {len(row)} cells "
                        f"under a header of {width}"
                    )
                rows.append([cell or None for cell in row[:width]] + [None] * (width - len(row)))
        except csv.Error as error:
            raise InputError(f"broken quotes from line {self.first_line + len(rows)} ({error})") from None
        return pd.DataFrame(rows, columns=range(width), dtype=object)

    def _tabbed(self, body: bytes) -> bytes:
        """Blank-separated rows with tabs. A short row is refused: nothing shows which cell it lacks."""
        rows = []
        for number, line in enumerate(body.decode().split("\n"), self.first_line):
            cells = row_cells(line, " ", len(self.names))
            if 0 < len(cells) < len(self.names) and cells[0][:1].isdigit():
                raise InputError(f"line {number} has {len(cells)} cells under a header of {len(self.names)}")
            rows.append("\t".join(cells))
        return "\n".join(rows).encode()


@dataclass(frozen=True)
class Column:
    """A column whose name is understood."""

    place: int
    name: str
    quantity: str
    rank: int = 0
    """Of several columns that give one quantity, that of the lowest rank is read."""
    factor: float | None = 1.0
    """What brings it to canonical units. None if its name states a unit that is not known."""


def as_text(cells: pd.Series) -> pd.Series:
    """Trimmed text, empty where a cell is, and without the .0 that a spreadsheet gives a whole number."""
    codes, distinct = pd.factorize(cells)
    texts = [str(cell).strip() for cell in distinct.tolist()]
    texts = [text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text for text in texts]
    return pd.Series(np.array([*texts, ""], object)[codes], cells.index, object, cells.name)


def as_counts(cells: pd.Series) -> np.ndarray:
    """Numbers that have no thousands mark, with NaN for anything else."""
    if cells.dtype.kind in "fiu":
        counts = cells.to_numpy(np.float64)
    else:
        codes, distinct = pd.factorize(cells.to_numpy(object))
        text = pd.Series([*(str(cell).replace(",", ".") for cell in distinct), ""], dtype=object)
        counts = pd.to_numeric(text, errors="coerce").to_numpy(np.float64)[codes]
    return np.where(np.isinf(counts), np.nan, counts)


def sample(cells: pd.Series) -> list[str]:
    """The first few cells that hold something, as text."""
    held = (str(cell).strip()[:80] for cell in cells.iloc[:200].tolist() if not pd.isna(cell))
    return [cell.removesuffix(".0") for cell in islice(filter(None, held), 24)]


def _parse(body: bytes, separator: str, width: int, text: bool) -> pd.DataFrame:
    if not body.strip():
        return pd.DataFrame(columns=range(width))
    return pd.read_csv(
        io.BytesIO(body),
        sep=separator,
        names=range(width),
        index_col=False,
        dtype=object if text else {0: object},  # usually the time, and much quicker so
        keep_default_na=False,
        na_values=[""],
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line."""
    if separator == " ":  # a unit in brackets stays with its name
        if not re.search(r'["(\[]', line):
            return line.split()
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?', line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def row_cells(line: str, separator: str, width: int) -> list[str]:
    """As `split`, but a date and its clock time stay together if the blank between makes a cell too many."""
    cells = split(line, separator)
    if separator == " " and len(cells) == width + 1:
        clock = next((place for place in range(1, len(cells)) if ":" in cells[place]), None)
        if clock:
            cells[clock - 1 : clock + 1] = [" ".join(cells[clock - 1 : clock + 1])]
    return cells


def first_row(content: bytes) -> tuple[int, str]:
    """The offset and the text of the first line that begins with a digit."""
    match = re.search(rb'(?m)^[ \t"]{0,40}\d.*', content[:1_000_000])
    return (match.start(), match[0][:20_000].decode(errors="replace")) if match else (len(content), "")


def to_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")
