"""The storm worker: features in, Dst, SYM-H and Kp forecasts out. It keeps nothing between messages."""

import logging
import time
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd.errors import InputError, ModelError
from geomagd.features import Windows
from geomagd.forecasts.status import with_fault
from geomagd.models.serving import promotions
from geomagd.models.serving.baselines import Baseline
from geomagd.models.serving.catalog import Forecaster
from geomagd.services.context import Context
from geomagd.streams.bus import Bus
from geomagd.streams.consumer import Consumer
from geomagd.streams.messages import BASELINE_COLUMNS, LIVE, SHOCK_BINS, FeatureBatch, ForecastBatch, Message
from geomagd.targets import TARGETS

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, context: Context, bus: Bus) -> None:
        self._context, self._bus = context, bus
        self._models: dict[str, Forecaster] = {}
        self._choices: dict[str, str | Path | None] = {}

    def refresh(self) -> None:
        """Follow promotions and roll-backs. A model that is refused leaves the last one running."""
        for target in TARGETS.defaults():
            choice = None  # stands for an unreadable list of promotions
            try:
                choice = promotions.chosen(self._context.home, target, self._context.settings.models)
                if choice != self._choices.get(target, ""):
                    self._models[target] = promotions.load_checked(target, choice)
                    log.info("%s forecasts come from %s", target, self._models[target].name)
            except ModelError as error:
                if choice != self._choices.get(target, ""):
                    self._refuse(target, error)
            self._choices[target] = choice

    def _refuse(self, target: str, error: ModelError) -> None:
        if target not in self._models:
            self._models[target] = promotions.load_checked(target, "default")
        log.error("%s; %s keeps running", error, self._models[target].name)
        self._bus.health.count("model_refusals", target)

    def handle(self, message: Message) -> ForecastBatch:
        if not isinstance(message, FeatureBatch):
            raise InputError(f"a storm worker cannot use a {type(message).__name__}")
        windows, tables, seconds = message.windows, [], {}
        for target, model in self._models.items():
            started = time.perf_counter()
            tables.append(model.forecast(windows, explain=True))
            seconds[target] = (time.perf_counter() - started) / len(windows)
        table = pd.concat(tables, ignore_index=True)
        keys = list(
            zip(*(table[name].tolist() for name in ("target", "issue_time", "valid_start")), strict=True)
        )
        for name in BASELINE_COLUMNS:
            values = _baseline(name, windows)
            table[name] = np.array([values.get(key, np.nan) for key in keys])
        if message.late:
            table["status"] = [with_fault(status, "late") for status in table["status"]]
        self._bus.health.time_inference(seconds)
        now = self._context.clock() if message.run == LIVE else time.time()
        return ForecastBatch(
            message.run, now, table, windows.issue, windows.measured[:, -SHOCK_BINS:], windows.travel
        )


def _baseline(name: str, windows: Windows) -> dict[tuple[str, int, int], float]:
    """(target, issue time, valid start) → what a baseline says, so that it is verified on the same rows."""
    values = {}
    for target in (each for each in TARGETS.defaults() if name in TARGETS[each].baselines):
        starts, means, _ = Baseline(name, target).means(windows)
        issues = np.repeat(windows.issue, starts.shape[1])
        for issue, start, mean in zip(
            issues.tolist(), starts.ravel().tolist(), means.ravel().tolist(), strict=True
        ):
            values[target, issue, start] = round(mean, 2)
    return values


def run(context: Context) -> None:
    bus = Bus(context.settings, context.home)
    worker = Worker(context, bus)
    consumer = Consumer(
        bus,
        "features",
        "workers",
        context.name,
        "worker",
        worker.handle,
        newest_first=True,
        between=worker.refresh,
    )
    consumer.run(context.stop)
