"""Kyoto's own layouts: WDC records of Dst and of SYM-H, the monthly web page, and IAGA-2002."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import header, table
from geomagd.readers.tables.stamps import from_calendar, parse_stamps
from geomagd.readers.text import whole_lines
from geomagd.targets import INDICES
from geomagd.times import HOUR, MINUTE

_DST = re.compile(r"(?m)^DST[ \d]{4}[* P][ \d]\d")
_SYM = re.compile(r"(?m)^.{12}\d{6}[DH]\d\d(?:ASY|SYM)")
_PAGE = re.compile(r"Hourly Equatorial Dst Values.*\n\s*([A-Z]+) +(\d{4})")
_VALUE = rb"(?: {3}\d| {2}[-\d]\d| [-\d]\d\d|[-\d]\d{3})"
_IN_COLUMNS = re.compile(rb"(?: {4}|%b){24}(?:%b(?: *$| +[^ \d-])|[ -]*$)" % (_VALUE, _VALUE))
"""24 values, and then the day's mean or nothing."""
_IAGA = re.compile(r"(?m)^DATE +TIME +DOY .*")


def recognises(document: Document) -> bool:
    return any(pattern.search(document.head, 0, 8192) for pattern in (_DST, _SYM, _PAGE, _IAGA))


def read(document: Document) -> Iterator[RawRows]:
    if _DST.search(document.head):
        yield _dst_records(document)
    elif _SYM.search(document.head):
        yield _symh_records(document)
    elif page := _PAGE.search(document.head):
        yield _dst_page(document, f"1 {page[1]} {page[2]}")
    else:
        yield _iaga(document)


def _dst_records(document: Document) -> RawRows:
    """A day to a line. Values touch, so they are cut by column."""
    lines = _lines(document, rb"DST[ \d]{4}.*", 116, lambda line: line[:20] + _aligned(line[20:]))
    year, month, day, century, base = (
        _cut(lines, start, 2 + 2 * (start == 16))[:, 0] for start in (3, 5, 8, 14, 16)
    )
    year = np.where(century >= 19, 100 * century + year, year)
    values = _cut(lines, 20, 4, 24)
    dst = np.where(values == 9999, np.nan, values + 100 * np.nan_to_num(base)[:, None])
    return _grid("dst", from_calendar(year, month, day), dst, HOUR)


def _symh_records(document: Document) -> RawRows:
    """An hour to a line, among lines of SYM-D, ASY-D and ASY-H."""
    lines = _lines(document, rb".{12}\d{6}H\d\dSYM.*", 394)
    year, month, day, hour = (_cut(lines, start, 2)[:, 0] for start in (12, 14, 16, 19))
    return _grid("symh", from_calendar(year, month, day, hour), _cut(lines, 34, 6, 60), MINUTE)


def _dst_page(document: Document, first_day: str) -> RawRows:
    """The hours are numbered 1 to 24 by their ends, in three groups of eight."""
    lines = _lines(document, rb"[ \d]\d [ \d-]{90,}", 99, _without_gaps)
    dst = _cut(lines, 3, 4, 24)
    days = parse_stamps([first_day]) + 24 * HOUR * (_cut(lines, 0, 2)[:, 0] - 1)
    return _grid("dst", days, dst, HOUR)


def _iaga(document: Document) -> RawRows:
    names = _IAGA.findall(document.head)[0].replace("|", " ").split()
    in_utc = replace(document, options=replace(document.options, zone=None))
    raw = table.to_rows(replace(header.named_table(document.content, names), title=""), in_utc, fills={})
    if not raw.values.keys() <= INDICES.keys():
        raise InputError("an observatory's IAGA-2002 file, which holds no Dst, SYM-H, Kp or Hp30")
    return replace(raw, layout="IAGA-2002")


def _without_gaps(line: bytes) -> bytes:
    grouped = line[35:36] == line[68:69] == b" " and len(line.rstrip()) <= 101
    return line[:3] + _aligned(line[3:35] + line[36:68] + line[69:] if grouped else b"  " + line[3:])


def _aligned(values: bytes) -> bytes:
    """A day's values in columns of four. Some copies put a blank before values that would touch."""
    if _IN_COLUMNS.match(values) or len(values) < 96:
        return values
    numbers = re.findall(rb"9999|-?\d{1,4}", values)
    if len(numbers) not in (24, 25) or re.search(rb"[^ \d-]", values) or max(map(len, numbers)) > 4:
        raise InputError("its values are neither in columns of four characters nor 24 separate numbers")
    return b"".join(number.rjust(4) for number in numbers)


def _lines(
    document: Document, shape: bytes, width: int, tidy: Callable[[bytes], bytes] = bytes
) -> np.ndarray:
    """The first `width` characters of the lines of that shape, as a matrix of bytes."""
    record = re.compile(b"(?m)^" + shape)
    content = whole_lines(
        document.content, lambda last: len(last) >= width or not record.match(last), document.note
    )
    lines = []
    for match in record.finditer(content):
        try:
            lines.append(tidy(match[0]))
            if len(lines[-1]) < width:
                raise InputError("it is too short")
        except InputError as error:
            number = content.count(b"\n", 0, match.start()) + 1
            raise InputError(f"line {number} is not a whole Kyoto record: {error}") from None
    return np.array(lines, f"S{width}").view(np.uint8).reshape(len(lines), width)


def _cut(lines: np.ndarray, start: int, width: int, count: int = 1) -> np.ndarray:
    """`count` numbers of `width` characters each from every line, NaN where blank."""
    fields = np.char.strip(np.ascontiguousarray(lines[:, start : start + width * count]).view(f"S{width}"))
    try:
        return np.where(fields == b"", b"nan", fields).astype(np.float64)
    except ValueError as error:
        raise InputError(f"a damaged Kyoto record: {error}") from None


def _grid(name: str, starts: np.ndarray, values: np.ndarray, span: int) -> RawRows:
    times = starts[:, None] + span * np.arange(values.shape[1])
    return RawRows("Kyoto WDC", times.ravel(), {name: values.ravel()}, span, stamps="start")
