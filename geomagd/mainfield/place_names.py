"""What the names of a table's columns say about place: latitude, longitude, their parts, and height."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from geomagd.readers.tables.header import spaced

AXES = ("latitude", "longitude")
UNITS_PER_KM = {"km": 1.0, "m": 1000.0, "ft": 1000 / 0.3048}

_HEADS = {
    "latitude": "latitude|latitud|lattitude|breitengrad|breite|gdlat|glat|lat",
    "longitude": "longitude|longitud|longtitude|längengrad|länge|laenge|gdlon|glon|long|lng|lon",
    "height": "height|altitude|altitud|elevation|altura|höhe|hoehe|elev|alt|hgt|hae|masl|amsl|asl",
}
_WORDS = {
    "": "arc|geodetic|geographic|geog|geo|decimal|dec|ddm|dd|wgs|nad|gps|in|site|station|point"
    "|positive|pos|coord|of|val|above|mean|sea|level|amsl|msl|asl"
    "|ellipsoidal|ellipsoid|ell|orthometric|the|ground|x|y|z|h",
    "packed": "dd+mm+s*",
    "sexagesimal": "dms",
    "degrees": "degrees|degree|degs|deg|grados|graus|grad|d",
    "radians": "radians|radian|rad",
    "minutes": "(?:arc)?(?:minutes|minutos|minute|mins|min)|mm",
    "seconds": "(?:arc)?(?:seconds|segundos|second|secs|sec|seg|sek)|ss",
    "hemisphere": "hemisphere|hemis|hemi|hem|direction|dir|ref|sign|ns|ew",
    "km": "kilomet(?:re|er)s?|km",
    "m": "met(?:re|er)s?|masl|msnm|m",
    "ft": "feet|foot|ft",
    "north": "north|n",
    "east": "east|e",
    "south": "south|s",
    "west": "west|w",
}
_WORD = "|".join(f"(?P<{name or 'plain'}>{words})" for name, words in _WORDS.items())
_ANY_WORDS = f"(?:{'|'.join(_WORDS.values())}){{0,4}}"
_OTHER_PLACE = re.compile(
    r"geocentric|mag|co ?lat|\b(?:max|err\w*|sigma|std|sd|acc\w*|unc\w*|geoid|antenna)\b"
)
_LETTERS = {"d": "degrees", "m": "minutes", "s": "seconds", "'": "minutes", '"': "seconds", "′": "minutes"}


@dataclass(frozen=True)
class PlaceColumn:
    place: int
    name: str
    quantity: str
    """One of `AXES`, or `height`."""
    words: frozenset[str]
    """What else the name says, as keys of `_WORDS`."""
    unknown: str = ""
    """The words of the name that are not understood. Such a column is read only if there is no other."""
    part: str = "angle"
    """Of an axis: `angle`, `minutes`, `seconds` or `hemisphere`."""


def place_columns(labels: Sequence[str]) -> list[PlaceColumn]:
    """The columns whose names say that they give a place or a part of one, in the table's order."""
    keys = [re.sub(r"[\W_]", "", label.lower()) for label in labels]
    found: list[PlaceColumn] = []
    for place, label in enumerate(labels):
        before = found[-1] if found and found[-1].place == place - 1 else None
        column = _named(label, place) or _continuing(label, place, before) or _lettered(label, place, keys)
        is_minimum = "min" in keys[place] and keys[place].replace("min", "max") in keys
        is_minimum |= keys[place].startswith("minl") and not any(key.startswith("deg") for key in keys)
        is_minimum |= bool(column and column.quantity == "height" and "minutes" in column.words)  # MIN_ALT
        if column and not is_minimum:
            found.append(_with_part(column, found))
    bare = [each for each in found if "bare" in each.words]
    if {each.quantity for each in found if each.part == "minutes"} != set(AXES):  # then it is a time's
        return [each for each in found if each not in bare]
    return found


def _named(label: str, place: int) -> PlaceColumn | None:
    text = re.sub(r"\bn ?/ ?s\b|\be ?/ ?w\b", " hemisphere ", spaced(label))
    tokens = re.findall(r"[^\W\d]+", text.replace("a.s.l", "asl"))
    for quantity, heads in _HEADS.items():
        for at, token in enumerate(tokens):
            match = re.fullmatch(f"({_ANY_WORDS}?)(?:{heads})({_ANY_WORDS})", token)
            if match and len(match[1]) != 1 and not _OTHER_PLACE.search(text):
                words, unknown = _understood([*tokens[:at], match[1], match[2], *tokens[at + 1 :]])
                words |= {"m"} if token == "masl" else set()
                words |= {_LETTERS[mark] for mark in re.findall(r"""[(\[_ ](['"′])""", label)}
                return PlaceColumn(place, label, quantity, frozenset(words), unknown)
    return None


def _understood(tokens: Sequence[str]) -> tuple[set[str], str]:
    words, unknown = set(), []
    for token in filter(None, tokens):
        if whole := re.fullmatch(_WORD, token):
            words.add(str(whole.lastgroup))
        elif pair := re.fullmatch(f"(degrees|degree|deg|decimal|dec|in|wgs)({_ANY_WORDS})", token):
            words |= _understood(pair.groups())[0]
        else:
            unknown.append(token)
    return words - {"plain"}, " ".join(unknown)


def _continuing(label: str, place: int, before: PlaceColumn | None) -> PlaceColumn | None:
    """A bare `min` or `sec` belongs to the latitude or longitude that it follows."""
    if before is None or before.quantity not in AXES:
        return None
    text = re.sub(r"\.\d$", "", spaced(label)).strip("()[] ")
    words = _understood([re.sub(r"[\W\d]", "", text)])[0] | {_LETTERS.get(text, "")}
    part = next((part for part in ("minutes", "seconds") if part in words), None)
    if part is None or (part == "seconds" and before.part != "minutes"):
        return None
    return PlaceColumn(place, label, before.quantity, frozenset({part, "bare"}), before.unknown)


def _lettered(label: str, place: int, keys: Sequence[str]) -> PlaceColumn | None:
    """`h` or `z` is a height, unless the table has the other letters of a vector or of the field."""
    first, *rest = re.findall(r"[^\W\d]+", spaced(label)) or [""]
    if first in ("hkm", "zkm", "hm", "zm"):
        first, rest = first[0], [first[1:], *rest]
    words, unknown = _understood(rest)
    others = {first + "".join(rest) for first in ("x", "f")} & set(keys)
    if first not in ("h", "z", "ht") or unknown or others or words - UNITS_PER_KM.keys():
        return None
    return PlaceColumn(place, label, "height", frozenset(words), "" if words else first)


def _with_part(column: PlaceColumn, earlier: Sequence[PlaceColumn]) -> PlaceColumn:
    """`lat_m` is minutes, and `lat_s` is seconds after minutes and south otherwise."""
    if column.quantity not in AXES:
        return column
    parts = {each.part for each in earlier if each.quantity == column.quantity}
    words = set(column.words)
    if "degrees" in words and words & {"minutes", "m"}:  # one cell holds them all
        return replace(column, words=frozenset(words - {"south"}))
    if "m" in words:
        words.add("minutes")
    if "south" in words and "minutes" in parts and "seconds" not in parts:
        words.add("seconds")
    part = next((part for part in ("hemisphere", "seconds", "minutes") if part in words), "angle")
    return replace(column, part=part)
