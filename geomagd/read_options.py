"""What a user can tell the readers. It stands apart from them so that `--help` need not load pandas."""

from dataclasses import dataclass, fields
from typing import Literal, get_args, get_origin

from geomagd.errors import InputError

Stamps = Literal["start", "middle", "end"]
DateOrder = Literal["dmy", "mdy", "ymd"]
System = Literal["gsm", "gse"]
Decimal = Literal["point", "comma"]


@dataclass(frozen=True, kw_only=True)
class _Options:
    def __post_init__(self) -> None:
        """Python's callers are not checked as the command line is, and `L1` must not pass for Earth."""
        for option in fields(self):
            given, kinds = getattr(self, option.name), get_args(option.type)
            if given is not None and get_origin(kinds[0]) is Literal:
                choices = {str(each): each for each in get_args(kinds[0])}
                if str(given).lower() not in choices:
                    raise InputError(f"{option.name} must be {' or '.join(choices)}, not {given!r}")
                object.__setattr__(self, option.name, choices[str(given).lower()])


@dataclass(frozen=True, kw_only=True)
class ReadOptions(_Options):
    frame: Literal["l1", "earth"] | None = None
    """Where the solar wind was measured [default: L1 if finer than hourly, else Earth]."""
    coordinates: System | None = None
    """The system of By and Bz columns that do not name one. GSE is rotated to GSM."""
    date_order: DateOrder | None = None
    """How to read dates such as 01/02/2024."""
    zone: str | None = None
    """The zone of a table's times that state none, such as UTC+2 or Europe/Oslo [default: UTC]."""
    decimal: Decimal | None = None
    """The decimal mark of numbers such as 1,234."""
    cadence: str | None = None
    """How long an interval a table's rows average, such as 5min [default: the step between them]."""
    stamps: Stamps | None = None
    """Which part of its interval a table's time marks [default: middle if half a step off, else start]."""
    kp_scale: Literal[1, 10] | None = None
    """10 if a table's Kp is multiplied by ten, as OMNI's is [default: as the values show]."""
    columns: str | None = None
    """Names for a table's columns: all in order (time,,bz_gsm skips the second), or some (ts=time,n=)."""


@dataclass(frozen=True, kw_only=True)
class PlaceOptions(_Options):
    keep: str | None = None
    """Columns of the table to copy into the output as text, such as name,id."""
    columns: str | None = None
    """Names for the table's columns: all in order (,lat,lon skips the first), or some (y=lat,x=lon,z=)."""
    height_unit: Literal["km", "m", "ft"] | None = None
    """The unit of a height column that does not state one."""
    date_order: DateOrder | None = None
    """How to read dates such as 01/02/2027."""
    decimal: Decimal | None = None
    """The decimal mark of numbers such as 1,234."""
