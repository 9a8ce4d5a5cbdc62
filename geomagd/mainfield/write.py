"""Field models as text that other software loads."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np

from geomagd.mainfield.model import SV_DEGREE, degree_of, position, resized, terms

_WMM_DEGREE = 12


def shc_text(epochs: np.ndarray, values: np.ndarray, comments: Sequence[str]) -> str:
    """A piecewise linear SHC file of `values` [epoch, coefficient], with h marked by negative m."""
    degree = degree_of(values)
    years = [str(round(float(epoch), 6)) for epoch in epochs]
    lines = [
        *_commented(comments),
        f"1 {degree} {len(epochs)} 2 1 {years[0]} {years[-1]}",
        " " * 6 + "".join(f" {year:>10}" for year in years),
    ]
    for n, m, row in zip(*terms(degree), values.T, strict=True):
        lines.append(f"{n:2d} {m:3d}" + "".join(f" {value:10.3f}" for value in row))
    return "\n".join(lines) + "\n"


def wmm_text(name: str, epoch: float, field: np.ndarray, rate: np.ndarray) -> str:
    """A WMM .COF file, to degree 12. Its release date is the epoch's, so that it is reproducible."""
    day = date(max(int(epoch), 1), 1, 1) + timedelta(days=int(epoch % 1 * 365))
    lines = [f"{round(epoch, 4):>10}{name:>20}{day:     %m/%d/%Y}"]
    for n, m, values in _side_by_side(_WMM_DEGREE, field, rate):
        lines.append(f"{n:3d}{m:3d}" + "{:10.2f}{:10.2f}{:11.2f}{:11.2f}".format(*values))
    return "\n".join([*lines, "9" * 48, "9" * 48]) + "\n"


def candidate_text(team: str, product: str, rate: np.ndarray, sigma: np.ndarray) -> str:
    """An IGRF secular variation candidate, to degree 8, with one standard deviation."""
    lines = _commented([team, product, "n m gnm hnm uncertainty_gnm uncertainty_hnm (nT/yr)"])
    for n, m, values in _side_by_side(SV_DEGREE, rate, sigma):
        lines.append(f"{n:3d}{m:3d}" + "".join(f"{value:10.2f}" for value in values))
    return "\n".join(lines) + "\n"


def _commented(comments: Sequence[str]) -> list[str]:
    """One ASCII line each, whatever a file name in them holds."""
    return ["# " + " ".join(comment.split()).encode("ascii", "replace").decode() for comment in comments]


def _side_by_side(degree: int, *sets: np.ndarray) -> Iterator[tuple[int, int, list[float]]]:
    table = np.stack([resized(values, degree) for values in sets])
    for n in range(1, degree + 1):
        for m in range(n + 1):
            pairs = table[:, [position(n, m), position(n, -m)]]
            yield n, m, (pairs if m else np.where([True, False], pairs, 0.0)).ravel().tolist()
