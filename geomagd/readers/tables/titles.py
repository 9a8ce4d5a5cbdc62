"""What a table's title says of its measurements: their units, their coordinate system and their place."""

import re
from collections.abc import Sequence
from dataclasses import replace

from geomagd.errors import InputError
from geomagd.observations.records import Frame
from geomagd.read_options import System
from geomagd.readers.document import Note
from geomagd.readers.tables.columns import identify, states_unit
from geomagd.readers.tables.sniff import Column, Table
from geomagd.readers.tables.units import unit_factor

_OMNI = re.compile(r"OMNI|1AU_IP|FLOW_SPEED_+GSE|\b(?:ABS_B|V|BZ_GSM)1800\b|\bflow_speed\b")
_UNUSUAL_UNIT = re.compile(
    r"(?<![\w/])(?:m/s|m s\^?-1|/?m\^?(?:-3|⁻³)|/m\^?[3³]|(?<!\d )eV"
    r"|[Mk]K|(?:10\^?|1e)[3-6] ?K|[pµμ]T)(?![\w/])"
)
_OTHER_VECTOR = r"(?<![a-z])(?<!b[_ ])(?:[uv]_?)?[xyz][_ (]*gs[em]|(?<![a-z])(?:v|pos)_?gs[em]"


def frame_of(description: str) -> Frame | None:
    """Where the wind of a data centre's file was measured, going by its description."""
    if _OMNI.search(description):
        return "earth"
    return "l1" if re.search(r"\b(?:AC|WI)_[HK]\d|DSCOVR|\bACE\b", description) else None


def suggested_frame(title: str, names: Sequence[str]) -> Frame | None:
    """Where a user's own table says that its wind was measured, if it says one thing."""
    about_wind = [
        clause
        for clause in re.split(r"[\n;,]", title)
        if not re.search(r"(?i)dst|kp|sym|indices", clause) or re.search(r"(?i)wind|imf", clause)
    ]
    text = " ".join(about_wind)
    shifted = re.search(r"(?i)(?<!not )(?<!un)(?:shifted|propagated)|bow ?shock", text)
    has_omni_names = "flow_speed" in names and bool({"BZ_GSM", "SYM_H", "BY_GSM"} & set(names))
    has_omni_names |= any(re.match(r"(?i)omni_.*(?:b_?z|speed)", name) for name in names)
    at_earth = bool(shifted or has_omni_names or re.search(r"(?i)\bomni", text))
    at_l1 = bool(re.search(r"\b(?:(?:at|from) L1|ACE|DSCOVR)\b", text))
    if re.search(r"(?i)\b(?:not|un)[\w -]{0,8}(?:shifted|propagated)", text):
        return "l1"
    return "earth" if shifted else None if at_earth == at_l1 else "earth" if at_earth else "l1"


def field_system(title: str, labels: Sequence[str]) -> System | None:
    """The one coordinate system that the title and the field's own columns name, if there is one."""
    clauses = [
        clause
        for clause in re.split(r"[\n;,]|\. ", re.sub(_OTHER_VECTOR, "", title.lower()))
        if not re.search(r"pos|orbit|locat|ephem|veloc", clause) or re.search(r"field|imf|\bb_?[yz]", clause)
    ]
    of_field = r"(?!b_?x)(?:b(?:[_ ]?[yzt]|[\W_]|gs)|imf|mag|theta|phi|clock|l(?:at|on)_gs)"
    clauses += [label.lower() for label in labels if re.match(of_field, label.lower())]
    named = set(re.findall(r"(?<![a-z])gs[em](?![a-z])", " ".join(clauses)))
    return None if len(named) != 1 else "gsm" if "gsm" in named else "gse"


def check_no_loose_units(table: Table) -> None:
    """Refuse a row of unusual units that could not be matched with the names above it."""
    line = table.body[:2000].partition(b"\n")[0].decode(errors="replace")
    if not table.units and _UNUSUAL_UNIT.search(line) and not re.search(r"(?i)\d\d\d|[a-z]{5}", line):
        raise InputError(
            f"line {table.first_line} gives units, but not one for each column: "
            "write each after its name, as in speed(m/s), or do so with --columns"
        )


def with_title_units(columns: dict[str, Column], title: str, note: Note) -> dict[str, Column]:
    """Give a column that states no unit the one that the title gives it, as in `speed in m/s`."""
    columns = dict(columns)
    for clause in title.split("\n") if _UNUSUAL_UNIT.search(title) else ():
        start = 0
        for unit in _UNUSUAL_UNIT.finditer(clause):
            before, start = clause[start : unit.start()], unit.end()
            words = re.findall(r"\w+", re.split(r"nT|km/s|\bK\b|cm\W*3|/cc", before)[-1])
            named = {found.quantity for word in words if (found := identify(word))}
            general = re.search(r"(?i)unit|field|imf", clause) and not named
            for quantity, column in columns.items():
                factor = unit_factor(quantity, unit[0])
                if (
                    factor
                    and (quantity in named or quantity[:2] in named or general)
                    and not states_unit(column)
                ):
                    columns[quantity] = replace(column, factor=factor)
                    note(f"the column {column.name!r} is in {unit[0]}, as the title says")
    return columns
