"""Finding the header of a table in text, whatever it is a table of, and saying which columns were read."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

from geomagd.errors import InputError
from geomagd.readers.document import Note
from geomagd.readers.tables.sniff import MAX_COLUMNS, Table, row_cells, split

MAX_TITLE_LINES = 500
Score = Callable[[list[str]], int]
"""How many of a line's cells are names that the caller knows, or 0 if the line cannot be its header."""

_MAX_NAMES = 6000
"""How many cells of title lines are looked at, which bounds the time that a refusal takes."""
_SEPARATORS = (",", ";", "\t", "|", " ")
_NUMBER = re.compile(r"[-−+.']{0,2}\d|[NSEW] ?\d")
_PROSE = {"and", "the", "of", "for", "at", "from", "with", "by", "is", "are", "a", "to"}
_UNIT = re.compile(
    r"(?i)(?<![a-z])(?:[npµμ]t|k?m/s(?:ec)?|cc|c?m\W*[3³]|cm⁻³|k|ev|deg\w*|k?m|ft|feet|met(?:re|er)s|utc?|gmt"
    r"|yyyy|hh|gs[em])(?![a-z])|°"
)
_SAYS_UNIT = re.compile(r"(?i)^\S{1,10}$|[\d/(\[]|\b(?:local|per|in|west|south)\b|(?-i:[A-Z]{3})|^\w+ time$")
"""What tells a unit or a zone in a second header row from a mere description."""


@dataclass(frozen=True)
class _Candidate:
    """A line that may be the header."""

    number: int
    separator: str
    names: list[str]
    fits: bool
    """The first row of numbers below it has as many cells."""
    is_row: bool
    """It is mostly numbers itself."""
    is_comment: bool
    next_row: int


def spaced(name: str) -> str:
    """A name in lower case, with blanks between its words however they were joined."""
    text = unicodedata.normalize("NFKC", name[:200]).replace("−", "-").strip()
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).lower().replace("_", " ")


def find_table(content: bytes, score: Score, columns: str | None = None) -> Table | None:
    """The table in `content`, which comes from `to_utf8`. `columns` is the option `--columns`.

    The header is the best line before the first row of numbers; it may begin with #.
    """
    if columns and "=" not in columns:
        return named_table(content, split(columns, ","))
    candidates = _candidates(content)
    fitting = [each for each in candidates if each.fits]

    def points(names: list[str]) -> int:
        return score(renamed(names, columns))

    best = _best(fitting, points) or _best(candidates, points)
    if best is None or any(_displaces(each, best) for each in fitting):
        return None
    table = _table(content, best.number, best.names, best.separator, header=True)
    return with_names(_with_units(table), columns)


def _displaces(lower: _Candidate, best: _Candidate) -> bool:
    """Whether `best` is only a title with known words in it, and `lower` the header, which is not known."""
    if lower.is_row or lower.number <= best.number:
        return False
    is_names = len(lower.names) > 2 and not lower.is_comment and not _UNIT.search(" ".join(lower.names))
    return not best.fits or (best.separator == " " and is_names and lower.number < best.next_row)


def unknown_header(content: bytes) -> tuple[int, list[str]] | None:
    """The number and the cells of the line that stands where a header would, for a refusal to name."""
    fitting = [each for each in _candidates(content) if each.fits and not each.is_row]
    return (fitting[-1].number + 1, fitting[-1].names) if fitting else None


def what_stands(texts: Sequence[bytes]) -> str:
    """The end of a refusal that shows the header of the first of `texts`, if it has one."""
    found = unknown_header(texts[0]) if texts else None
    return f"; line {found[0]} has {', '.join(found[1])[:200]}" if found else ""


def _best(candidates: Sequence[_Candidate], score: Score) -> _Candidate | None:
    best, most, names = None, 0, 0
    for each in candidates:
        names += len(each.names)
        if names > _MAX_NAMES or (best and most > 1 and each.number >= best.next_row):
            break
        if (points := score(each.names)) and points >= most + bool(best and best.number == each.number):
            best, most = each, points
    return best


def _candidates(content: bytes) -> list[_Candidate]:
    lines, found = _top_lines(content), []
    for separator in (each for each in _SEPARATORS if any(each in line for line in lines)):
        next_row = len(lines)
        for number in reversed(range(len(lines))):
            text, is_row = lines[number].lstrip("#% "), _is_row(lines[number], separator)
            if separator in text and re.search(r"[^\W\deETZ]", text):
                below = lines[next_row] if next_row < len(lines) else ""
                ways = _ways_to_split(text, separator)
                fitting = next((way for way in ways if _fits(way, below, separator)), None)
                names = fitting or ways[0]
                is_prose = separator == " " and len(_PROSE.intersection(names)) > 1
                is_prose |= (
                    separator == " " and bool(names) and _is_title(names, bool(fitting), lines[number + 1 :])
                )
                if 1 < len(names) <= MAX_COLUMNS and not is_prose:
                    marks = bool(fitting), is_row, lines[number].startswith("#")
                    found.append(_Candidate(number, separator, names, *marks, next_row))
            next_row = number if is_row else next_row
    return sorted(found, key=lambda each: each.number)


def _is_title(words: list[str], fits: bool, below: list[str]) -> bool:
    """Whether blanks only seem to make a header: of two words, or of a line that has another separator."""
    row = next((line for line in below if line.lstrip()[:1].isdigit()), "")
    if any(mark in words[0][:-1] and re.search(rf":\d\d{mark}", row) for mark in ",;"):
        return True
    return len(words) == 2 and not fits and bool(row)


def _ways_to_split(line: str, separator: str) -> list[list[str]]:
    """Between blanks, a name may have several words, as in `Dst index` or `Bz GSM nT`."""
    if separator != " ":
        return [split(line, separator)]
    joined = re.sub(r"(?i) (?=(?:index|gs[em]|nt|km/s|utc?)(?: |$))", "\0", line)
    glued = [name.replace("\0", " ") for name in split(joined, " ")]
    return [split(line, " "), re.split(r"\s{2,}", line.strip()), glued]


def _is_row(line: str, separator: str, share: float = 0.5) -> bool:
    if separator not in line or line.startswith("#"):
        return False
    cells = [cell.strip(' "') for cell in (line.split() if separator == " " else line.split(separator))]
    numeric = sum(bool(_NUMBER.match(cell)) for cell in cells[:60])
    return numeric >= share * sum(map(bool, cells[:60])) > 0 or (separator != " " and numeric > 1)


def _fits(names: list[str], row: str, separator: str) -> bool:
    cells = row_cells(row, separator, len(names))
    filled = len(split(row.rstrip(separator + " "), separator))
    return len(cells) == len(names) or (separator != " " and filled <= len(names) <= len(cells))


def named_table(content: bytes, names: Sequence[str]) -> Table:
    """The table in `content` under the given names. It begins at the first line that is mostly numbers."""
    wider = []
    for number, line in enumerate(_top_lines(content)):
        for separator in (each for each in _SEPARATORS if _is_row(line, each)):
            if _fits(list(names), line, separator):
                return _table(content, number, list(names), separator)
            wider.append((number, len(split(line, separator))))
    found = f": line {wider[-1][0] + 1} has {wider[-1][1]} cells" if wider else ""
    raise InputError(f"no line has numbers in the {len(names)} columns that are named{found}")


def renamed(names: list[str], columns: str | None) -> list[str]:
    """`names` after the changes that `--columns` asks for."""
    if not columns:
        return names
    if "=" not in columns:
        return split(columns, ",")
    changes = _changes(columns)
    return [changes.get(name.lower(), name) for name in names]


def _changes(columns: str) -> dict[str, str]:
    pairs = [each.rpartition("=") for each in split(columns, ",")]
    if not all(sign for _, sign, _ in pairs):
        raise InputError("--columns takes either every name in order, or changes such as ts=time, not both")
    return {old.strip().lower(): new.strip() for old, _, new in pairs}


def with_names(table: Table, columns: str | None) -> Table:
    """`table` under the names of `--columns`. A column with a new name leaves its old unit behind."""
    names = renamed(table.names, columns)
    if columns and "=" in columns:  # messages give a name with its unit
        names = [
            _changes(columns).get(label.lower(), name)
            for label, name in zip(table.labels, names, strict=True)
        ]
    if len(names) != len(table.names):
        raise InputError(f"--columns names {len(names)} columns, but there are {len(table.names)}")
    pairs = zip(table.units, table.names, names, strict=False)
    return replace(table, names=names, units=tuple(unit * (old == new) for unit, old, new in pairs))


def _with_units(table: Table) -> Table:
    """Take a row of units, time formats or zones under the header out of the body."""
    start = int(table.body.startswith(b"\n"))
    end = table.body.find(b"\n", start) + 1 or len(table.body)
    line = table.body[start:end].decode(errors="replace").strip("\n")
    text = line.lstrip("#% ")
    units = split(re.sub(r" (?=[(\[])", "  ", text) if table.separator == " " else text, table.separator)
    one = "1" if re.search(r"nT|km/s", text) else None  # the unit of a pure number
    numeric = any(
        re.match(r"\W*(?:[NSEW] ?)?\d+(?![\d/^]|-9$|e\d ?K)", unit) for unit in units if unit != one
    )
    if numeric or units == table.names or not any(map(str.isalpha, text)):
        return table
    is_aligned = len(units) == len(table.names) or (table.separator != " " and len(units) > 1)
    if table.separator == " " and text.startswith("dd-mm-yyyy hh"):  # CDAWeb's listing has its own reader
        return table
    worded = table.separator != " " and text == line.lstrip() and any(map(str.isalpha, "".join(units[1:])))
    if not is_aligned or not (_UNIT.search(text) or worded) or re.search(r"(?<![+-])\d{4}", text):
        return table
    units = [unit if _SAYS_UNIT.search(unit) or _UNIT.search(unit) else "" for unit in units]
    return replace(
        table,
        units=tuple(unit.strip("()[]") for unit in units[: len(table.names)]),
        body=table.body[end:],
        first_line=table.first_line + start + 1,
    )


def remarks(table: Table) -> str:
    """The title, and the notes that stand just below the header or at the foot of the table."""
    ends = table.body[:2000].split(b"\n")[:-1] + table.body[-2000:].split(b"\n")[1:]
    lines = [line.decode(errors="replace").strip(table.separator + ' "') for line in ends]
    notes = (line for line in lines if re.match(r"[^\d+-]", line) and not _is_row(line, table.separator, 0.3))
    return "\n".join([table.title, *dict.fromkeys(notes)])


def tell_unused(names: Sequence[str], used: Collection[int], note: Note) -> None:
    unused = [repr(name[:60]) for place, name in enumerate(names) if name and place not in used]
    if unused:
        more = f" and {len(unused) - 60} more" * (len(unused) > 60)
        note(f"columns not used: {', '.join(unused[:60])}{more}")


def _top_lines(content: bytes) -> list[str]:
    """The lines that may be a title or a header, and a few rows of numbers."""
    lines, rows = [], 0
    for line in content[:1_000_000].split(b"\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]:
        lines.append(line[:20_000].decode(errors="replace"))
        rows = rows + 1 if re.fullmatch(r"[-+\d\s.,;|:/eETZ\"]+", lines[-1]) else 0
        if rows > 12 and any(map(str.isdigit, lines[-1])):
            break
    return lines


def _table(content: bytes, above: int, names: list[str], separator: str, header: bool = False) -> Table:
    lines = content.split(b"\n", above + header)
    body = lines[above + header] if len(lines) > above + header else b""
    title = b"\n".join(lines[:above]).decode(errors="replace")
    return Table(names, separator, title, body, above + header + 1)
