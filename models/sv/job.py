"""The yearly forecast in two halves: `prepare` refits and exports the ESN, and `run` executes it."""

import hashlib
import json
import zlib
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path

import numpy as np

from geomagd.errors import InputError, ModelError
from geomagd.mainfield.model import SV_DEGREE, FieldModel, count, resized, terms
from geomagd.mainfield.read import read_model
from geomagd.models.serving.bundle import Bundle, Network, read_bundle
from geomagd.models.sv import esn
from geomagd.models.sv.blend import YEARS, BlendParts, Weights
from geomagd.models.sv.history import DEGREE, History, history_of
from geomagd.models.sv.product import Product
from geomagd.models.sv.spread import Spread

DEFAULT = Path(__file__).parent / "trained" / "default"
GRAPH = "esn.onnx"
_MAGIC = b"geomagd-sv-job 1\n"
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
        if not content.startswith(_MAGIC):
            raise InputError("not a secular variation job of a format that this release reads")
        try:
            stream = zlib.decompressobj()
            header, graph = stream.decompress(content[len(_MAGIC) :], _MAX_BYTES).split(b"\n", 1)
            if not stream.eof:
                raise ValueError("it is cut short or too large")
            fields = json.loads(header)
            past = fields["history"]
            epochs, rate = np.array(past["epochs"], float), past["latest_rate"]
            history = History(
                past["source"],
                epochs,
                np.array(past["values"], float).reshape(len(epochs), count(DEGREE)),
                None if rate is None else np.array(rate, float).reshape(count(SV_DEGREE)),
                tuple(past["faults"]),
            )
            weights, spread = Weights(**fields["weights"]), Spread(**fields["spread"])
            return cls(fields["id"], fields["model"], history, weights, spread, graph)
        except (zlib.error, ValueError, KeyError, TypeError) as error:
            raise InputError(f"the secular variation job is corrupt: {error}") from None


@cache
def default_bundle() -> Bundle:
    return read_bundle(DEFAULT)


def job_id(content: bytes, name: str) -> str:
    """The id that `prepare` would give, with no fitting."""
    return _identify(history_of(read_model(content, name)), default_bundle().card.name)


def _identify(history: History, model: str) -> str:
    """The same for the same coefficients and method, whatever the file's format or name."""
    rate = np.empty(0) if history.latest_rate is None else history.latest_rate
    numbers = np.concatenate([history.epochs, history.values.ravel(), rate])
    digest = hashlib.sha256(model.encode() + np.rint(numbers * 1000).astype("<i8").tobytes())
    return f"sv-{history.origin:.1f}-{digest.hexdigest()[:12]}"


def prepare(content: bytes, name: str) -> Job:
    """The job for a field model file."""
    return prepare_model(read_model(content, name))


def prepare_model(model: FieldModel, bundle: Bundle | None = None) -> Job:
    """Fit the readout of the bundle's reservoir to what `model` had measured by its origin."""
    from geomagd.models.sv.export import reservoir_of, to_onnx  # workers need not load onnx

    bundle = bundle or default_bundle()
    card = bundle.card
    if card.target != "sv":
        raise ModelError(f"{card.name} forecasts {card.target}, not the secular variation")
    history = history_of(model)
    fitted = esn.fit(reservoir_of(bundle.files[GRAPH]), *esn.yearly_changes(history.epochs, history.values))
    weights, spread = Weights(**card.parameters["weights"]), Spread(**card.parameters["spread"])
    return Job(_identify(history, card.name), card.name, history, weights, spread, to_onnx(fitted))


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
    return Product(
        job.id,
        history.source,
        job.model,
        "+".join(history.faults) or "ok",
        (history.origin + np.arange(YEARS + 1)).round(6),
        *(resized(table, degree).round(3) for table in tables),
    )
