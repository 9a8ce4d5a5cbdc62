"""What a column's name says: the quantity, and the factor that brings it to canonical units."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geomagd.errors import InputError
from geomagd.read_options import ReadOptions
from geomagd.targets import INDICES

# Where several columns give one quantity, the earlier alias wins.
_ALIASES = {
    "time": "time timetag datetime timestamp dateandtime epoch isotime start starttime "
    "utctime localtime datetimeutc utc ut zeit uhrzeit heure hora",
    "date": "date datum fecha",
    "mjd": "mjd",
    "year": "year yr yyyy",
    "month": "month mo mon",
    "day": "day da dd dy",
    "day_of_year": "doy dayofyear",
    "hour": "hour hr hh",
    "minute": "minute min mn",
    "second": "second sec ss",
    "b": "b bt absb btotal btot bmag bmagnitude magnitude scalarb bscalar totalb babs bf1 b1f1 "
    "magb magbvector totalfield fieldstrength f",
    "bx": "bx bxgsm bxgse bxgsegsm",
    "by_gsm": "bygsm gsmby",
    "bz_gsm": "bzgsm gsmbz",
    "by_gse": "bygse gseby",
    "bz_gse": "bzgse gsebz",
    "by": "by",
    "bz": "bz",
    "speed": "speed v vsw vp velocity hspeed speedgse vtotal vnonlin",
    "vx": "vx vxgse vxgsm vxvelocity vxvelocitygse vxnonlin",
    "vy": "vy vygse vygsm vyvelocity vyvelocitygse",
    "vz": "vz vzgse vzgsm vzvelocity vzvelocitygse",
    "density": "density n np nsw dens den numberdensity hdensity npnonlin",
    "temperature": "temperature temp tp tpr thermaltemp htempradial t",
    "thermal_speed": "thermalspd thermalspeed wnonlin",
    "symh": "symh symhvalue hsym",
    "kp": "kp planetaryk",
    "kp10": "kp10 kpx10",
    "active": "active isprimary",
    "source": "source",
}
_QUANTITY = {
    alias: (quantity, rank) for quantity, text in _ALIASES.items() for rank, alias in enumerate(text.split())
}
TIME_PARTS = ("time", "date", "mjd", "year", "month", "day", "day_of_year", "hour", "minute", "second")
LABELS = ("active", "source")

_NANOTESLA = {"nt": 1.0, "nanotesla": 1.0, "gamma": 1.0, "pt": 1e-3, "μt": 1e3, "ut": 1e3, "t": 1e9}
_KM_PER_S = dict.fromkeys(("km/s", "km/sec", "kms", "kms-1", "kmps"), 1.0) | {
    "m/s": 1e-3,
    "ms-1": 1e-3,
    "mps": 1e-3,
}
_PER_CC = ("cm-3", "cm3", "cc", "percc", "percm3", "pcc", "ncc", "ncm-3")
_UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys(
        ("b", "bx", "by", "bz", "by_gsm", "bz_gsm", "by_gse", "bz_gse", "dst", "symh"), _NANOTESLA
    ),
    **dict.fromkeys(("speed", "vx", "vy", "vz", "thermal_speed"), _KM_PER_S),
    "density": dict.fromkeys(_PER_CC, 1.0) | {"m-3": 1e-6, "m3": 1e-6},
    "temperature": dict.fromkeys(("k", "degk", "°k", "kelvin"), 1.0)
    | {"ev": 11604.518, "kk": 1e3, "mk": 1e6},
}
_FILLER = re.compile(
    r"\b(?:imf|solar|wind|sw|proton|ion|plasma|bulk|flow(?= speed)|magnetic|field|index|value|avg|average"
    r"|component|kyoto|1au|ip|[13] h|in)\b"
)
_TIME_NOTES = re.compile(r"[(\[].*|\b(?:utc?|gmt|iso|unix|local|yyyy|dd|mm|hh|at cent(?:er|re))\b.*")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


@dataclass(frozen=True)
class Column:
    place: int
    name: str
    quantity: str
    factor: float | None
    """None if the name states a unit that is not known."""
    rank: int


def identify(name: str, place: int = 0) -> Column | None:
    """The column of that name, if it is one that we know."""
    return _identify(name, place, *INDICES)


@lru_cache(maxsize=4096)
def _identify(name: str, place: int, *_indices: str) -> Column | None:
    text = unicodedata.normalize("NFKC", name[:200]).replace("−", "-").strip()
    if not any(map(str.isalpha, text)):
        return None
    text = re.sub(r"1800$", "", "kp10" if text == "KP1800" else text)  # CDAWeb's hourly OMNI
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).lower().replace("_", " ")
    spaced = re.sub(r"\(@ [xyz] component ?\)|\(ion\)|[<>]", " ", spaced)  # CDAWeb's
    for label in (spaced, _TIME_NOTES.sub("", spaced).replace("epoch time", "time")):
        quantity, rank = _look_up(label)
        if quantity in TIME_PARTS or (quantity and label == spaced):
            return Column(place, name, quantity, 1.0, rank)
    # The unit is whatever follows the name, or stands in brackets before a coordinate system.
    system = " ".join(re.findall(r"\bgs[em]\b", spaced))
    plain = re.sub(r"\bgs[em]\b", " ", spaced)
    unknown_unit = None
    for cut in reversed([gap.start() for gap in re.finditer(r"[ ,/(\[{]|$", plain)]):
        quantity, rank = _look_up(f"{plain[:cut]} {system}")
        if not quantity or quantity in TIME_PARTS or quantity in LABELS:
            continue
        factor = unit_factor(quantity, plain[cut:])
        if factor is not None:
            return Column(place, name, quantity, factor, rank)
        if _BRACKETS.fullmatch(plain[cut:].strip()):
            unknown_unit = Column(place, name, quantity, None, rank + 100)
    return unknown_unit


def _look_up(label: str) -> tuple[str, int]:
    words = re.sub(r"[\W_]+", " ", label)
    indices = {name.replace("_", ""): (name, 0) for name in INDICES}
    for key in (words, _FILLER.sub("", words)):
        if found := _QUANTITY.get(key.replace(" ", "")) or indices.get(key.replace(" ", "")):
            return found
    return "", 0


def unit_factor(quantity: str, unit: str) -> float | None:
    """What to multiply by to bring `quantity` from `unit` to canonical units; None if unknown."""
    unit = unicodedata.normalize("NFKC", unit).lower().replace("−", "-")
    unit = re.sub(r"\bin\b|[\s,()\[\]{}^*·_]", "", unit.replace(" per s", "/s"))
    unit = re.sub(r"^(?:n|p|#|1|protons|particles)?/|^#", "", unit)
    if unit in ("", "-", "null", "none") or quantity not in _UNITS:
        return 1.0 if quantity != "kp" or "10" not in unit else None
    power = re.match(r"[x×]?(?:10|1e)([3-6])", unit)
    factor = _UNITS[quantity].get(unit[power.end() :] if power else unit)
    return factor and factor * 10 ** int(power[1] if power else 0)


def choose(names: Sequence[str]) -> dict[str, Column]:
    """The column to read for each quantity that `names` offer."""
    chosen: dict[str, Column] = {}
    known = [column for place, name in enumerate(names) if (column := identify(name, place))]
    if any(re.match(r"(?i)b_?r(?![a-z])", name) for name in names):  # in RTN, Bt is a component
        known = [column for column in known if not re.match(r"(?i)b_?t(?![a-z])", column.name)]
    for column in sorted(known, key=lambda column: column.rank):
        rival = chosen.setdefault(column.quantity, column)
        if rival is not column and rival.rank == column.rank and column.quantity not in LABELS:
            raise InputError(
                f"the columns {rival.name!r} and {column.name!r} both give {column.quantity}: "
                "remove one, or name the columns with --columns"
            )
    if "temperature" in chosen and chosen["temperature"].name == "t" and not chosen.keys() & set(TIME_PARTS):
        chosen["time"] = Column(chosen.pop("temperature").place, "t", "time", 1.0, 0)
    return chosen


def measured(columns: dict[str, Column]) -> dict[str, Column]:
    """Those of `columns` that hold measurements."""
    return {name: column for name, column in columns.items() if name not in TIME_PARTS + LABELS}


def canonical(
    numbers: dict[str, np.ndarray], columns: dict[str, Column], options: ReadOptions, context: str = ""
) -> dict[str, np.ndarray]:
    """`numbers` as `RawRows.values`. `context` is text that may name the coordinate system."""
    values = {}
    for quantity, column in measured(columns).items():
        if column.factor is None:
            raise InputError(f"the unit of the column {column.name!r} is not known: use nT, km/s, cm^-3 or K")
        with np.errstate(over="ignore"):
            values[quantity] = numbers[quantity] * column.factor
    if "thermal_speed" in values:
        speed = values.pop("thermal_speed")  # most probable: T = m w² / 2k
        values.setdefault("temperature", 60.574 * np.where((speed > 0) & (speed < 900), speed, np.nan) ** 2)
    if "kp10" in values:
        values.setdefault("kp", kp_from_tenths(values.pop("kp10")))
    for axis in ("by", "bz"):
        bare = values.pop(axis, None)
        if bare is not None and f"{axis}_gsm" not in values:
            values.setdefault(f"{axis}_{options.coordinates or _system(columns, axis, context)}", bare)
    return values


def kp_from_tenths(tenths: np.ndarray) -> np.ndarray:
    """Kp from OMNI's code, in which 33 is 3+ and 37 is 4-."""
    return np.round(np.rint(np.where(np.abs(tenths) <= 90, tenths, np.nan) * 0.3) / 3, 2)


def _system(columns: dict[str, Column], axis: str, context: str) -> str:
    named = set(re.findall(r"(?<![a-z])gs[em](?![a-z])", context.lower()))
    if len(named) != 1:
        raise InputError(
            f"the column {columns[axis].name!r} does not say whether it is in GSM or GSE: "
            "give --coordinates gsm or --coordinates gse"
        )
    return named.pop()


def truth(cells: Sequence[object]) -> np.ndarray:
    return np.array([str(cell).strip().lower() in ("true", "1", "1.0") for cell in cells], bool)


def component_names(name: str, count: int) -> list[str]:
    """A name for each element of an array variable, such as BGSM, B1GSE or V_GSE."""
    vector = re.fullmatch(r"([bv])1?_?(gs[em])c?", name.lower())
    if vector and count == 3:
        return [f"{vector[1]}{axis}_{vector[2]}" for axis in "xyz"]
    return [name] if count == 1 else [f"{name}.element{place}" for place in range(count)]
