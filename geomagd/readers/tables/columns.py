"""What the name of a column of measurements says: the quantity, and its unit."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import zip_longest

import numpy as np

from geomagd.errors import InputError
from geomagd.readers.tables.header import spaced
from geomagd.readers.tables.kp_scale import from_tenths
from geomagd.readers.tables.sniff import Column
from geomagd.readers.tables.units import unit_factor
from geomagd.targets import INDICES

# Where several columns give one quantity, the earlier alias wins.
_ALIASES = {
    "b": "b bt absb btotal btot bmag bmagnitude magnitude scalarb bscalar totalb babs bf1 b1f1 "
    "magb magbvector totalfield fieldstrength btgsm btgse bmagavg f",
    "bx": "bx bxgsm bxgse bxgsegsm bgsmx bgsex gsmbx gsebx",
    "by_gsm": "bygsm gsmby bgsmy",
    "bz_gsm": "bzgsm gsmbz bgsmz",
    "by_gse": "bygse gseby bgsey",
    "bz_gse": "bzgse gsebz bgsez",
    "by": "by byimf",
    "bz": "bz bzimf",
    "speed": "speed v vsw vp velocity hspeed speedgse vtotal vnonlin flowspeed bulkspeed swspeed"
    " vel vbulk spd",
    "vx": "vx vxgse vxgsm vxvelocity vxvelocitygse vxnonlin ux vgsex vgsmx xdotgse xdotgsm",
    "vy": "vy vygse vygsm vyvelocity vyvelocitygse uy vgsey vgsmy ydotgse ydotgsm",
    "vz": "vz vzgse vzgsm vzvelocity vzvelocitygse uz vgsez vgsmz zdotgse zdotgsm",
    "density": "density n np nsw dens den numberdensity hdensity npnonlin protondensity rho denp",
    "temperature": "temperature temp tp tpr thermaltemp htempradial tsw t",
    "thermal_speed": "thermalspd thermalspeed wnonlin",
    "dst": "dst dstindex disturbancestormtime",
    "symh": "symh symhvalue hsym",
    "kp": "kp planetaryk kpindex planetarykp",
    "kp10": "kp10 kpx10 10kp 10xkp kptimes10",
    "active": "active isprimary",
    "source": "source",
}
_QUANTITY = {
    alias: (quantity, rank) for quantity, text in _ALIASES.items() for rank, alias in enumerate(text.split())
}
LABELS = ("active", "source")

_FILLER = re.compile(
    r"\b(?:imf|solar|wind|sw|proton|ion|plasma|bulk|flow(?= speed)|magnetic|field|index|value|avg|average"
    r"|component|kyoto|1au|ip|[13] h|in)\b"
)
_HARMLESS = re.compile(
    r"\b(?:obs|observed|measured|actual|true|real[ -]?time|real|final|def|definitive|provisional"
    r"|quicklook|nowcast|estimated|official|planetary|gfz|potsdam|noaa|swpc|wdc|omni|ace|dscovr|mean|med|median"
    r"|decimal|float\d*|double|int\d*|integer|num|number|numeric|val|thirds|(?:(?:3|three)[ -]?)?hourly"
    r"|indice|índice)\b|(?<=[(\[])\d+[ -]?(?:min|minute|h|hr|hour)\b"
    r"|(?<=kp )(?:[13] ?h(?:r|our)?|raw|frac|fraction|fractional|current|now|data|level|hist"
    r"|geomagnetic)\b"
)
"""Words that say where a value comes from, and change neither its meaning nor its unit."""
_DERIVED = re.compile(r"\b(?:forecast|pred\w*|model\w*|sum|max|min|lag\d*|sigma|rms|std|err\w*|flag)\b")
_DATASET = re.compile(r"(?i)^(?:(?:dsc|wi|ac|ace|wind)_(?:[hk]\d_)?(?:mfi|swe|mag|fc)|omni_hro2?_[15]min)_")
"""What pyspedas and its users put before a variable's name."""
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SYSTEM = re.compile(r"(?<![a-z])gs[em](?![a-z])")
_QUALIFIED = 50
"""Added to the rank of a name that carries harmless words, so that a plain one comes first."""


def identify(name: str, place: int = 0) -> Column | None:
    """The column of that name, if it is a measurement or one of `LABELS`."""
    found = _identify(name, *INDICES)
    return found and replace(found, place=place)


@lru_cache(maxsize=4096)
def _identify(name: str, *_indices: str) -> Column | None:
    """`_indices` renews the cache when an index is added."""
    text = re.sub(r"1800\b", "", name.replace("KP1800", "kp10"))  # CDAWeb's hourly OMNI
    text = _DATASET.sub("", text)
    text = text.replace(".", " ") if ".." in text else text  # R writes `Bz, nT (GSM)` as Bz..nT..GSM.
    text = re.sub(r"\(@ [xyz] component ?\)|\(ion\)|[<>]", " ", spaced(text))  # CDAWeb's
    if not any(map(str.isalpha, text)):
        return None
    if re.search(r"\bkp\b", text) and re.search(r"\b(?:avg|average|mean|med|median)\b", text):
        return None  # of a day's eight values
    plain = _with_unit(name, text)
    if plain and plain.factor is not None:
        return plain
    if re.fullmatch(r"[nt] (?:obs|num|val|int|true|real|measured|actual|final|def)\w*", text):
        return None  # a count or a time
    if qualified := _with_unit(name, _HARMLESS.sub(" ", text)):
        if qualified.factor is None and _DERIVED.search(text):
            return None
        return replace(qualified, rank=qualified.rank + _QUALIFIED)
    return plain


def _with_unit(name: str, text: str) -> Column | None:
    """The unit is whatever follows the name, or stands in brackets before a coordinate system."""
    if found := _look_up(text):
        return Column(0, name, *found)
    system, plain = " ".join(_SYSTEM.findall(text)), _SYSTEM.sub(" ", text)
    unknown_unit = None
    for cut in reversed([gap.start() for gap in re.finditer(r"[ ,/(\[{]|$", plain)]):
        found = _look_up(f"{plain[:cut]} {system}")
        if not found or found[0] in LABELS:
            continue
        factor = unit_factor(found[0], plain[cut:])
        if factor is not None:
            return Column(0, name, *found, factor)
        if _BRACKETS.fullmatch(plain[cut:].strip()):
            unknown_unit = Column(0, name, found[0], found[1] + 2 * _QUALIFIED, None)
    return unknown_unit


def _look_up(label: str) -> tuple[str, int] | None:
    words = re.sub(r"[\W_]+", " ", label)
    known = {name.replace("_", ""): (name, 0) for name in INDICES} | _QUANTITY
    keys = (key.replace(" ", "") for key in (words, _FILLER.sub("", words)))
    return next((known[key] for key in keys if key in known), None)


def known_columns(names: Sequence[str], units: Sequence[str] = ()) -> list[Column]:
    """The columns that are understood, best first. `units` are the cells of a second header row."""
    named = zip_longest(_with_axes(names), units, fillvalue="")
    known = [column for place, pair in enumerate(named) if (column := _under(*pair, place))]
    if any(re.match(r"(?i)b_?r(?![a-z])", name) for name in names):  # in RTN, Bt is a component
        known = [column for column in known if not re.match(r"(?i)b_?t(?![a-z])", column.name)]
    return sorted(known, key=lambda column: column.rank)


def _under(name: str, unit: str, place: int) -> Column | None:
    column = identify(name, place)
    if not column or column.quantity in LABELS or not unit or unit == name:
        return column
    label = f"{name} ({unit})"
    for each in (identify(label, place), identify(unit, place)):  # the second row may be a description
        if each and each.factor is not None and each.quantity.startswith(column.quantity):
            return replace(each, name=label, rank=column.rank)
    factor = unit_factor(column.quantity, _SYSTEM.sub("", unit.lower()))
    agree = column.factor == factor or not states_unit(column)
    return replace(column, name=label, factor=factor if agree else None)


def states_unit(column: Column) -> bool:
    return not _look_up(_HARMLESS.sub(" ", spaced(column.name)))


def _with_axes(names: Sequence[str]) -> list[str]:
    """`names` with x, y and z for the numbered elements of a vector, as in BGSM_0 or V_GSE[3]."""
    renamed, vectors = list(names), defaultdict[str, dict[str, int]](dict)
    for place, name in enumerate(names):
        if match := re.fullmatch(r"(.+?)[_ .\[]?([0-3xyz])\]?", name):
            vectors[match[1]][match[2]] = place
    for stem, places in vectors.items():
        parts = component_names(stem, 3)
        if "".join(sorted(places)) in ("012", "123", "xyz") and identify(parts[0]):
            for key, part in zip(sorted(places), parts, strict=True):
                renamed[places[key]] = names[places[key]] if identify(names[places[key]]) else part
    return renamed


def choose(
    known: Sequence[Column], same: Callable[[Column, Column], bool] = lambda *_: False
) -> dict[str, Column]:
    """The column to read for each quantity. Two of equal rank must be the `same`."""
    chosen: dict[str, Column] = {}
    undecided = set()
    for column in known:
        rival = chosen.setdefault(column.quantity, column)
        if rival is column or rival.rank != column.rank or column.quantity in LABELS or same(rival, column):
            continue
        if column.rank < _QUALIFIED:
            raise InputError(
                f"the columns {rival.name!r} and {column.name!r} both give {column.quantity}, and differ: "
                "remove one, or name the columns with --columns"
            )
        undecided.add(column.quantity)
    return {quantity: column for quantity, column in chosen.items() if quantity not in undecided}


def measured(columns: dict[str, Column]) -> dict[str, Column]:
    """Those of `columns` that hold measurements."""
    return {name: column for name, column in columns.items() if name not in LABELS}


def needed(columns: dict[str, Column], system: str | None) -> dict[str, Column]:
    """`columns` without those that others make needless, so that they are reported as not used."""
    spare = {"vy", "vz"} if "speed" in columns else set()
    spare |= {"thermal_speed"} if "temperature" in columns else set()
    spare |= {"by_gse", "bz_gse"} if {"by_gsm", "bz_gsm"} <= columns.keys() else set()
    spare |= {axis for axis in ("by", "bz") if {f"{axis}_gsm", f"{axis}_{system}"} & columns.keys()}
    spare |= set() if set(LABELS) <= columns.keys() else set(LABELS)
    return {quantity: column for quantity, column in columns.items() if quantity not in spare}


def canonical(
    numbers: dict[str, np.ndarray], columns: dict[str, Column], system: str | None
) -> dict[str, np.ndarray]:
    """`numbers` as `RawRows.values`. `system` is that of a By or Bz whose name states none."""
    values = {}
    for quantity, column in measured(columns).items():
        if column.factor is None:
            raise InputError(
                f"the unit of the column {column.name!r} is not known: use nT, km/s, cm^-3 or K, "
                "or name the column anew with --columns"
            )
        with np.errstate(over="ignore"):
            values[quantity] = numbers[quantity] * column.factor
    if "thermal_speed" in values:
        speed = values.pop("thermal_speed")  # most probable: T = m w² / 2k
        values.setdefault("temperature", 60.574 * np.where((speed > 0) & (speed < 900), speed, np.nan) ** 2)
    if "kp10" in values:
        tenfold = from_tenths(values.pop("kp10"))
        if (np.abs(values.setdefault("kp", tenfold) - tenfold)[values["kp"] >= 0] > 0.7).any():
            raise InputError(
                f"the columns {columns['kp'].name!r} and {columns['kp10'].name!r} give different Kp: "
                "leave one out with --columns"
            )
    for axis in ("by", "bz"):
        bare = values.pop(axis, None)
        if bare is None or f"{axis}_gsm" in values:
            continue
        if system is None:
            raise InputError(
                f"the column {columns[axis].name!r} does not say whether it is in GSM or GSE: "
                "give --coordinates gsm or --coordinates gse"
            )
        values.setdefault(f"{axis}_{system}", bare)
    return values


def truth(cells: Sequence[object]) -> np.ndarray:
    return np.array([str(cell).strip().lower() in ("true", "1", "1.0") for cell in cells], bool)


def component_names(name: str, count: int) -> list[str]:
    """A name for each element of an array variable, such as BGSM, B1GSE or V_GSE."""
    vector = re.fullmatch(r"(?:\w+_)??([bv])[13]?_?(gs[em])c?", name.lower())
    if vector and count == 3:
        return [f"{vector[1]}{axis}_{vector[2]}" for axis in "xyz"]
    return [name] if count == 1 else [f"{name}.element{place}" for place in range(count)]
