"""CSV that is safe to open in a spreadsheet."""

import re

import pandas as pd

_FORMULA = r"^(?=\s*[=+\-@])"


def as_csv(table: pd.DataFrame, header: bool = True) -> str:
    """CSV in which no text, of a cell or of a column's name, can pass for a formula."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = table.assign(**{name: texts[name].replace(_FORMULA, "'", regex=True) for name in texts})
    safe = safe.rename(columns=lambda name: re.sub(_FORMULA, "'", name))
    return safe.to_csv(index=False, header=header, lineterminator="\n")
