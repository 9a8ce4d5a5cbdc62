"""Readers of models with straight lines between epochs: IGRF tables and the three kinds of .COF."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from geomagd.errors import InputError
from geomagd.mainfield.lines import MAX_DEGREE, Line, Text, gather, is_number, rising, split
from geomagd.mainfield.model import SV_DEGREE, FieldModel, degree_of, resized
from geomagd.readers.tables import sniff

_GEOMAG7 = re.compile(r"\s*[A-Za-z]\S*\s+\d{4}\.\d+(?:\s+\d+){3}\s+\d{4}\.")
LEAST_DIPOLE = 1000.0
"""nT. Below it, g10 is a rate of change and not a field."""


def igrf_name(text: Text) -> str:
    """`IGRF-14` if the comments name a generation, else the file's name."""
    match = re.search(r"(\d{1,2})(?:st|nd|rd|th) generation", text.comments, re.IGNORECASE)
    return f"IGRF-{match[1]}" if match else text.name


def igrf_table(text: Text) -> FieldModel | None:
    """A line `g/h n m`, the epochs and an SV label; then a row for each coefficient."""
    header = next((line for line in text.lines[:10] if _cells(line)[0].lower() == "g/h"), None)
    if header is None:
        return None
    labels = _cells(header)[3:]
    has_sv = bool(labels) and not is_number(labels[-1])
    epochs = rising(header, header.numbers(labels[: len(labels) - has_sv]))
    body = [line for line in text.lines if line.number > header.number and any(_cells(line))]
    stated = re.search(r"degree n=1,(\d\d?)\b", text.comments)
    rows = (_igrf_row(line, header, len(labels)) for line in body)
    table = gather(rows, max(int(stated[1]) if stated else 0, SV_DEGREE))
    return FieldModel.from_epochs(
        igrf_name(text), epochs, table[: len(epochs)], table[-1] if has_sv else None
    )


def _cells(line: Line) -> list[str]:
    """Blank cells count where a separator marks them."""
    separator = next((each for each in "\t;," if line.text.count(each) > 2), None)
    if separator is None:
        return line.cells
    cells = sniff.split(line.text.rstrip(separator + " "), separator)
    return [cell.replace(",", ".") for cell in cells] or [""]


def _igrf_row(line: Line, header: Line, columns: int) -> tuple[Line, float, float, list[float]]:
    cells = _cells(line)
    if len(cells) < 4 or cells[0].lower() not in ("g", "h"):
        raise line.error("expected g or h, the degree, the order and a value for each epoch")
    n, m = line.numbers(cells[1:3])
    values = cells[3:]
    if len(values) < columns and n > SV_DEGREE:  # generations 9 and 10 leave unknown values blank
        values = _aligned(line, header) if cells is line.cells else values
        if len(values) == columns - 1:
            values.append("")
    if len(values) != columns or (n <= SV_DEGREE and not all(values)):
        raise line.error(
            f"expected {columns} values after the degree and order, found {sum(map(bool, values))}"
        )
    return line, n, -m if cells[0].lower() == "h" else m, line.numbers([cell or "0" for cell in values])


def _aligned(line: Line, header: Line) -> list[str]:
    """The values of a fixed-width row, each in the column whose label ends where it does."""
    ends = [match.end() for match in re.finditer(r"\S+", header.text)][3:]
    cells = {match.end(): match[0] for match in list(re.finditer(r"\S+", line.text))[3:]}
    if not cells.keys() <= set(ends):
        raise line.error("values are missing, and the others do not line up with the epochs above")
    return [cells.get(end, "") for end in ends[: ends.index(max(cells)) + 1]]


def wmm(text: Text) -> FieldModel | None:
    """A line with the epoch and the name; rows `n m g h ġ ḣ`; closing lines of nines."""
    header, *body = text.lines
    if len(header.cells) < 2 or not is_number(header.cells[0]) or is_number(header.cells[1]):
        return None
    if not body or body[0].cells[:2] != ["1", "0"]:
        return None
    closing = next((i for i, line in enumerate(body) if line.cells[0].startswith("9999")), None)
    if closing is None:
        raise InputError("the closing line of nines is missing: is the file cut short?")
    field, forecast = gather(_paired(body[:closing], widths=(6,), pairs=2))
    epoch = rising(header, header.numbers(header.cells[:1]))
    return FieldModel.from_epochs(header.cells[1][:40], epoch, field[None], forecast)


def geomag7(text: Text) -> FieldModel | None:
    """For each epoch a line `name epoch degree rate-degree 0 from to`, then rows `n m g h ġ ḣ name`."""
    starts = [place for place, line in enumerate(text.lines) if _GEOMAG7.match(line.text)]
    if starts[:1] != [0]:
        return None
    epochs, fields = [], []
    for start, end in zip(starts, [*starts[1:], len(text.lines)], strict=True):
        header, *body = text.lines[start:end]
        epoch, degree, rate_degree = header.numbers(header.cells[1:4])
        rows = [_geomag7_row(line) for line in body if not line.cells[0].startswith("9999")]
        field, forecast = gather(_paired(rows, widths=(6,), pairs=2), int(min(max(degree, 1), MAX_DEGREE)))
        epochs.append(epoch)
        fields.append(field)
    degree = max(map(degree_of, fields))
    return FieldModel.from_epochs(
        header.cells[0][:40],
        rising(header, epochs),
        np.array([resized(field, degree) for field in fields]),
        resized(forecast, degree) if rate_degree else None,
    )


def _geomag7_row(line: Line) -> Line:
    """The columns have fixed widths, so the degree may touch the order, and a number the one before."""
    numbers = re.sub(r"^(\s?\d|\d\d)(\d\d)(?=[ -])", r"\1 \2", re.split(r"\s[A-Za-z]", line.text)[0])
    return replace(line, cells=numbers.replace("-", " -").split())


def candidate(text: Text) -> FieldModel | None:
    """A main-field candidate: rows `n m g h`, perhaps with uncertainties, and its epoch in a comment."""
    if (values := _candidate_values(text)) is None:
        return None
    if abs(values[0]) < LEAST_DIPOLE:
        raise InputError("it is a candidate for the secular variation, with rates but no field")
    if not (year := re.search(r"(?<![\d.])(?:19|20)\d[05](?:\.0+)?(?![\d./]|-\d)", text.comments)):
        raise InputError("its comments name no epoch: add a line like `# Epoch 2025.0`")
    return FieldModel.from_epochs(text.name, np.array([float(year[0])]), values[None])


def read_candidate(content: bytes, name: str) -> np.ndarray:
    """The coefficients of an IGRF candidate: nT, or nT per year if it is for the secular variation."""
    if (values := _candidate_values(split(content, name))) is None:
        raise InputError(f"{name} is not an IGRF candidate: expected rows of n m g h")
    return values


def _candidate_values(text: Text) -> np.ndarray | None:
    if text.lines[0].cells[:2] != ["1", "0"]:
        return None
    return gather(_paired(text.lines, widths=(4, 6, 8), pairs=1))[0]


def _paired(
    lines: Sequence[Line], widths: Sequence[int], pairs: int
) -> Iterator[tuple[Line, float, float, list[float]]]:
    """The g and h rows of lines on which they stand side by side."""
    for line in lines:
        if len(line.cells) not in widths:
            raise line.error(f"expected {' or '.join(map(str, widths))} numbers, found {len(line.cells)}")
        n, m, *values = line.numbers(line.cells[: 2 + 2 * pairs])
        yield line, n, m, values[::2]
        if m:
            yield line, n, -m, values[1::2]
