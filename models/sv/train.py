"""Choose the blend's weights and calibrate its uncertainty, on hindcasts that end by 2005.

That leaves the origins 2005, 2010, 2015 and 2020 for scoring. The one exception is the uncertainty
above degree 8, which is not scored and which only satellites resolve: it comes from CHAOS.
"""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from geomagd.mainfield.model import SV_DEGREE, SV_YEARS, FieldModel, resized, rms_field, terms
from geomagd.mainfield.read import load_model
from geomagd.models.serving.bundle import Card, write_bundle
from geomagd.models.sv import esn
from geomagd.models.sv.blend import LEAD_YEARS, YEARS, BlendParts, Weights
from geomagd.models.sv.export import to_onnx
from geomagd.models.sv.history import DEGREE, History, bundled_model, history_of
from geomagd.models.sv.job import GRAPH
from geomagd.models.sv.spread import Spread
from geomagd.progress import track

LAST_YEAR = 2005
SEED = 0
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
    folder, reservoir, stride = data / "mainfield", esn.Reservoir.draw(SEED), 10 if quick else 1
    covobs = load_model(folder / "covobs/COV-OBS.x2-int.shc")
    gufm1 = load_model(folder / "gufm1/gufm1")
    chaos = load_model(folder / "chaos/CHAOS-8.5_core.shc")
    dgrf = load_model(folder / "igrf/txt/igrf11coeffs.txt")
    issued = [history_of(load_model(folder / f"igrf/shc_pyigrf/IGRF{g}.SHC")) for g in _GENERATIONS]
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
    spread = Spread.of(*(np.array([past.error(weights) for past in group]) for group in calibration))
    selection = {name: _scores(group, weights) for name, group in (from_history | with_column).items()}
    latest = history_of(bundled_model())
    fitted = esn.fit(reservoir, *esn.yearly_changes(latest.epochs, latest.values))
    card = Card(
        family="sv-esn-blend",
        target="sv",
        inputs={"gauss_coefficients": "nT", "secular_variation": "nT/yr"},
        leads=f"1 to {YEARS} years",
        training=f"Weights: {', '.join(selection)}. Uncertainty: COV-OBS.x2 and DGRF to {LAST_YEAR}, "
        f"and CHAOS-8.5 above degree 8. Readout: {latest.source}, refitted for each source.",
        parameters={"weights": asdict(weights), "spread": asdict(spread), "selection": selection},
    )
    return write_bundle(out, card, {GRAPH: to_onnx(fitted)})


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


def fit_weights(groups: Iterable[Sequence[PastForecast]], base: Weights, names: Sequence[str]) -> Weights:
    """`base` with the named weights, zero in it, set to minimise the five-year rms field error.

    Each group counts alike, whatever its size and the size of its errors.
    """
    scale = np.sqrt(terms(SV_DEGREE)[0] + 1)

    def residuals(group: Sequence[PastForecast], weights: Weights) -> np.ndarray:
        errors = np.array([past.error(weights)[SV_YEARS - 1] for past in group])
        return (scale * resized(errors, SV_DEGREE)).ravel()

    blocks = []
    for group in groups:
        start = residuals(group, base)
        slopes = [residuals(group, replace(base, **{name: 1.0})) - start for name in names]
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
