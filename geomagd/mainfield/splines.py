"""Readers of piecewise polynomial models: SHC files, B-spline files and tables of samples."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.interpolate import BSpline, CubicSpline, PPoly

from geomagd.errors import InputError
from geomagd.mainfield.lines import MAX_DEGREE, Line, Text, gather, is_number, rising
from geomagd.mainfield.model import SV_DEGREE, SV_YEARS, FieldModel, broken_line, count, degree_of
from geomagd.mainfield.tables import igrf_name
from geomagd.mainfield.years import decimal_year
from geomagd.readers.tables.stamps import parse_stamps

ORIGIN_NOTE = "Last measured epoch:"
"""The comment with which an SHC file states where its forecast begins."""


def shc(text: Text) -> FieldModel | None:
    """`nmin nmax ntimes order step`; the years; rows `n m values`, where h has −m or comes second."""
    header = text.lines[0]
    if len(header.cells) not in (5, 7) or not all(re.fullmatch(r"[0-9]{1,6}", c) for c in header.cells[:5]):
        return None
    lowest, degree, times, order, step = map(int, header.cells[:5])
    if lowest != 1:
        raise header.error(f"the model starts at degree {lowest}, so it has no main field")
    if not 1 <= degree <= MAX_DEGREE or order > 12:
        raise header.error(f"the degree must be 1 to {MAX_DEGREE}, and the spline order at most 12")
    if len(text.lines) < 2 or len(text.lines[1].cells) != times:
        raise header.error(f"expected a line of {times} epochs after this one")
    years = rising(text.lines[1], text.lines[1].numbers())
    values = gather(_shc_rows(text.lines[2:], times), degree)
    if order <= 2 or times == 1:
        origin = _stated_origin(text, years) or _linear_origin(text, years, values)
        return FieldModel(igrf_name(text), broken_line(years, values), years[0], origin, years[-1])
    if step != order - 1 or times < order:
        raise header.error(
            f"a spline of order {order} needs a step of {order - 1} and at least {order} epochs"
        )
    return _shc_spline(text, years, values, step)


def _shc_rows(lines: Sequence[Line], times: int) -> Iterator[tuple[Line, float, float, list[float]]]:
    signed = any(line.cells[1].startswith("-") for line in lines if len(line.cells) > 1)
    seen = set()
    for line in lines:
        if len(line.cells) != times + 2:
            raise line.error(f"expected n, m and {times} values, found {len(line.cells)} cells")
        n, m, *values = line.numbers()
        yield line, n, -m if not signed and (n, m) in seen else m, values
        seen.add((n, m))


def _stated_origin(text: Text, years: np.ndarray) -> float | None:
    match = re.search(rf"{ORIGIN_NOTE} (\d{{1,4}}(?:\.\d+)?)", text.comments)
    return float(np.clip(float(match[1]), years[0], years[-1])) if match else None


def _linear_origin(text: Text, years: np.ndarray, values: np.ndarray) -> float:
    """The last column of an IGRF or a WMM is a forecast; so are the last two of the first IGRF."""
    if igrf_name(text) == "IGRF-1":
        return years[0]
    if len(years) < 2 or years[-1] - years[-2] != SV_YEARS:
        return years[-1]
    named = re.search("IGRF|WMM|Geomagnetic Reference Field", f"{text.comments} {text.name}", re.IGNORECASE)
    fine = values[-2:, count(SV_DEGREE) :]
    return years[-2] if named or (fine.size and np.array_equal(*fine)) else years[-1]


def _shc_spline(text: Text, years: np.ndarray, values: np.ndarray, step: int) -> FieldModel:
    """Such files run on past their data, so the origin is the last break before the file was made."""
    pieces = np.arange(0, len(years) - step, step)[:, None] + np.arange(step + 1)
    curve = _through(years[pieces], values[pieces])
    breaks = curve.x
    fades = not values[0].any() and len(breaks) > 2 * step + 3
    if fades:  # COV-OBS lists the padding of its B-splines, over which the field falls to zero
        breaks = breaks[step + 1 : -step - 1]
    start, end = round(breaks[0], 1), round(breaks[-1], 1)
    made = _date_made(text.comments)
    origin = _stated_origin(text, breaks) or round(max(breaks[breaks <= made], default=end), 1)
    title = re.match(r"\W*((?:CHAOS|COV-OBS)[\w.-]{0,20})", text.comments)
    return FieldModel(title[1] if title else text.name, curve, start, origin, origin if fades else end)


def _date_made(comments: str) -> float:
    match = re.search(r"(?:extracted|created) on (\d{2,4}-\w{2,3}-\d{2,4})", comments.lower())
    made = parse_stamps([match and match[1]], "dmy")[0]
    return decimal_year(made) if np.isfinite(made) else np.inf


def _through(years: np.ndarray, values: np.ndarray) -> PPoly:
    """For each piece, the polynomial through its samples `values` [piece, sample, coefficient]."""
    widths = (years[:, -1] - years[:, 0])[:, None, None]
    powers = np.arange(years.shape[1])[::-1]
    scaled = np.linalg.solve(((years - years[:, :1])[..., None] / widths) ** powers, values)
    return PPoly(
        (scaled / widths ** powers[:, None]).transpose(1, 0, 2), np.append(years[:, 0], years[-1, -1])
    )


def b_splines(text: Text) -> FieldModel | None:
    """gufm1 and CALS: a title; the degree (CALS: and a 0); the count N; N + 4 knots; N sets of weights."""
    title, *body = text.lines
    if (
        not body
        or len(body[0].cells) < 2
        or not all(re.fullmatch("[0-9]{1,5}", c) for c in body[0].cells[:2])
    ):
        return None
    is_cals = body[0].cells[1] == "0" and len(title.cells) > 2 and all(map(is_number, title.cells[:2]))
    numbers = np.array([number for line in body for number in line.numbers()])
    if len(numbers) < 10 or not 1 <= numbers[0] <= MAX_DEGREE or numbers[1 + is_cals] < 4:
        return None
    size, splines, numbers = count(int(numbers[0])), int(numbers[1 + is_cals]), numbers[2 + is_cals :]
    knots, weights = (
        rising(body[0], numbers[: splines + 4].tolist()),
        numbers[splines + 4 :][: splines * size],
    )
    if len(weights) < splines * size:
        raise InputError(
            f"expected {splines * size} spline weights, found {len(weights)}: is the file cut short?"
        )
    samples = np.linspace(knots[3:-4], knots[4:-3], 4, axis=1)
    curve = _through(samples, BSpline(knots, weights.reshape(splines, size), 3)(samples))
    start, end = np.clip(
        title.numbers(title.cells[:2]) if is_cals else [-np.inf, np.inf], knots[3], knots[-4]
    )
    return FieldModel(text.name, curve, start, end, end)


def samples(text: Text) -> FieldModel | None:
    """Rows of a year and every coefficient in the standard order, to be joined by a cubic spline."""
    width = len(text.lines[0].cells) - 1
    if width < count(SV_DEGREE) or width != count(degree_of(np.empty(width))) or len(text.lines) < 4:
        return None
    for line in text.lines:
        if len(line.cells) != width + 1:
            raise line.error(f"expected a year and {width} coefficients, found {len(line.cells)} cells")
    table = np.array([line.numbers() for line in text.lines])
    years = rising(text.lines[0], table[:, 0].tolist())
    return FieldModel(
        text.name, CubicSpline(years, table[:, 1:], bc_type="natural"), years[0], years[-1], years[-1]
    )
