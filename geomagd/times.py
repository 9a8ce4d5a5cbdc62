"""UTC times and durations: the spellings that users type and that we publish, and the clock."""

import re
from collections.abc import Callable
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from geomagd.errors import InputError

MINUTE = 60
HOUR = 3600
DAY = 86400

Clock = Callable[[], float]
"""Returns seconds since 1970, UTC. Injected wherever the present time matters."""

_UNITS = {"s": 1, "sec": 1, "m": MINUTE, "min": MINUTE, "h": HOUR, "hr": HOUR, "d": DAY}


def parse_duration(text: str) -> int:
    """Seconds in a duration such as `30min`, `1.5h` or `0`."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([a-z]*)", text.strip().lower())
    if match and (match[2] in _UNITS or (not match[2] and float(match[1]) == 0)):
        return round(float(match[1]) * _UNITS.get(match[2], 0))
    raise InputError(f"{text!r} is not a duration: write it like 30min, 2h or 7d")


def rough_duration(seconds: float) -> str:
    """An age for people to read: `45 min`, `7 h` or `3 days`."""
    minutes = round(seconds / MINUTE)
    if minutes < 120:
        return f"{minutes} min"
    return f"{round(seconds / HOUR)} h" if seconds < 2 * DAY else f"{round(seconds / DAY)} days"


def rough_age(seconds: float) -> str:
    """`45 min old`, or `3 days ahead` for a value that is stamped in the future."""
    return f"{rough_duration(abs(seconds))} {'ahead' if seconds < 0 else 'old'}"


def parse_time(text: str | datetime) -> int:
    """Seconds since 1970 of an ISO 8601 time. A time without a zone is UTC."""
    try:
        if isinstance(text, str) and not re.match(r"\s*\d{4}", text):
            raise ValueError(text)
        return int(pd.to_datetime(text, utc=True, format="ISO8601").timestamp())
    except (ValueError, OverflowError):
        raise InputError(f"{text!r} is not a time: write it like 2015-03-17T06:00Z") from None


def iso(seconds: float) -> str:
    """`2015-03-17T06:00:00Z` for seconds since 1970."""
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def iso_array(seconds: np.ndarray | pd.Series | pd.Index) -> np.ndarray:
    """`iso` of every element."""
    return np.datetime_as_string(np.asarray(seconds, np.int64).astype("datetime64[s]"), timezone="UTC")


def to_seconds(times: pd.Series | pd.Index) -> np.ndarray:
    """Seconds since 1970 of timezone-aware times."""
    return pd.DatetimeIndex(times).as_unit("s").asi8


def to_datetimes(seconds: np.ndarray | pd.Series | pd.Index) -> pd.DatetimeIndex:
    """Timezone-aware UTC times for seconds since 1970."""
    return pd.to_datetime(np.asarray(seconds, np.int64), unit="s", utc=True)
