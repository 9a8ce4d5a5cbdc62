"""Excel workbooks. Each sheet that holds a table is read as that table would be from CSV."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

from geomagd.errors import InputError
from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import sniff, table
from geomagd.readers.text import MB, check_size, gunzip, to_utf8

MAX_BYTES = 100 * MB
"""Unpacked: about 200,000 rows of ten columns."""
_MAX_ROWS = 1_048_576


def recognises(document: Document) -> bool:
    return _is_workbook(document.content)


def _is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def read(document: Document) -> Iterator[RawRows]:
    found = False
    held = _sheets(document.content)
    for name, content in held.items():
        sheet = replace(document, content=content)
        if (rows := table.find(sheet)) and (len(held) == 1 or table.has_time(rows)):
            found = True
            yield replace(table.to_rows(rows, sheet), layout=f"sheet {name!r}")
        elif content.strip():
            document.note(f"the sheet {name!r} holds no table of measurements and is left out")
    if not found:
        raise InputError(f"no sheet has a header that names a time and {table.WANTED}: give --columns")


def texts(content: bytes, limit: int) -> list[bytes]:
    """A file's text in UTF-8, or that of each sheet if it is a workbook. It may be gzipped."""
    content = gunzip(content, None, limit)
    return list(_sheets(content).values()) if _is_workbook(content) else [to_utf8(content)]


def _sheets(content: bytes) -> dict[str, bytes]:
    """Each visible sheet of a workbook as CSV, by name."""
    import openpyxl

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        check_size(unpacked, MAX_BYTES, "an unpacked workbook")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {
                sheet.title: _to_csv(sheet) for sheet in book.worksheets if sheet.sheet_state == "visible"
            }
    except InputError:
        raise
    except Exception as error:  # zip, XML and openpyxl each raise their own kinds
        raise InputError(f"a damaged workbook ({type(error).__name__}: {str(error)[:100]})") from None


def _to_csv(sheet: Any) -> bytes:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows = islice(sheet.iter_rows(values_only=True), _MAX_ROWS)
    return sniff.to_csv(map(_spell, row[: sniff.MAX_COLUMNS]) for row in rows)


def _spell(cell: object) -> object:
    if isinstance(cell, datetime):  # stored as a fraction of a day, so a little off
        return (cell + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    return " ".join(cell.split()) if isinstance(cell, str) else cell
