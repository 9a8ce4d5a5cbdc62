"""IMF.dat, the solar wind input of the Space Weather Modeling Framework: commands, `#START`, then rows."""

import re
from collections.abc import Iterator
from dataclasses import replace

from geomagd.errors import InputError
from geomagd.observations.records import Frame
from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import sniff, table, titles

_TIME = ["year", "month", "day", "hour", "minute", "second", "millisecond"]
_USUAL = ["Bx", "By", "Bz", "Ux", "Uy", "Uz", "Rho", "T"]
_START = re.compile(r"(?m)^#START.*\n\s*((?:\d+(?:\.0*)?[ \t]+){6}\S.*)")
_NEAR_EARTH = 100
"""Earth radii. The model's inflow boundary is at about 32, and L1 at about 235."""


def recognises(document: Document) -> bool:
    return bool(_START.search(document.head))


def read(document: Document) -> Iterator[RawRows]:
    start = re.search(rb"(?m)^[^\w\n]*#START.*\n", document.content)
    assert start
    commands = document.content[: start.start()].decode()
    width = len(_START.findall(document.head)[0].split()) - len(_TIME)
    names = _variables(commands, width)
    system = (_command(commands, "COOR") or [document.options.coordinates or "gsm"])[0].lower()
    if system not in ("gsm", "gse"):
        raise InputError(f"an SWMF file in {system[:20].upper()} coordinates: only GSM and GSE are read")
    body = document.content[start.end() :]
    rows = sniff.Table([*_TIME, *names], " ", "", body, commands.count("\n") + 2)
    options = replace(document.options, coordinates="gse" if system == "gse" else "gsm", zone=None)
    raw = table.to_rows(rows, replace(document, options=options))
    if delay := _number(commands, "TIMEDELAY"):
        document.note(f"#TIMEDELAY moves the times by {delay:g} s")
    frame = None if document.options.frame else _frame(commands)
    yield replace(raw, layout="SWMF input", times=raw.times + delay, frame=frame)


def _command(commands: str, name: str) -> list[str]:
    """The words on the line after a command."""
    match = re.search(rf"(?m)^\s*#{name}.*\n(.*)", commands)
    return match[1].split() if match else []


def _number(commands: str, name: str) -> float:
    word = (_command(commands, name) or ["0"])[0]
    if not re.fullmatch(r"[-+]?\d{1,7}(?:\.\d*)?(?:[eE][-+]?0?\d)?", word):
        raise InputError(f"#{name} is followed by {word[:20]!r}, which is not a number")
    return float(word)


def _variables(commands: str, width: int) -> list[str]:
    """As `#VAR` or a row of names gives them, or else in the usual order."""
    named = [line.split()[len(_TIME) :] for line in re.findall(r"(?mi)^[# ]*(?:year|yr|yyyy) .*", commands)]
    for names in (_command(commands, "VAR"), *named):
        if len(names) == width and any(name.lower() in ("bz", "rho") for name in names):
            return names
    if width < len(_USUAL) or _command(commands, "VAR"):
        raise InputError(f"an SWMF file with {width} values a row, which are not {' '.join(_USUAL)}")
    return _USUAL + [f"column {len(_TIME) + place + 1}" for place in range(len(_USUAL), width)]


def _frame(commands: str) -> Frame:
    """The model is given the wind at its boundary near Earth, unless the file says otherwise."""
    said = titles.suggested_frame(commands, ())
    if said != "earth" and _number(commands, "SATELLITEXYZ") > _NEAR_EARTH:
        return "l1"
    return said or "earth"
