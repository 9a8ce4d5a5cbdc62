"""The models that a worker runs. They follow promotions and roll-backs, with no restart."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from geomagd.errors import ModelError
from geomagd.models.serving import promotions
from geomagd.services.context import Context
from geomagd.streams.health import Health

log = logging.getLogger(__name__)


class _Named(Protocol):
    @property
    def name(self) -> str: ...


Model = TypeVar("Model", bound=_Named)


class ModelInService(Generic[Model]):
    """The model of one target. One that is refused leaves the last one running, or else the shipped one."""

    def __init__(
        self, context: Context, health: Health, target: str, load: Callable[[str | Path], Model]
    ) -> None:
        self._context, self._health, self._target, self._load = context, health, target, load
        self._model: Model | None = None
        self._choice: str | Path | None = ""

    def current(self) -> Model:
        choice = None  # stands for an unreadable list of promotions
        try:
            choice = promotions.chosen(self._context.home, self._target, self._context.settings.models)
            if choice != self._choice or self._model is None:
                self._model = self._load(choice)
                log.info("%s forecasts come from %s", self._target, self._model.name)
        except ModelError as error:
            self._model = self._model or self._load("default")
            if choice != self._choice:
                log.error("%s; %s keeps running", error, self._model.name)
                self._health.count("model_refusals", self._target)
        self._choice = choice
        return self._model
