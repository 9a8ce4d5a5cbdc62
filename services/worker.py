"""The storm worker: features in, forecasts out. No forecast depends on an earlier message."""

import logging
import time
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np
import pandas as pd

from geomagd.errors import InputError, ModelError
from geomagd.features import Windows
from geomagd.forecasts.status import with_fault
from geomagd.forecasts.table import COLUMNS
from geomagd.models.outlook.forecaster import load_outlook
from geomagd.models.serving import catalog, promotions
from geomagd.models.serving.baselines import Baseline
from geomagd.models.serving.catalog import Forecaster
from geomagd.models.serving.drivers import Explainable, with_drivers
from geomagd.services.context import Context
from geomagd.services.models_in_service import ModelInService
from geomagd.streams.bus import Bus
from geomagd.streams.consumer import Consumer
from geomagd.streams.messages import (
    BASELINE_COLUMNS,
    LIVE,
    SHOCK_BINS,
    VERIFIED_EVERY,
    ExtraBatch,
    FeatureBatch,
    ForecastBatch,
    Message,
    OutlookFeatureBatch,
    newest_observed,
)
from geomagd.targets import KP_TARGET, TARGETS
from geomagd.times import HOUR, MINUTE

log = logging.getLogger(__name__)

DRIVERS_EVERY = 5 * MINUTE
"""How often drivers are computed when no alert needs them."""


class Worker:
    def __init__(self, context: Context, bus: Bus) -> None:
        self._context, self._bus = context, bus
        self._in_service = {
            target: ModelInService(context, bus.health, target, partial(promotions.load_checked, target))
            for target in TARGETS.defaults()
        }
        self._outlook = ModelInService(context, bus.health, "outlook", load_outlook)
        self._models: dict[str, Forecaster] = {}
        # These two only spare work: a worker that knows neither computes drivers sooner.
        self._reached: dict[str, tuple[str, int, np.ndarray]] = {}
        self._explained = 0

    def refresh(self) -> None:
        self._models = {target: each.current() for target, each in self._in_service.items()}

    def handle(self, message: Message) -> ForecastBatch | ExtraBatch:
        match message:
            case FeatureBatch():
                return self._forecast(message)
            case OutlookFeatureBatch(run, windows):
                table = self._outlook.current().forecast(windows, True, self._models[KP_TARGET.name])
                return ExtraBatch(run, self._now(run), "outlook", table)
        raise InputError(f"a storm worker cannot use a {type(message).__name__}")

    def follow_up(self, message: Message, answer: Message) -> Iterator[ExtraBatch]:
        """What need not delay the answer: the newest cycle's drivers, and the papers' forecasts."""
        if not (isinstance(message, FeatureBatch) and isinstance(answer, ForecastBatch)) or message.late:
            return
        run, windows = message.run, message.windows
        newest = int(windows.issue[-1])
        if abs(newest - self._explained) >= DRIVERS_EVERY:
            table = answer.table.loc[answer.table["issue_time"] == newest, list(COLUMNS)]
            explainable = {name: each for name, each in self._models.items() if isinstance(each, Explainable)}
            for model in explainable.values():
                table = with_drivers(model, windows[-1:], table)
            if len(table := table[table["target"].isin(explainable)]):
                yield ExtraBatch(run, self._now(run), "drivers", table)
            self._explained = newest
        if (verified := windows.issue % VERIFIED_EVERY == 0).any():
            serving = {model.name for model in self._models.values()}
            tables = [
                paper.forecast(windows[verified]) for paper in self._papers if paper.name not in serving
            ]
            if tables := [table for table in tables if len(table)]:
                yield ExtraBatch(run, self._now(run), "papers", pd.concat(tables, ignore_index=True))

    @cached_property
    def _papers(self) -> list[Forecaster]:
        papers = []
        for target, name in catalog.PAPERS:
            try:
                papers.append(catalog.load(target, name))
            except ModelError as error:
                log.error("%s; the league table goes without it", error)
        return papers

    def _forecast(self, batch: FeatureBatch) -> ForecastBatch:
        windows, tables, seconds = batch.windows, {}, {}
        for target, model in self._models.items():
            started = time.perf_counter()
            tables[target] = model.forecast(windows, explain=True)
            seconds[target] = (time.perf_counter() - started) / len(windows)
            if (rising := self._rising(batch, target, tables[target])).any():
                tables[target] = with_drivers(model, windows[rising], tables[target])
        table = pd.concat(tables, ignore_index=True)
        for name in BASELINE_COLUMNS:
            table[name] = np.concatenate(
                [_baseline(name, target, windows, tables[target]) for target in tables]
            )
        if batch.late:
            table["status"] = [with_fault(status, "late") for status in table["status"]]
        self._bus.health.time_inference(seconds)
        return ForecastBatch(
            batch.run,
            self._now(batch.run),
            table,
            windows.issue,
            windows.measured[:, -SHOCK_BINS:],
            windows.travel,
            newest_observed(windows),
        )

    def _rising(self, batch: FeatureBatch, target: str, table: pd.DataFrame) -> np.ndarray:
        """(N,) The cycles that reach the probability of a rule whose warning cannot still be in force.

        Only these can raise an alert, which needs their drivers for its "Why".
        """
        issues, alerts = batch.windows.issue, self._context.settings.alerts
        rules = alerts.rules
        levels = [level for level in TARGETS[target].index.levels if rules[level].enabled]
        cycle, lead = (
            np.searchsorted(issues, table["issue_time"].to_numpy()),
            table["lead_minutes"].to_numpy(),
        )
        reached = np.zeros((len(issues), len(levels)), bool)
        for at, level in enumerate(levels):
            likely = table[f"p_{level}"].to_numpy() >= rules[level].probability
            reached[cycle[likely & (lead <= rules[level].lead_minutes)], at] = True
        if batch.late:  # the alerter judges only the newest of these
            return reached.any(axis=1) & (issues == issues[-1])
        run, issue, before = self._reached.get(target, ("", 0, np.empty(0)))
        if run != batch.run or issues[0] <= issue:
            before = np.full(len(levels), -np.inf)
        # When each level was last reached, before each cycle and after them all.
        last = np.maximum.accumulate(np.vstack([before, np.where(reached, issues[:, None], -np.inf)]))
        if run != batch.run or issues[-1] > issue:  # the alerter passes over a cycle that was overtaken
            self._reached[target] = batch.run, int(issues[-1]), last[-1]
        previous = np.append(issue, issues[:-1])[:, None]
        held = (previous - last[:-1] <= alerts.clear_minutes * MINUTE) & (issues[:, None] - previous <= HOUR)
        return (reached & ~held).any(axis=1)

    def _now(self, run: str) -> float:
        return self._context.clock() if run == LIVE else time.time()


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
    consumer = Consumer(
        bus,
        "features",
        "workers",
        context.name,
        "worker",
        worker.handle,
        newest_first=True,
        follow_up=worker.follow_up,
    )
    consumer.run(context.stop, between=worker.refresh)
    bus.close()
