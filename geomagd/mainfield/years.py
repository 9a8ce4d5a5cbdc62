"""Decimal years, in which field models keep time: the year, and the share of its days gone by."""

import calendar
import re
from datetime import UTC, datetime

from geomagd.errors import InputError
from geomagd.times import DAY, parse_time


def decimal_year(seconds: float) -> float:
    """The decimal year of a time in seconds since 1970."""
    year = datetime.fromtimestamp(seconds, UTC).year
    elapsed = seconds - datetime(year, 1, 1, tzinfo=UTC).timestamp()
    return year + elapsed / ((365 + calendar.isleap(year)) * DAY)


def parse_year(text: str) -> float:
    """A decimal year such as `2027.5`, or the decimal year of an ISO 8601 date."""
    if re.fullmatch(r"-?\d{1,4}(\.\d*)?", text.strip()):
        return float(text)
    try:
        return decimal_year(parse_time(text.strip()))
    except (InputError, ValueError):
        raise InputError(f"{text[:40]!r} is not a date: write it like 2027-07-01 or 2027.5") from None
