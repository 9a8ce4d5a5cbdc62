"""The time zone that a column's name or a table's title states."""

import re
import unicodedata
from functools import cache
from zoneinfo import available_timezones

from geomagd.errors import InputError

OFFSET = re.compile(
    r"(?i)(?:(?<![a-z])(?:utc?|gmt|tz|utc[ _]offset)[ _)\]:=]{0,3}|\(|\[)"
    r"([+-]|plus|minus)[ _]?(1[0-4]|0?\d)(?::?([0-5]\d)|(\.\d\d?))?"
    r"(?!\d|[ -]?(?:min|sec|hourly|h\w* (?:av|res|mean|data|step|cad|int|val)))"
    r"(?: ?h(?:ours?|rs?)?\b)?"
)
REGION = re.compile(
    r"(?<![\w/])(?:(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc)/[\w/+-]+"
    r"|(?:US|Canada)/[A-Z][a-z]+)"
)
ABBREVIATION = (
    r"[ECMP][SD]T|CES?T|MES?Z|EES?T|[BIJKH]ST|A[ECWK][SD]T|NZ[SD]T|MSK|WI[BT]|WITA|SGT|HKT|BRT|BJT|SAST"
    r"|PKT|ICT|PHT|NPT|TRT|IRST|LS?T"
)
_ADVICE = "give the zone, as in --zone Europe/Oslo, --zone UTC+2 or --zone UTC"
_UTC = re.compile(r"(?i)(?<![a-z])(?:utc?|gmt|zulu|universal)(?![a-z])|time_tag|ssZ\b")
_AREAS = "eastern|central|mountain|pacific|beijing|moscow|japan|india|china|korea|brasilia"
_LOCAL = (
    r"(?<!magnetic )local[ _]?time(?! (?:asym|dep|dist|var|sect|eff|cov))|ortszeit|hora local|heure locale"
    r"|hor[aá]rio de|北京|当地|日本時間|московск|местн|\bмск\b"
)
_SAID = (
    r"(?i:\b(?:times?|time ?stamps?|dates?|hours?) (?:here |below )?(?:are |is )?(?:all |given |shown )?in"
    r"|time ?zone\W+(?:is )?)"
)
_TITLE_SAYS_UTC = (
    rf"(?:{_SAID}|(?i:times? (?:here |below )?(?:are|is))) ?"
    r"(?i:utc?|gmt|z|zulu|(?:coordinated )?universal)\b(?! ?[+-] ?\d)"
)
_TITLE_SAYS_LOCAL = (
    rf"\b(?:{ABBREVIATION})\b|(?i:{_LOCAL}|(?:standard|daylight|summer|{_AREAS}|local \w+) time\b"
    rf"|times? (?:are|is) (?:{_AREAS}|local)\b|(?:ahead of|behind) (?:utc?|gmt)\b"
    r"|utc[ _]offset\D{1,12}[1-9]\d*)"
    r"|(?i:\btimes?\b|\btz)(?: is| are| in)?\W{1,3}(?!GMT|DST|ST[AO]RT|LIST|SHIFT|UNIT|PLOT)[A-Z]{2,4}T\b"
    rf"|(?i:time ?zone ?[:=] ?\w+)|{_SAID} (?!ISO|[YDMH]{{2}}|Unix|Excel|MJD|DOY|[A-Z][a-z]+ \d{{4}})[A-Z]\w+"
)
_OF_THE_FILE = (
    r"(?:\d:\d\d(?:\.\d+)?(?: ?[AaPp][Mm])?|(?i:generated|created|downloaded|saved|exported)\D{1,8}[-\d/.]+)"
    rf" ?\(?(?:(?:UTC?|GMT) ?[+-] ?[\d:]+|{ABBREVIATION})\b"
)
"""A zone just after a time belongs to that time, as when a title says when the file was made."""


def says_utc(label: str) -> bool:
    label = _plain(label)
    other = rf"(?i)(?<![a-z])(?:local|{ABBREVIATION})(?![a-z])|(?:utc|gmt)[ _]?\d\d?\b"
    return bool(_UTC.search(label)) and not OFFSET.search(label) and not re.search(other, label)


def may_name_zone(name: str) -> bool:
    """Whether a name that is not known as a time's speaks of a zone or a place, as `LT` or `Moscow` do."""
    return bool(
        re.search(rf"[(\[]|(?i:utc?|gmt|local|{_LOCAL}|{_AREAS})|(?<=_)[a-z]{{1,3}}[sde]t$", name)
        or re.search(rf"(?<![A-Z])(?:[A-Z]{{2,3}}T|{ABBREVIATION})$", name)
        or (name and name.title() in _cities())
    )


def zone_of(label: str, unknown: list[str], title: str, given: str | None) -> str | None:
    """The zone of the times under `label`, or None for UTC.

    The name comes first, then `--zone`, then the title.
    A word of the name that is `unknown` may be a zone, so it stops the reading.
    """
    stated = _zones(_plain(label))
    if len(stated) == 1:
        return stated[0]
    if says_utc(label):
        return None
    if given:
        return given
    is_local = any(re.fullmatch(f"local.*|{ABBREVIATION.lower()}", word) for word in unknown)
    if stated or is_local or _UTC.search(label):
        raise InputError(f"{label!r} is not in UTC: {_ADVICE}")
    if unknown:
        raise InputError(f"{unknown[0]!r} in the column name {label!r} may be a time zone: {_ADVICE}")
    return _title_zone(re.sub(_OF_THE_FILE, "", _plain(title))) if title.strip() else None


def _plain(text: str) -> str:
    return re.sub("[−–—‐]", "-", unicodedata.normalize("NFKC", text))


@cache
def _cities() -> set[str]:
    return {name.rpartition("/")[2].replace("_", " ") for name in available_timezones()} - {
        "Universal",
        "Zulu",
    }


def _zones(text: str) -> list[str]:
    zones = REGION.findall(text)
    for sign, hours, minutes, fraction in [] if zones else OFFSET.findall(text):
        minutes = minutes or round(60 * float(fraction or 0))
        zones.append(f"UTC{'+' if sign.lower() in ('+', 'plus') else '-'}{int(hours)}:{int(minutes):02}")
    return list(dict.fromkeys(zones))


def _title_zone(title: str) -> str | None:
    if re.search(_TITLE_SAYS_UTC, title):
        return None
    zones = _zones(re.sub(r"[(\[](?=[+-])", " ", title))
    if len(zones) == 1 and not re.search(r"(?i:\blt|local time) ?=", title):
        return zones[0]
    places = re.findall(r"(?=\b([A-Z][a-z]+(?: [A-Z][a-z]+)?) [Tt]ime\b)", title)
    said = [match[0] for match in re.finditer(_TITLE_SAYS_LOCAL, title)]
    said += [f"{place} time" for place in places if place in _cities()]
    if said or zones:
        raise InputError(f"the title says {(said or zones)[0]!r}, so the times may not be in UTC: {_ADVICE}")
    return None
