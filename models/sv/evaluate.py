"""Hindcasts from IGRF-10 to IGRF-13 through the product's own path, scored against IGRF-14."""

from dataclasses import dataclass, replace
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
from scipy.interpolate import PPoly

from geomagd.mainfield.model import SV_DEGREE, SV_YEARS, FieldModel, count, resized, rms_field
from geomagd.mainfield.read import load_model, read_limited
from geomagd.mainfield.tables import read_candidate
from geomagd.models.sv.blend import Weights
from geomagd.models.sv.field import field_at
from geomagd.models.sv.job import Job, default_bundle, prepare, run
from geomagd.models.sv.product import Product
from geomagd.models.sv.succession import distance

_Z90 = NormalDist().inv_cdf(0.95)
_ELEMENTS = ("declination", "inclination", "intensity", "north", "east", "down")
_PLACES = 2000


@dataclass(frozen=True)
class _Hindcast:
    source: FieldModel
    job: Job
    product: Product

    @classmethod
    def of(cls, path: Path) -> "_Hindcast":
        source = load_model(path)
        job = prepare(source)
        return cls(source, job, run(job))


def evaluate(data: Path) -> dict[str, pd.DataFrame]:
    """Tables by title, from the field models in `data/mainfield`."""
    folder = data / "mainfield"
    truth = load_model(folder / "igrf/txt/igrf14coeffs.txt")
    chaos = load_model(folder / "chaos/CHAOS-8.5_core.shc")
    hindcasts = [_Hindcast.of(folder / f"igrf/txt/igrf{g}coeffs.txt") for g in range(10, 14)]
    releases = [_Hindcast.of(folder / f"chaos/CHAOS-{version}_core.shc") for version in (5, 7, 8.1)]
    return {
        "Five-year error (nT) against IGRF-14": _by_origin([_errors(h, truth) for h in hindcasts]),
        "Five-year coverage (%) of the 90 % intervals": _by_origin([_coverage(h, truth) for h in hindcasts]),
        "By lead, against CHAOS-8.5": _by_lead(hindcasts, chaos),
        "From real releases of CHAOS, against CHAOS-8.5": _from_releases(releases, chaos),
        "The IGRF-13 candidates for 2020-2025": _ranking(
            folder / "candidates/igrf13/SV", hindcasts[-1], truth
        ),
    }


def _by_origin(columns: list[pd.Series]) -> pd.DataFrame:
    table = pd.concat(columns, axis=1)
    return table.assign(mean=table.mean(axis=1))


def _errors(hindcast: _Hindcast, truth: FieldModel) -> pd.Series:
    job, source = hindcast.job, hindcast.source
    year = job.origin + SV_YEARS
    methods = {
        "geomagd": job.weights,
        "geomagd without the latest rate": replace(job.weights, latest=0),
        "geomagd without the core flow": replace(job.weights, flow=0, decay=0),
        "geomagd without the ESN": replace(job.weights, esn=0),
        "ESN alone": Weights(esn=1),
        "Linear extrapolation": Weights(),
    }
    forecasts = {name: run(replace(job, weights=w)).coefficients[SV_YEARS] for name, w in methods.items()}
    forecasts["Official IGRF"] = source.at(year)
    forecasts["Persistence"] = source.at(job.origin)
    errors = {name: distance(values, truth.at(year)) for name, values in forecasts.items()}
    return pd.Series(errors, name=f"{job.origin:g}")


def _covered(product: Product, truth: FieldModel, lead: int) -> np.ndarray:
    error = product.coefficients[lead] - truth.at(product.origin + lead)[: product.coefficients.shape[1]]
    return np.abs(error) <= _Z90 * product.sigma[lead]


def _elements_covered(product: Product, truth: FieldModel, year: float, suffix: str = "") -> dict[str, float]:
    """Over a Fibonacci lattice, whose points each stand for the same area."""
    index = np.arange(_PLACES)
    places = np.degrees(np.arcsin((2 * index + 1) / _PLACES - 1)), index * 180 * (3 - 5**0.5) % 360
    cut = replace(truth, curve=PPoly(resized(truth.curve.c, product.field_model.degree), truth.curve.x))
    forecast, actual = (field_at(model, *places, 0, year) for model in (product, cut))
    errors = forecast - actual
    errors["declination"] = (errors["declination"] + 180) % 360 - 180
    return {
        name: 100 * (errors[name + suffix].abs() <= _Z90 * forecast[f"{name}{suffix}_sigma"]).mean()
        for name in _ELEMENTS
    }


def _coverage(hindcast: _Hindcast, truth: FieldModel) -> pd.Series:
    product = hindcast.product
    covered = 100 * _covered(product, truth, SV_YEARS)
    shares = {
        "Coefficients to degree 8": covered[: count(SV_DEGREE)].mean(),
        "Coefficients to degree 13": covered.mean(),
        "Coefficients of degree 9 to 13": covered[count(SV_DEGREE) :].mean(),
    }
    elements = _elements_covered(product, truth, product.origin + SV_YEARS)
    return pd.Series(
        shares | {name.capitalize(): s for name, s in elements.items()}, name=f"{product.origin:g}"
    )


def _by_lead(hindcasts: list[_Hindcast], truth: FieldModel) -> pd.DataFrame:
    rows = []
    for lead in (0, 1, 2, 3, 4, 5, 7, 10):
        for hindcast in (h for h in hindcasts if h.product.origin + lead <= truth.origin):
            product, source = hindcast.product, hindcast.source
            year = product.origin + lead
            changes = _elements_covered(product, truth, max(year - 0.5, product.origin), "_change")
            rows.append(
                {
                    "lead": lead,
                    "error (nT)": distance(product.coefficients[lead], truth.at(year)),
                    "official (nT)": distance(source.at(year), truth.at(year))
                    if year <= source.end
                    else np.nan,
                    "stated (nT)": rms_field(product.sigma[lead]),
                    "coefficients (%)": 100 * _covered(product, truth, lead)[: count(SV_DEGREE)].mean(),
                    "elements (%)": np.mean(list(_elements_covered(product, truth, year).values())),
                    "yearly changes (%)": np.mean(list(changes.values())),
                }
            )
    grouped = pd.DataFrame(rows).groupby("lead")
    return grouped.mean().assign(origins=grouped.size())


def _from_releases(releases: list[_Hindcast], truth: FieldModel) -> pd.DataFrame:
    """Each release is the file as it was published, so it knows nothing of the years that follow."""
    five_year, rows = Weights(**default_bundle().card.parameters["weights"]), {}
    for release in releases:
        product = release.product
        others = {"five-year blend": five_year, "ESN alone": Weights(esn=1), "linear": Weights()}
        products = {"geomagd": product} | {n: run(replace(release.job, weights=w)) for n, w in others.items()}
        for lead in (lead for lead in (0, 1, 2, 3, 5, 10) if product.origin + lead <= truth.origin):
            year = product.origin + lead
            rows[lead, f"{product.source} ({product.origin:g})"] = {
                **{f"{n} (nT)": distance(p.coefficients[lead], truth.at(year)) for n, p in products.items()},
                "stated (nT)": rms_field(product.sigma[lead]),
                "elements (%)": np.mean(list(_elements_covered(product, truth, year).values())),
            }
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["lead", "release"]).sort_index()


def _ranking(folder: Path, hindcast: _Hindcast, truth: FieldModel) -> pd.DataFrame:
    """Each team's rate is added to IGRF-13's 2020 field, from which our forecast starts too."""
    product = hindcast.product
    start, actual = resized(product.coefficients[0], SV_DEGREE), truth.at(product.origin + SV_YEARS)
    errors = {"geomagd": distance(product.coefficients[SV_YEARS], actual)}
    for path in sorted(folder.glob("SV_*.cof")):
        if not path.name.startswith("SV_Z_"):  # composites of the others
            rate = resized(read_candidate(read_limited(path), path.name), SV_DEGREE)
            errors[path.stem.removeprefix("SV_")] = distance(start + SV_YEARS * rate, actual)
    table = pd.Series(errors).sort_values().to_frame("error (nT)")
    return table.assign(rank=np.arange(1, len(table) + 1))
