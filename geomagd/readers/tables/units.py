"""The units in which people give solar wind and indices."""

import re
import unicodedata

from geomagd.targets import INDICES

_NANOTESLA = dict.fromkeys(("nt", "nanotesla", "nanoteslas", "gamma"), 1.0)
_NANOTESLA |= {"pt": 1e-3, "μt": 1e3, "ut": 1e3, "t": 1e9}
_KM_PER_S = dict.fromkeys(("km/s", "km/sec", "kms", "kms-1", "km.s-1", "kmps"), 1.0) | {
    "m/s": 1e-3,
    "ms-1": 1e-3,
    "mps": 1e-3,
}
_PER_CC = ("cm-3", "cm3", "cc", "percc", "percm3", "pcc", "ncc", "ncm-3", "ncm3", "npercc", "npercm3")
_UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys(
        ("b", "bx", "by", "bz", "by_gsm", "bz_gsm", "by_gse", "bz_gse", "dst", "symh"), _NANOTESLA
    ),
    **dict.fromkeys(("speed", "vx", "vy", "vz", "thermal_speed"), _KM_PER_S),
    "density": dict.fromkeys(_PER_CC, 1.0) | {"m-3": 1e-6, "m3": 1e-6},
    "temperature": dict.fromkeys(("k", "degk", "°k", "kelvin"), 1.0)
    | {"ev": 11604.518, "kk": 1e3, "mk": 1e6},
}
_NO_UNIT = r"|-+|null|none|n/?a|nan"
_DIMENSIONLESS = (
    r"index|value|unitless|dimensionless|nounits?|units?|kp|nt|0(?:-|–|to|\.\.)9\w*|scale|arb|quasi-?log\w*"
)
_TENFOLD = r"[x×]?10[x×]?|0\.1|tenths"


def unit_factor(quantity: str, unit: str) -> float | None:
    """What to multiply by to bring `quantity` from `unit` to canonical units; None if unknown."""
    if quantity not in _UNITS and unit in ("1", " (1)", " [1]"):
        return 1.0
    unit = unicodedata.normalize("NFKC", unit).lower().replace("−", "-")
    unit = re.sub(r"\bin\b|[\s,;()\[\]{}^*·_]", "", unit.replace(" per s", "/s"))
    unit = re.sub(r"^(?:n|p|#|1|protons|particles)?/|^#", "", unit)
    own = INDICES[quantity].unit.lower() if quantity in INDICES else ""
    if unit == own or re.fullmatch(_NO_UNIT, unit):
        return 1.0
    if quantity not in _UNITS:
        known = re.fullmatch(_DIMENSIONLESS, unit) or (quantity == "kp10" and re.fullmatch(_TENFOLD, unit))
        return 1.0 if known else None
    power = re.match(r"[x×]?(?:10|1e)([3-6])", unit)
    factor = _UNITS[quantity].get(unit[power.end() :] if power else unit)
    return factor and factor * 10 ** int(power[1] if power else 0)
