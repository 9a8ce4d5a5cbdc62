"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.read_options import Decimal
from geomagd.readers.tables.sniff import Column
from geomagd.readers.tables.units import unit_factor

_MISSING = re.compile(r"[-.?*]*|[-+]?(?:nan|inf|infinity)|<?n[./]?[ad]\.?>?|null|none|nil|missing|nodata|#.*")
_TIDY = str.maketrans("−–—‐", "----", " '’\t")
_THIRDS = {"-": -1, "−": -1, "M": -1, "o": 0, "Z": 0, "+": 1, "P": 1}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}})(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[-+]?\d+)?",
        re.ASCII,
    )
    for decimal, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def to_numbers(cells: pd.DataFrame, decimal: Decimal | None = None) -> pd.DataFrame:
    """Cells of text, indexed by line number, as floats; NaN where a cell says that it is missing.

    The cells together show whether the decimal mark is a point or a comma, unless `decimal` says.
    """
    codes, distinct = pd.factorize(cells.to_numpy(object).ravel())
    texts = [unicodedata.normalize("NFKC", str(cell)[:100]).translate(_TIDY).lower() for cell in distinct]

    def refuse(code: int, cause: str) -> InputError:
        row, column = divmod(int(np.argmax(codes == code)), cells.shape[1])
        where = f"line {cells.index[row]}, column {cells.columns[column]!r}"
        return InputError(f"{where}: {str(distinct[code])[:40]!r} {cause}")

    mark = decimal or _decimal_mark(texts)
    if mark is None:
        doubtful = next(code for code, text in enumerate(texts) if "," in text and _GROUPED.fullmatch(text))
        raise refuse(doubtful, "may have a decimal comma or a thousands mark: give --decimal comma or point")
    values = np.full(len(texts) + 1, np.nan)
    for code, text in enumerate(texts):
        if _FORMS[mark].fullmatch(text):
            plain = text.replace(",", "") if mark == "point" else text.replace(".", "").replace(",", ".")
            values[code] = float(plain)
        elif not _MISSING.fullmatch(text):
            raise refuse(code, "is not a number" + f" with a decimal {mark}" * bool(re.search("[.,]", text)))
    return pd.DataFrame(values[codes].reshape(cells.shape), cells.index, cells.columns)


def measurements(
    cells: pd.DataFrame, wanted: Sequence[Column], decimal: Decimal | None
) -> tuple[list[np.ndarray], bool]:
    """The numbers of each column, and whether any Kp is written as 3+, 4- or 4o."""
    numbers = {each.place: cells[each.place] for each in wanted}
    written = [each for each in wanted if cells[each.place].dtype.kind not in "fiu"]
    in_thirds = False
    if written:
        texts = []
        for column in written:
            changes = _plain_spellings(cells[column.place], column)
            in_thirds |= column.quantity == "kp" and bool(changes)
            text = cells[column.place].astype(object)
            texts.append((text.map(changes).fillna(text) if changes else text).rename(column.name))
        read = to_numbers(pd.concat(texts, axis=1), decimal)
        numbers |= {column.place: read.iloc[:, place] for place, column in enumerate(written)}
    return [column.to_numpy(np.float64) for column in numbers.values()], in_thirds


def _plain_spellings(cells: pd.Series, column: Column) -> dict[str, str]:
    """Numbers for the cells that repeat the column's unit, or that give Kp or Hp30 in thirds."""
    changes = {}
    for cell in (each for each in cells.dropna().unique() if isinstance(each, str)):
        if column.quantity in ("kp", "hp30"):
            if third := re.fullmatch(r"\s*(1?[0-9])([-−+oMZP])\s*", cell):
                changes[cell] = f"{round(100 * (int(third[1]) + _THIRDS[third[2]] / 3))}e-2"  # either mark
            continue
        tail = re.fullmatch(r"([^a-zA-Z/]*\d)\s*([a-df-zA-DF-Z/].*)", cell[:100])
        if tail and unit_factor(column.quantity, tail[2]) == column.factor:
            changes[cell] = tail[1]
    return changes


def _decimal_mark(texts: list[str]) -> Decimal | None:
    """The mark under which more cells are numbers; None if it would change a value and nothing tells."""
    marked = [text for text in texts if "," in text or "." in text]
    point, comma = (sum(bool(form.fullmatch(text)) for text in marked) for form in _FORMS.values())
    if point != comma:
        return "point" if point > comma else "comma"
    return None if any("," in text and _GROUPED.fullmatch(text) for text in marked) else "point"
