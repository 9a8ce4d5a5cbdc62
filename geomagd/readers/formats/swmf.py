"""IMF.dat, the solar wind input of the Space Weather Modeling Framework: commands, `#START`, then rows."""

import re
from collections.abc import Iterator
from dataclasses import replace

from geomagd.errors import InputError
from geomagd.observations.records import Frame
from geomagd.read_options import System
from geomagd.readers.document import Document, RawRows
from geomagd.readers.tables import sniff, table, titles

_TIME = ["year", "month", "day", "hour", "minute", "second", "millisecond"]
_USUAL = ["Bx", "By", "Bz", "Ux", "Uy", "Uz", "Rho", "T"]
_START = re.compile(r"(?m)^#START.*\n(?:\s*[A-Za-z].*\n)?\s*((?:\d+(?:\.0*)?[ \t]+){6}\S.*)")
_NEAR_EARTH = 100
"""Earth radii. The model's inflow boundary is at about 32, and L1 at about 235."""


def recognises(document: Document) -> bool:
    return bool(_START.search(document.head))


def read(document: Document) -> Iterator[RawRows]:
    start = re.search(rb"(?m)^[^\w\n]*#START.*\n(?:\s*[A-Za-z].*\n)?", document.content)
    assert start
    commands = document.content[: start.end()].decode()
    width = len(_START.findall(document.head)[0].split()) - len(_TIME)
    names = _variables(commands, width)
    rows = sniff.Table([*_TIME, *names], " ", "", document.content[start.end() :], commands.count("\n") + 1)
    raw = table.listed(rows, document, coordinates=_system(commands, document.options.coordinates))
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


def _system(commands: str, given: System | None) -> System:
    """The model takes a file with no `#COORDINATES` for GSM."""
    if not (stated := _command(commands, "COOR")):
        if not given and titles.field_system(commands, ()) == "gse":
            raise InputError(
                "the text speaks of GSE, but with no #COORDINATES an SWMF file is in GSM: "
                "give --coordinates gse or --coordinates gsm"
            )
        return given or "gsm"
    if stated[0].lower() not in ("gsm", "gse"):
        raise InputError(f"an SWMF file in {stated[0][:20].upper()} coordinates: only GSM and GSE are read")
    return "gse" if stated[0].lower() == "gse" else "gsm"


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
