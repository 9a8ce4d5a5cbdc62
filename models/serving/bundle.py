"""A trained model on disk: a folder of ONNX files, with a card that describes and seals them."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from geomagd import features
from geomagd.errors import ModelError

FORMAT = 1
CARD = "card.json"


class Card(BaseModel):
    """What a model is, what it was made from, and the digest of each of its files."""

    model_config = ConfigDict(frozen=True)

    format: int = FORMAT
    features: int = features.VERSION
    family: str
    target: str
    inputs: dict[str, str]
    """Variable → unit."""
    leads: str
    training: str
    """The data and periods behind the weights and the calibration."""
    data_digest: str = ""
    """The SHA-256 of the training data; empty on cards of release 1."""
    commit: str = ""
    """The commit of the code that trained it, where that is known."""
    parameters: dict[str, Any] = {}
    """Whatever else the family needs in order to run: scaling, calibration, feature names."""
    files: dict[str, str] = {}

    @property
    def name(self) -> str:
        """The `model` of its forecasts: the family, and a version that changes with any weight."""
        content = json.dumps([self.files, self.parameters], sort_keys=True)
        return f"{self.family}-{hashlib.sha256(content.encode()).hexdigest()[:8]}"


class Network:
    """One ONNX graph on one thread. Every input and output has the batch as its first axis."""

    def __init__(self, graph: bytes, rows_alone: bool = False) -> None:
        """`rows_alone` promises that the graph multiplies each row's matrices by themselves."""
        self._rows_alone = rows_alone
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # or else it reports to its maker
        import onnxruntime  # late, so that a supervisor that only checks files can still fork safely

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        try:
            self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        except Exception as error:  # ONNX Runtime's exceptions share no narrower base
            raise ModelError(f"not a usable ONNX graph: {str(error).splitlines()[0]}") from error

    def __call__(self, **inputs: np.ndarray) -> list[np.ndarray]:
        # A lone row takes another matrix kernel, which rounds differently. Doubling it keeps a
        # cycle's answer the same whichever batch it comes in.
        if self._rows_alone:
            return self._session.run(None, inputs)
        doubled = {name: rows.repeat(2, 0) if len(rows) == 1 else rows for name, rows in inputs.items()}
        outputs = self._session.run(None, doubled)
        return (
            [rows[: len(rows) // 2] for rows in outputs] if len(next(iter(inputs.values()))) == 1 else outputs
        )


@dataclass(frozen=True)
class Bundle:
    """A model whose files have been checked against its card."""

    card: Card
    files: dict[str, bytes]

    def network(self, name: str, rows_alone: bool = False) -> Network:
        return Network(self.files[name], rows_alone)


def read_bundle(folder: Path) -> Bundle:
    try:
        card = Card.model_validate_json((folder / CARD).read_bytes())
        files = {name: (folder / Path(name).name).read_bytes() for name in card.files}
    except OSError as error:
        raise ModelError(f"cannot read the model in {folder}: {error.strerror} ({error.filename})") from None
    except ValidationError as error:
        raise ModelError(f"{folder / CARD} is not a model card: {error.errors()[0]['msg']}") from None
    if card.format != FORMAT or not 1 <= card.features <= features.VERSION:
        raise ModelError(
            f"the model in {folder} has format {card.format} and features {card.features}; "
            f"this release runs format {FORMAT} and features up to {features.VERSION}"
        )
    for name, content in files.items():
        if hashlib.sha256(content).hexdigest() != card.files[name]:
            raise ModelError(f"{folder / name} is corrupt: it does not match the digest in its card")
    return Bundle(card, files)


def write_bundle(folder: Path, card: Card, files: Mapping[str, bytes]) -> Card:
    """Write `files`, then `card` completed with their digests."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    card = card.model_copy(update={"files": {n: hashlib.sha256(c).hexdigest() for n, c in files.items()}})
    (folder / CARD).write_text(card.model_dump_json() + "\n", encoding="utf-8")
    return card
