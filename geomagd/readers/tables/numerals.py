"""Numbers as people and spreadsheets write them."""

import re
import unicodedata

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.read_options import Decimal

_MISSING = re.compile(r"[-.?*]*|[-+]?(?:nan|inf|infinity)|<?n[./]?[ad]\.?>?|null|none|nil|missing|nodata|#.*")
_TIDY = str.maketrans("−–—‐", "----", " '’\t")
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


def _decimal_mark(texts: list[str]) -> Decimal | None:
    """The mark under which more cells are numbers; None if it would change a value and nothing tells."""
    marked = [text for text in texts if "," in text or "." in text]
    point, comma = (sum(bool(form.fullmatch(text)) for text in marked) for form in _FORMS.values())
    if point != comma:
        return "point" if point > comma else "comma"
    return None if any("," in text and _GROUPED.fullmatch(text) for text in marked) else "point"
