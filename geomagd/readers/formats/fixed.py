"""Rows of blank-separated numbers, as OMNI, ACE and GFZ write them."""

import io
import re

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.readers.document import Document, NoData
from geomagd.readers.tables.sniff import first_row
from geomagd.readers.text import whole_lines


def read_words(document: Document, layout: str, words: list[int], least: int) -> dict[int, np.ndarray]:
    """The numbered `words` (from 1) of every row. A row has `least` words or more, all rows alike."""
    start, line = first_row(document.content)
    if not line:
        raise NoData(f"only the header of {layout}, with no data")
    width = max(len(line.split()), least)

    def is_whole(last: bytes) -> bool:
        # Columns are right-aligned, so a last number that is cut short leaves a shorter line.
        return len(last.split()) == width and (width not in words or len(last) >= len(line.rstrip()))

    content = whole_lines(document.content, is_whole, document.note)[start:]
    if b":" in content:  # the headers of files that were joined
        content = re.sub(rb"(?m)^:.*", b"", content)
    if not content.strip():
        raise InputError(f"{layout} that is cut off before its first whole row")
    places = sorted({word - 1 for word in (*words, width)})
    try:
        rows = pd.read_csv(
            io.BytesIO(content), sep=r"\s+", header=None, usecols=places, dtype=float, comment="#"
        )
    except ValueError as error:
        raise InputError(f"damaged {layout}: {str(error)[:100]}") from None
    short = np.flatnonzero(rows[width - 1].isna())
    if len(short):
        raise InputError(f"damaged {layout}: row {short[0] + 1} has fewer than {width} numbers")
    return {word: rows[word - 1].to_numpy() for word in words}
