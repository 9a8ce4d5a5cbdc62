"""What the names of a table's columns say about time: which part of it each holds, and in which zone."""

import re
from collections.abc import Sequence
from functools import lru_cache

from geomagd.read_options import DateOrder, Stamps
from geomagd.readers.tables import zones
from geomagd.readers.tables.header import spaced
from geomagd.readers.tables.sniff import Column

DOUBTFUL = 100
"""The rank of a name that only contains a word for time, such as `survey_date`."""
SINCE = re.compile(r"(?i)([a-z]+)[ _]+since[ _]+(\d{4}[-\dT:. ]*\d)")

# Where several columns give one part, the earlier alias wins. A `time` or `date` is told by its cells.
_ALIASES = {
    "time": "time timetag datetime timestamp dateandtime epoch epochtime isotime start starttime utctime "
    "localtime utc ut gmt ts unixtime zeit uhrzeit zeitstempel heure hora hhmm hhmmss",
    "date": "date datum fecha tanggal",
    "mjd": "mjd modifiedjulianday modifiedjuliandate",
    "jd": "jd",
    "year": "year yr yyyy yyy yy jahr ano año année annee decimalyear decyear fpyear fractionalyear "
    "tahun 年 год",
    "month": "month mo mon mth mnth mmm monat mes mês mois 月 месяц",
    "day": "day da dd dy dom dayofmonth tag dia día jour 日 день",
    "day_of_year": "doy dayofyear ddd yday jday julianday fpdoy decimaldoy fractionaldoy decimalday",
    "hour": "hour hr hh hours hrs hourofday hhh stunde decimalhour 时 時 час",
    "day_share": "fractionofday dayfraction dayfrac fracday",
    "minute": "minute min minutes mins mi minuto",
    "second": "second sec ss sc seconds secs sod secofday secondofday secondsofday",
    "millisecond": "millisecond milliseconds millisec millisecs msec msc",
    "zone": "timezone tz utcoffset",
}
_PART = {alias: (part, rank) for part, text in _ALIASES.items() for rank, alias in enumerate(text.split())}
_ORDERS: dict[DateOrder, str] = {
    "dmy": r"(?:dd|tt|jj)\Wmm\W(?:yy|jj|aa)",
    "mdy": r"mm\Wdd\Wyy",
    "ymd": r"yy\Wmm\Wdd",
}
_MARKS: dict[Stamps, str] = {"end": "end|ending|stop", "middle": "mid|middle|midpoint|cent(?:er|re)d?"}
_PLAIN_WORDS = re.compile(
    "|".join([*_PART, *_MARKS.values()])
    + "|(?:y{2,4}|m{2,4}|d{2,3}|hh|s{2,6}|f+|j{2,4}|a{2,4}|tt|t(?=h)|z)+|[ymdhst]"
    "|[nuμ]s|iso|unix|posix|excel|serial|stamp|format|of|the|at|in|and|begin|beginning"
    "|interval|period|window|sample|obs|observation|observed|measurement|measured|record|data|valid"
    "|decimal|fractional|frac|fp|number|no|num|str|string|text|float|int|index|unnamed"
    "|mn|[ap]m|none|null|na|cdf|days|pb|ace|value"
    "|hourly|clock|from|to|omni|approx|naive|full|event|storm|trigger|forecast|predicted|issued?|issuance"
    "|source|original|raw|new|combined|merged|rounded|shifted|propagated|arrival|reference|ref|base|bin"
    "|average|avg|mean|kp|dscovr|wind|sw|solar|calendar|gregorian|parsed|file|log|reading|resolution|step"
    "|fraction"
)
"""Words of a time's name that cannot be a zone."""


def time_columns(labels: Sequence[str]) -> list[Column]:
    """The columns whose names say that they hold a time or a part of one, best first."""
    keys = [re.sub(r"[\W_]", "", re.sub(r"[(\[].*", "", spaced(label))) for label in labels]
    parts = [_part(label) for label in labels]
    for place, key in enumerate(keys):
        if not parts[place] and (part := _by_neighbours(key, place, keys, parts)):
            parts[place] = part, 20
    found = [Column(place, labels[place], *part) for place, part in enumerate(parts) if part]
    return sorted(found, key=lambda column: column.rank)


@lru_cache(maxsize=4096)
def _part(label: str) -> tuple[str, int] | None:
    text = spaced(zones.REGION.sub(" ", zones.OFFSET.sub(" ", SINCE.sub(" ", label[:200]))))
    words = re.findall(r"[^\W\d_]+\d*|\d+", re.sub(r"(?<=.)[(\[].*", "", text))
    if not words:
        return None
    if "".join(words) in _PART:
        return _PART["".join(words)]
    if re.fullmatch(r"(?:yy|mm|dd|hh|ss|t|z|s|mon){3,}", "".join(words)) and len("".join(words)) > 5:
        return "date" if {"y", "d"} & set(text) else "time", 20
    notes = rf"utc?|gmt|iso\d*|8601|unix|no|num|number|local|{zones.ABBREVIATION.lower()}|start|"
    notes += "|".join(_MARKS.values())
    bare = re.sub(r"(?:yyyy|dd ?mm|mm ?dd|hh ?mm|at cent).*", "", " ".join(words))
    key = "".join(word for word in bare.split() if not re.fullmatch(notes, word))
    if key in _PART:
        return _PART[key][0], _PART[key][1] + (DOUBTFUL // 2 if marked(label) == "end" else 0)
    stamp = next((word for word in words if re.fullmatch(r"date|time|datetime|timestamp|epoch", word)), None)
    return (stamp and ("date" if stamp == "date" else "time", DOUBTFUL)) or None


def _by_neighbours(key: str, place: int, keys: list[str], parts: list[tuple[str, int] | None]) -> str | None:
    """The part that a name such as `MM` or `h` stands for, which only the columns around it can show."""
    before, after = ((parts[n] or ("",))[0] if 0 <= n < len(parts) else "" for n in (place - 1, place + 1))
    present = {part[0] for part in parts if part and part[1] < DOUBTFUL}
    following = keys[place + 1 : place + 3]
    if key in ("m", "mm", "mn"):
        if before == "hour":
            return "minute"
        beside_date = before in ("year", "day") or after in ("day", "year") or following[:1] == ["d"]
        lacks_month = not present & {"month", "day_of_year"}
        is_month = (beside_date and (key != "m" or before or after)) or (key == "mm" and "day" in present)
        if lacks_month and is_month and after != "second":
            return "month"
        return "minute" if key != "m" and "hour" in present else None
    if key == "y" and (following[:1] in (["m"], ["mm"]) or before in ("month", "day") or after == "month"):
        return None if "year" in present else "year"
    if key == "d" and (before == "month" or after == "month" or following == ["m", "y"]):
        return None if "day" in present else "day"
    if key == "h" and before in ("day", "day_of_year", "date", "year"):
        return "hour"
    return {("s", "minute"): "second", ("ms", "second"): "millisecond"}.get((key, before))


def date_order(*texts: str) -> DateOrder | None:
    """The order that the first of `texts` to spell one out gives, as in dd/mm/yyyy."""
    for text in texts:
        orders = [order for order, pattern in _ORDERS.items() if re.search(pattern, text.lower())]
        if len(orders) == 1:
            return orders[0]
    return None


def marked(label: str, title: str = "") -> Stamps | None:
    """Which part of its interval a time marks, if its name or the title says so."""
    for stamps, words in _MARKS.items():
        sentence = (
            rf"\b(?:time|stamp|hour)\w* (?:\w+ ){{0,3}}(?:{words}) of (?:the |each |its )?(?:\S+ )?"
            r"(?:interval|hour|period|window|averag|minute)"
        )
        ending = stamps == "end" and re.search(r"(?i)\b(?:hour|interval|period)[ -]ending\b(?! \d)", title)
        if re.search(rf"\b(?:{words})\b", spaced(label)) or re.search(sentence, title.lower()) or ending:
            return stamps
    from_one = r"(?i)\b(?:hours?|hr|hh|ut)\W+(?:[a-z]+\W+){0,3}0?1 ?(?:-|–|to|\.\.) ?24\b"
    return "end" if re.search(from_one, label) else None


def zone_of(label: str, title: str, given: str | None) -> str | None:
    """The zone of the times under `label`, or None for UTC. `given` is the option `--zone`."""
    label = SINCE.sub(" ", label)
    unknown = [word for word in re.findall(r"[^\W\d_]+", spaced(label)) if not _PLAIN_WORDS.fullmatch(word)]
    return zones.zone_of(label, unknown, title, given)
