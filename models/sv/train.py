"""Choose the blend's weights and calibrate its uncertainty, on hindcasts that end by 2005.

That leaves the origins 2005, 2010, 2015 and 2020 for scoring. Two things need satellites, and so later
years. The uncertainty above degree 8 comes from CHAOS-8.5. The blend for yearly sources comes from inside
CHAOS-5, whose data end in 2014, which leaves that release and all later ones for scoring.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from geomagd.errors import InputError
from geomagd.mainfield.model import SV_DEGREE, SV_YEARS, FieldModel, count, resized, rms_field, terms
from geomagd.mainfield.read import load_model
from geomagd.models.serving.bundle import Card, write_bundle
from geomagd.models.sv import esn
from geomagd.models.sv.blend import LEAD_YEARS, YEARS, BlendParts, Weights
from geomagd.models.sv.export import to_onnx
from geomagd.models.sv.history import DEGREE, History, bundled_model, history_of
from geomagd.models.sv.job import GRAPH, TARGET
from geomagd.models.sv.spread import Spread
from geomagd.models.training.provenance import with_provenance
from geomagd.progress import track

LAST_YEAR = 2005
SEED = 0
END_ERROR = 3.0
"""nT, rms. Later releases of a model revise its last epoch by about this much."""
_GENERATIONS = (3, 4, 6, 7, 8)
"""Those issued at their own epoch, 1980 to 2000. The 5th and 9th were revisions, made years later."""


@dataclass(frozen=True, eq=False)
class PastForecast:
    """One hindcast: its parts, and the change that followed [lead, coefficient], NaN where unknown."""

    parts: BlendParts
    outcome: np.ndarray

    def error(self, weights: Weights) -> np.ndarray:
        return self.parts.change(weights) - self.outcome


def train(data: Path, out: Path, *, quick: bool = False) -> Card:
    """Write the bundle to `out`, from the field models in `data/mainfield`. `quick` uses fewer origins."""
    reservoir, stride = esn.Reservoir.draw(SEED), 10 if quick else 1
    read: list[Path] = []

    def load(name: str) -> FieldModel:
        read.append(data / "mainfield" / name)
        return load_model(read[-1])

    covobs = load("covobs/COV-OBS.x2-int.shc")
    gufm1 = load("gufm1/gufm1")
    chaos = load("chaos/CHAOS-8.5_core.shc")
    dgrf = load("igrf/txt/igrf11coeffs.txt")
    issued = [history_of(load(f"igrf/shc_pyigrf/IGRF{g}.SHC")) for g in _GENERATIONS]
    # The old generations' last epochs were poor, which flatters their SV column; set beside the
    # definitive epochs, the column is older than its rival. Today lies between, so both count.
    revised = [replace(_until(dgrf, past.origin), latest_rate=past.latest_rate) for past in issued]

    def hindcasts(model: FieldModel, origins: range, until: float = LAST_YEAR) -> list[PastForecast]:
        return _past_forecasts(reservoir, (_until(model, year) for year in origins), model, until)

    from_history = {
        "COV-OBS.x2 1960-2000": hindcasts(covobs, range(1960, 2001, stride)),
        "gufm1 1940-1980": hindcasts(gufm1, range(1940, 1981, 2 * stride), 1985),
        "DGRF 1970-2000": hindcasts(dgrf, range(1970, 2001, max(SV_YEARS, stride))),
    }
    with_column = {
        "IGRF 1980-2000 as issued": _past_forecasts(reservoir, issued, dgrf, LAST_YEAR),
        "IGRF 1980-2000 revised": _past_forecasts(reservoir, revised, dgrf, LAST_YEAR),
    }
    weights = fit_weights(from_history.values(), Weights(), ("esn", "flow", "damping", "decay"))
    weights = fit_weights(with_column.values(), weights, ("latest",))
    fine = hindcasts(chaos, range(2005, 2021, stride), chaos.origin)
    calibration = from_history["COV-OBS.x2 1960-2000"], from_history["DGRF 1970-2000"], fine
    selection = {name: _scores(group, weights) for name, group in (from_history | with_column).items()}
    recent = _yearly_hindcasts(reservoir, load("chaos/CHAOS-5_core.shc"), stride)
    yearly = fit_weights([recent], replace(weights, latest=0), ("last_year", "year_before"), range(1, 6))
    parameters = _calibrated(weights, *calibration) | {
        "selection": selection,
        "yearly": _calibrated(yearly, recent, recent, fine),
        "esn": _calibrated(Weights(esn=1), *calibration),
    }
    latest = history_of(bundled_model())
    fitted = esn.fit(reservoir, *esn.yearly_changes(latest.epochs, latest.values))
    card = Card(
        family="sv-esn-blend",
        target=TARGET,
        inputs={"gauss_coefficients": "nT", "secular_variation": "nT/yr"},
        leads=f"1 to {YEARS} years",
        training=f"Weights: {', '.join(selection)}. Uncertainty: COV-OBS.x2 and DGRF to {LAST_YEAR}, "
        "and CHAOS-8.5 above degree 8. Yearly sources: CHAOS-5. "
        f"Readout: {latest.source}, refitted for each source.",
        parameters=parameters,
    )
    card = with_provenance(card, read)
    return write_bundle(out, card, {GRAPH: to_onnx(fitted)})


def _calibrated(weights: Weights, *groups: Sequence[PastForecast]) -> dict[str, Any]:
    spread = Spread.of(*(np.array([past.error(weights) for past in group]) for group in groups))
    return {"weights": asdict(weights), "spread": asdict(spread)}


def _yearly_hindcasts(reservoir: esn.Reservoir, model: FieldModel, stride: int) -> list[PastForecast]:
    """From each half year inside `model`, with the origin spoiled as that of a real release is.

    Unspoiled, the origin has been smoothed with what came after it, and the fit would trust it too much.
    """
    random, histories = np.random.default_rng(SEED), []
    for origin in np.arange(2003, model.origin - 0.9, stride / 2):
        history = _until(model, origin)
        if history.last_years is None:
            raise InputError(f"{model.name} does not measure each year up to {origin:g}")
        error = random.standard_normal(count(SV_DEGREE)) * np.abs(
            history.last_years[0] - history.last_years[1]
        )
        error *= END_ERROR / rms_field(error)
        history.values[-1] += resized(error, DEGREE)
        history.last_years[0] += error
        histories.append(history)
    return _past_forecasts(reservoir, histories, model, model.origin)


def _until(model: FieldModel, origin: float) -> History:
    """With no latest rate: in a finished model it would hold hindsight."""
    return replace(history_of(replace(model, origin=origin, end=origin)), latest_rate=None)


def _past_forecasts(
    reservoir: esn.Reservoir, histories: Iterable[History], truth: FieldModel, until: float
) -> list[PastForecast]:
    group = []
    for history in track(list(histories), f"Hindcasts against {truth.name}"):
        years, changes = esn.yearly_changes(history.epochs, history.values)
        predicted = esn.predict(esn.fit(reservoir, years, changes).step, changes, YEARS)
        later = history.origin + LEAD_YEARS
        outcome = resized(truth.at(np.minimum(later[:, 0], until)), DEGREE) - history.values[-1]
        outcome[later[:, 0] > until] = np.nan
        group.append(PastForecast(BlendParts.of(history, predicted), outcome))
    return group


def fit_weights(
    groups: Iterable[Sequence[PastForecast]],
    base: Weights,
    names: Sequence[str],
    leads: Sequence[int] = (SV_YEARS,),
) -> Weights:
    """`base` with the named weights, zero in it, set to minimise the rms field error `leads` years ahead.

    Each group and lead counts alike, whatever the number and the size of its errors.
    """
    scale = np.sqrt(terms(SV_DEGREE)[0] + 1)

    def residuals(group: Sequence[PastForecast], weights: Weights, lead: int) -> np.ndarray:
        errors = np.array([past.error(weights)[lead - 1] for past in group])
        return np.nan_to_num(scale * resized(errors, SV_DEGREE)).ravel()

    blocks = []
    for group, lead in product(groups, leads):
        start = residuals(group, base, lead)
        slopes = [residuals(group, replace(base, **{name: 1.0}), lead) - start for name in names]
        blocks.append(np.column_stack([*slopes, -start]) / np.linalg.norm(start))
    table = np.vstack(blocks)
    solution = np.linalg.lstsq(table[:, :-1], table[:, -1])[0]
    return replace(base, **{name: float(f"{value:.3g}") for name, value in zip(names, solution, strict=True)})


def _scores(group: Sequence[PastForecast], weights: Weights) -> dict[str, float]:
    """Mean five-year errors in nT."""
    methods = {"linear": Weights(), "esn": Weights(esn=1), "blend": weights}
    return {
        name: round(float(np.mean([rms_field(past.error(method)[SV_YEARS - 1]) for past in group])), 1)
        for name, method in methods.items()
    }
