"""The storm worker: features in, forecasts out. It keeps nothing between messages."""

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
        windows, tables, seconds = message.windows, {}, {}
        for target, model in self._models.items():
            started = time.perf_counter()
            tables[target] = model.forecast(windows, explain=True)
            seconds[target] = (time.perf_counter() - started) / len(windows)
        table = pd.concat(tables, ignore_index=True)
        for name in BASELINE_COLUMNS:
            table[name] = np.concatenate(
                [_baseline(name, target, windows, tables[target]) for target in tables]
            )
        if message.late:
            table["status"] = [with_fault(status, "late") for status in table["status"]]
        self._bus.health.time_inference(seconds)
        now = self._context.clock() if message.run == LIVE else time.time()
        return ForecastBatch(
            message.run, now, table, windows.issue, windows.measured[:, -SHOCK_BINS:], windows.travel
        )


def _baseline(name: str, target: str, windows: Windows, table: pd.DataFrame) -> np.ndarray:
    """What a baseline says of each row of one target's table, so that it is verified on the same rows."""
    if name not in TARGETS[target].baselines:
        return np.full(len(table), np.nan)
    starts, means = TARGETS[target].valid_starts(windows.issue), Baseline(name, target).values(windows)
    cycle = np.searchsorted(windows.issue, table["issue_time"].to_numpy())
    same = starts[cycle] == table["valid_start"].to_numpy()[:, None]
    values = np.where(same.any(axis=1), means[cycle, same.argmax(axis=1)], np.nan)
    return np.array([round(value, 2) for value in values.tolist()])


def run(context: Context) -> None:
    bus = Bus(context.settings, context.home)
    worker = Worker(context, bus)
    consumer = Consumer(bus, "features", "workers", context.name, "worker", worker.handle, newest_first=True)
    consumer.run(context.stop, between=worker.refresh)
