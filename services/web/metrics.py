"""`/metrics`, read from the archive and the stream server at each scrape."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import accumulate
from types import SimpleNamespace
from typing import Any

import pandas as pd
from fastapi import APIRouter
from fastapi.responses import Response
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString
from redis import RedisError

from geomagd.forecasts.table import PROBABILITIES, QUANTILES
from geomagd.services.archive import reading
from geomagd.services.web import newest
from geomagd.services.web.backend import AppBackend
from geomagd.services.web.outlook import PresentOutlook, present_outlook
from geomagd.services.web.state_schemas import Status
from geomagd.settings.alerts import DEFAULT_KINDS, KINDS
from geomagd.streams.bus import GROUPS
from geomagd.streams.health import BUCKETS, Health
from geomagd.targets import G_LEVELS, INDICES, TARGETS
from geomagd.times import DAY, HOUR, parse_time

router = APIRouter()


@router.get("/metrics")
def metrics(backend: AppBackend) -> Response:
    found = backend.newest_cycle()
    status, outlook = backend.status(True, found), backend.read(present_outlook, found)
    # A sample has no issue time of its own, so a stale forecast would pass for a fresh one.
    fresh = found.forecasts[:0] if found.faults else found.forecasts
    families = [*_daemon(status), *_forecasts(fresh), *_alerts(status), *_outlook(outlook, status)]
    families += [
        *_skill(backend.read(reading.skill)),
        _league(backend.read(reading.league)),
        *_streams(status),
    ]
    if status.streams_up:
        with suppress(RedisError):  # the next scrape reports it
            families += _counters(backend.bus.health, status.feeds)
    text = generate_latest(SimpleNamespace(collect=lambda: families))
    return Response(text, media_type="text/plain; version=0.0.4; charset=utf-8")


def _family(
    name: str, text: str, labels: str, rows: Iterable[tuple], kind: Any = GaugeMetricFamily
) -> Metric:
    """Each row has the values of the `labels`, then the sample's value; an unknown one is left out."""
    family = kind(f"geomagd_{name}", text, labels=labels.split())
    for *names, value in rows:
        if not pd.isna(value):
            family.add_metric(list(map(str, names)), float(value))
    return family


def _daemon(status: Status) -> Iterator[Metric]:
    sv, clock = status.sv, status.clock
    for name, text, value in (
        ("ready", "1 while /readyz says ready.", status.ready),
        ("replay", "1 while past data are replayed: nothing is about the present.", status.mode == "replay"),
        ("forecast_stale", "1 while there is no fresh forecast.", status.stale),
        ("forecast_age_seconds", "Time since the newest issue time.", status.forecast_age_seconds),
        ("data_age_seconds", "Age of the newest solar wind measurement.", status.data_age_seconds),
        ("streams_up", "1 while the stream server answers.", status.streams_up),
        ("clock_error_seconds", "How far this machine's clock is ahead.", clock and clock.error),
        ("clock_wrong", "1 while this machine's clock cannot be trusted.", clock and bool(clock.problem)),
        ("dead_letters_kept", "Messages in the dead-letter stream.", status.dead_letters),
        ("sv_data_age_years", "Time since the SV product's last measured epoch.", sv and sv.data_age_years),
        ("sv_degraded", "1 while the SV product's status is not ok.", sv and sv.status != "ok"),
    ):
        yield _family(name, text, "", [(value,)])
    yield _family("info", "The release.", "version", [(status.version, 1)])
    now = parse_time(status.now)
    recent = [
        (name, row.value)
        for name, row in status.observed.items()
        if INDICES[name].default
        and now - parse_time(row.valid_end) <= min(max(3 * INDICES[name].interval, HOUR), 6 * HOUR)
    ]
    yield _family("observed", "The newest observed value of an index, while it is recent.", "target", recent)


def _numbers(table: pd.DataFrame, mean: str, bound: str, chance: str) -> Iterator[Metric]:
    """Three families, with the given names, for the rows of a forecast table."""
    rows = [
        ((name, step), row)
        for name, group in table.groupby("target")
        for step, row in zip(newest.row_steps(TARGETS[name], group), group.to_dict("records"), strict=True)
    ]
    values = [(*key, row["value"]) for key, row in rows]
    yield _family(mean, "The mean of a fresh forecast, in its index's unit.", "target lead", values)
    bounds = [(*key, level, row[name]) for key, row in rows for name, level in QUANTILES.items()]
    yield _family(bound, "A quantile of a fresh forecast.", "target lead probability", bounds)
    chances = [(*key, name.removeprefix("p_"), row[name]) for key, row in rows for name in PROBABILITIES]
    yield _family(chance, "The probability of this level or worse.", "target lead level", chances)


def _outlook(outlook: PresentOutlook, status: Status) -> Iterator[Metric]:
    """In families of its own, so that rules on the short-range forecasts do not begin to match it."""
    now, table = parse_time(status.now), outlook.table[:0] if outlook.stale else outlook.table
    yield from _numbers(
        table[~table["target"].isin(TARGETS.defaults())], "outlook", "outlook_bound", "outlook_probability"
    )
    yield _family("outlook_stale", "1 while there is no fresh outlook.", "", [(outlook.stale,)])
    degraded = [(text != "ok",) for text in table["status"][-1:]]
    yield _family("outlook_degraded", "1 while the outlook's status is not ok.", "", degraded)
    watched = {parse_time(watch.day) // DAY - now // DAY: watch.level for watch in status.watches}
    numbers = {name: number for number, name in enumerate(G_LEVELS, 1)}
    levels = [(day, numbers.get(watched.get(day, ""), 0)) for day in range(4)]
    yield _family("swpc_watch", "The G number of SWPC's watch for a UTC day from today, or 0.", "day", levels)


def _forecasts(table: pd.DataFrame) -> Iterator[Metric]:
    yield from _numbers(table, "forecast", "forecast_bound", "storm_probability")
    firsts = table.drop_duplicates("target").to_dict("records")
    degraded = [(row["target"], row["status"] != "ok") for row in firsts]
    yield _family("forecast_degraded", "1 while the forecast's status is not ok.", "target", degraded)
    models = [(row["target"], row["model"], 1) for row in firsts]
    yield _family("model_info", "The model of the fresh forecast.", "target model", models)


def _alerts(status: Status) -> Iterator[Metric]:
    active = {(alert.kind, alert.level) for alert in status.alerts}
    rows = [(kind, level, (kind, level) in active) for kind, levels in KINDS.items() for level in levels]
    first = [row for row in rows if row[0] in DEFAULT_KINDS]
    yield _family("alert_active", "1 for the level last announced in each open episode.", "kind level", first)
    others = [row for row in rows if row not in first]
    yield _family(
        "notice_active", "The same, for the kinds that only some routes take.", "kind level", others
    )
    yield _family(
        "outbox_deliveries", "Alert deliveries that wait or failed.", "status", status.outbox.items()
    )


def _skill(table: pd.DataFrame) -> Iterator[Metric]:
    labels = ["target", "model", "lead_minutes", "forecaster"]
    for name, text in {
        "rmse": "Rolling root-mean-square error.",
        "model_rmse": "The model's rolling error on the rows that this forecaster has.",
        "bias": "Rolling mean of forecast minus observation.",
        "coverage": "Rolling share of observations inside the 90 % range.",
        "cases": "Forecasts behind the rolling scores.",
    }.items():
        yield _family(f"skill_{name}", text, " ".join(labels), table[[*labels, name]].itertuples(index=False))


def _league(table: pd.DataFrame) -> Metric:
    labels = ["target", "lead_minutes", "forecaster"]
    rows = table[[*labels, "rmse"]].itertuples(index=False)
    return _family(
        "league_rmse", "Every forecaster's rolling error on the same rows.", " ".join(labels), rows
    )


def _streams(status: Status) -> Iterator[Metric]:
    services, feeds = status.services.items(), status.feeds.items()
    up = [(name, service.up) for name, service in services]
    yield _family("service_up", "1 while the service's heartbeat arrives.", "service", up)
    problems = [(name, bool(service.problem)) for name, service in services]
    yield _family("service_problem", "1 while the service runs but cannot do its work.", "service", problems)
    ages = [(name, feed.product, feed.age_seconds) for name, feed in feeds]
    yield _family("feed_age_seconds", "Age of the feed's newest value.", "feed product", ages)
    good = [(name, feed.product, not (feed.error or feed.stale)) for name, feed in feeds]
    yield _family("feed_up", "1 if the feed had recent data when last asked.", "feed product", good)
    lags = [(row.stream, row.group, row.unread + row.pending) for row in status.backlog]
    yield _family("stream_lag_messages", "Messages that a group has yet to finish.", "stream group", lags)


def _counters(health: Health, feeds: Iterable[str]) -> Iterator[Metric]:
    """Known labels start at zero, or `increase()` would miss the first event."""
    for name, text, label, known in (
        ("fetch_errors", "Failed requests to a feed.", "feed", feeds),
        ("dead_letters", "Messages set aside as unusable.", "stream", GROUPS),
        ("dropped_messages", "Unfinished messages dropped from a full stream.", "stream", GROUPS),
        ("model_refusals", "Models refused at load.", "target", [*TARGETS.defaults(), "outlook"]),
        ("prefect_bypasses", "Flows run without Prefect because it did not answer.", "flow", ()),
    ):
        totals = dict.fromkeys(known, 0) | health.counts(name)
        yield _family(name, text, label, totals.items(), CounterMetricFamily)
    times = HistogramMetricFamily("geomagd_inference_seconds", "Model time for one cycle.", labels=["target"])
    for target, (counts, total) in health.inference().items():
        times.add_metric(
            [target], list(zip(map(floatToGoString, BUCKETS), accumulate(counts), strict=True)), total
        )
    yield times
