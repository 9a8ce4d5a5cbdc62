"""Finding the header, the separator and the cells of a table in text, whatever it is a table of."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from geomagd.errors import InputError

MAX_TITLE_LINES = 500
MAX_COLUMNS = 500
_SEPARATORS = (",", ";", "\t", "|", " ")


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

    def cells(self, as_text: bool = True) -> pd.DataFrame:
        """The body by column position, indexed by line number, without blank lines and # comments.

        Empty cells are NaN. Unless `as_text`, later columns of plain numbers come as numbers.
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
                cells = _parse(body, separator, width, as_text)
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
            cells = split(line, " ")
            if len(cells) == len(self.names) + 1 and ":" in cells[1]:
                cells[:2] = [" ".join(cells[:2])]
            if 0 < len(cells) < len(self.names) and cells[0][:1].isdigit():
                raise InputError(f"line {number} has {len(cells)} cells under a header of {len(self.names)}")
            rows.append("\t".join(cells))
        return "\n".join(rows).encode()


def _parse(body: bytes, separator: str, width: int, as_text: bool) -> pd.DataFrame:
    if not body.strip():
        return pd.DataFrame(columns=range(width))
    return pd.read_csv(
        io.BytesIO(body),
        sep=separator,
        names=range(width),
        index_col=False,
        dtype=object if as_text else {0: object},  # usually the time, and much quicker so
        keep_default_na=False,
        na_values=[""],
        skipinitialspace=True,
        skip_blank_lines=False,
        low_memory=False,
    )


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line."""
    if separator == " ":  # a unit in brackets stays with its name
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?', line)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def find_table(content: bytes, score: Callable[[list[str]], int]) -> Table | None:
    """The table in `content`, which comes from `to_utf8`.

    `score` says how many of a line's cells are names that the caller knows, or 0 if the line cannot be
    the header. The best line before the first row of numbers wins; it may begin with #.
    """
    lines = _top_lines(content)
    best: tuple[int, int, str, list[str]] | None = None
    for number, raw in enumerate(lines):
        line = raw.decode(errors="replace").lstrip("#% ")
        if best and re.match(r'[\s",;|]*[-+]?\d', raw.decode(errors="replace")):
            break
        for separator in _SEPARATORS:
            names = split(line, separator) if separator in line and len(line) < 20_000 else []
            points = score(names) if 1 < len(names) <= MAX_COLUMNS else 0
            if points and (not best or points > best[0] or (points == best[0] and number > best[1])):
                best = points, number, separator, names
    if not best:
        return None
    _, number, separator, names = best
    return _table(content, lines[:number], names, separator, lines[number])


def first_row(content: bytes) -> tuple[int, str]:
    """The offset and the text of the first line that begins with a digit."""
    match = re.search(rb'(?m)^[ \t"]{0,40}\d.*', content[:1_000_000])
    return (match.start(), match[0][:20_000].decode(errors="replace")) if match else (len(content), "")


def named_table(content: bytes, names: Sequence[str]) -> Table:
    """The table in `content` under the given names. It begins at the first line that is mostly numbers."""
    lines = _top_lines(content)
    for number, raw in enumerate(lines):
        line = raw[:20_000].decode(errors="replace")
        splits = {each: split(line, each) for each in _SEPARATORS if not line.startswith("#")}
        for separator, cells in sorted(splits.items(), key=lambda item: len(item[1]) != len(names)):
            numeric = sum(bool(re.match(r"[-−+.]?\d", cell)) for cell in cells)
            if len(cells) >= len(names) and 2 * numeric >= sum(map(bool, cells)) > 0:
                return _table(content, lines[:number], list(names), separator)
    raise InputError(f"no line has numbers in the {len(names)} columns that are named")


def _top_lines(content: bytes) -> list[bytes]:
    return content[:1_000_000].split(b"\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]


def _table(content: bytes, title: list[bytes], names: list[str], separator: str, *header: bytes) -> Table:
    above = [*title, *header]
    body = content[sum(len(line) + 1 for line in above) :]
    return Table(names, separator, b"\n".join(title).decode(errors="replace"), body, len(above) + 1)


def to_csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode(errors="replace")
