"""The yearly forecast in two halves: `prepare` refits and exports the ESN, and `run` executes it."""

import hashlib
import json
import zlib
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from geomagd.errors import InputError, ModelError
from geomagd.mainfield.model import SV_DEGREE, FieldModel, count, resized, terms
from geomagd.models.serving import catalog, promotions
from geomagd.models.serving.bundle import Bundle, Network, read_bundle
from geomagd.models.sv import esn
from geomagd.models.sv.blend import YEARS, BlendParts, Weights
from geomagd.models.sv.history import DEGREE, History, bundled_model, history_of
from geomagd.models.sv.product import PreviousScore, Product, read_score
from geomagd.models.sv.spread import Spread
from geomagd.settings import ModelSettings

TARGET = "sv"
GRAPH = "esn.onnx"
Method = Literal["blend", "esn"]
_MAGIC = b"geomagd-sv-job 2\n"
_READABLE = (b"geomagd-sv-job 1\n", _MAGIC)
"""Version 1 has no last years and no previous score."""
_MAX_BYTES = 8 * 2**20


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs in order to make one product."""

    id: str
    model: str
    history: History
    weights: Weights
    spread: Spread
    graph: bytes
    previous_score: PreviousScore | None = None

    @property
    def origin(self) -> float:
        return self.history.origin

    def to_bytes(self) -> bytes:
        """A line with the format's version; then, deflated, a line of JSON and the ONNX graph."""
        fields = asdict(self)
        del fields["graph"]
        return _MAGIC + zlib.compress(
            json.dumps(fields, default=np.ndarray.tolist).encode() + b"\n" + self.graph
        )

    @classmethod
    def from_bytes(cls, content: bytes) -> "Job":
        if not content.startswith(_READABLE):
            raise InputError("not a secular variation job of a format that this release reads")
        try:
            stream = zlib.decompressobj()
            header, graph = stream.decompress(content[len(_MAGIC) :], _MAX_BYTES).split(b"\n", 1)
            if not stream.eof:
                raise ValueError("it is cut short or too large")
            fields = json.loads(header)
            past = fields["history"]
            epochs, rate, years = np.array(past["epochs"], float), past["latest_rate"], past.get("last_years")
            history = History(
                past["source"],
                epochs,
                np.array(past["values"], float).reshape(len(epochs), count(DEGREE)),
                None if rate is None else np.array(rate, float).reshape(count(SV_DEGREE)),
                tuple(past["faults"]),
                None if years is None else np.array(years, float).reshape(2, count(SV_DEGREE)),
            )
            weights, spread = Weights(**fields["weights"]), Spread(**fields["spread"])
            score = read_score(fields.get("previous_score"))
            return cls(fields["id"], fields["model"], history, weights, spread, graph, score)
        except (zlib.error, ValueError, KeyError, TypeError) as error:
            raise InputError(f"the secular variation job is corrupt: {error}") from None


@cache
def default_bundle() -> Bundle:
    return read_bundle(catalog.shipped(TARGET))


def load_bundle(choice: str | Path) -> Bundle:
    """The shipped model for `default`, or else the one in a folder."""
    bundle = default_bundle() if choice == "default" else read_bundle(Path(choice))
    card = bundle.card
    if card.target != TARGET or GRAPH not in bundle.files:
        raise ModelError(f"{choice} holds a {card.family} model of {card.target}, not one of {TARGET}")
    return bundle


def in_service(home: Path, settings: ModelSettings) -> Bundle:
    return load_bundle(promotions.chosen(home, TARGET, settings))


def load_checked(choice: str | Path) -> Bundle:
    """Load a model, and refuse it unless its forecast from the bundled IGRF is near the IGRF's own."""
    from geomagd.models.sv.succession import check_plausible

    bundle, igrf = load_bundle(choice), bundled_model()
    try:
        product = Product.from_json(run(prepare(igrf, bundle)).to_json())
        check_plausible(replace(product.field_model, name="its forecast", origin=igrf.end), igrf)
    except (InputError, KeyError, TypeError, ValueError, IndexError) as error:
        raise ModelError(f"the sv model {choice} fails on a trial forecast: {error}") from error
    return bundle


def job_id(model: FieldModel, bundle: Bundle, method: Method = "blend") -> str:
    """The same for the same coefficients and method, whatever the file's format or name."""
    history = history_of(model)
    parts = (history.epochs, history.values, history.latest_rate, history.last_years)
    numbers = np.concatenate([part.ravel() for part in parts if part is not None])
    content = _model_name(bundle, method).encode() + np.rint(numbers * 1000).astype("<i8").tobytes()
    return f"sv-{history.origin:.1f}-{hashlib.sha256(content).hexdigest()[:12]}"


def _model_name(bundle: Bundle, method: Method) -> str:
    return bundle.card.name.replace("-blend", "") if method == "esn" else bundle.card.name


def prepare(model: FieldModel, bundle: Bundle | None = None, method: Method = "blend") -> Job:
    """Fit the readout of the bundle's reservoir to what `model` had measured by its origin."""
    from geomagd.models.sv.export import reservoir_of, to_onnx  # workers need not load onnx

    bundle, history = bundle or default_bundle(), history_of(model)
    fitted = esn.fit(reservoir_of(bundle.files[GRAPH]), *esn.yearly_changes(history.epochs, history.values))
    # A card of release 1 has the five-year blend alone, whose spread then serves for all.
    parameters = bundle.card.parameters
    if method == "esn":
        parameters = {**parameters, "weights": {"esn": 1.0}, **parameters.get("esn", {})}
        history = replace(history, faults=tuple(f for f in history.faults if f != "no_latest_rate"))
    elif history.last_years is not None:
        parameters = parameters.get("yearly", parameters)
    weights, spread = Weights(**parameters["weights"]), Spread(**parameters["spread"])
    identity, name = job_id(model, bundle, method), _model_name(bundle, method)
    return Job(identity, name, history, weights, spread, to_onnx(fitted))


def onnx_step(graph: bytes) -> esn.Step:
    network = Network(graph)

    def step(state: np.ndarray, change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        state, change = network(state=state[None].astype(np.float32), change=change[None].astype(np.float32))
        return state[0], change[0]

    return step


def run(job: Job) -> Product:
    """Run the ESN in closed loop, blend it, and attach the uncertainty."""
    history = job.history
    _, changes = esn.yearly_changes(history.epochs, history.values)
    change = BlendParts.of(history, esn.predict(onnx_step(job.graph), changes, YEARS)).change(job.weights)
    if not np.isfinite(change).all():
        raise ModelError(f"the forecast from {history.source} is not finite")
    last = history.values[-1]
    degree = int(terms(DEGREE)[0][last != 0].max())
    tables = (np.vstack([last, last + change]), *job.spread.sigmas())
    coefficients, sigma, rate_sigma = (resized(table, degree).round(3) for table in tables)
    return Product(
        job.id,
        history.source,
        job.model,
        "+".join(history.faults) or "ok",
        (history.origin + np.arange(YEARS + 1)).round(6),
        coefficients,
        sigma,
        rate_sigma,
        job.previous_score,
    )
