"""The archive service: it stores what the streams carry, scores it, and lets the oldest go."""

import logging
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from geomagd.services.archive import database, verification
from geomagd.services.archive.retention import expire
from geomagd.services.archive.writing import store
from geomagd.services.context import Context
from geomagd.streams.bus import Bus
from geomagd.streams.consumer import Consumer
from geomagd.streams.messages import ForecastBatch, Message, SvProduct
from geomagd.targets import TARGETS
from geomagd.times import DAY, iso

log = logging.getLogger(__name__)


class Archivist:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._engine = database.connect(context.settings, context.home)
        self._changed = threading.Event()
        self._next_line = 0.0

    def handle(self, message: Message) -> None:
        with self._engine.begin() as connection:
            store(connection, message, time.time())
        self._changed.set()
        if isinstance(message, SvProduct):
            log.info("%s", _sv_line(message))
        elif (
            isinstance(message, ForecastBatch) and len(message.table) and time.monotonic() >= self._next_line
        ):
            log.info("%s", _forecast_line(message))
            self._next_line = time.monotonic() + 3

    def close(self) -> None:
        self._engine.dispose()

    def keep_house(self) -> None:
        """Score and expire every so often, and once more on the way out."""
        context = self._context
        while True:
            stopping = context.stop.wait(20 if context.replay else 5 * context.settings.feeds.poll_seconds)
            if self._changed.is_set():
                self._changed.clear()
                try:
                    verification.update(self._engine, context.replay)
                    if not stopping:
                        kept = context.settings.retention.archive_days * DAY
                        # The pause between days lets the other writers in.
                        expire(self._engine, context.clock(), kept, lambda: context.stop.wait(0.2))
                except database.UNAVAILABLE:
                    self._changed.set()
            if stopping:
                return


def _forecast_line(batch: ForecastBatch) -> str:
    cycle = batch.table[batch.table["issue_time"] == batch.table["issue_time"].max()]
    parts = []
    for target, rows in cycle.groupby("target", sort=False):
        row, index = rows.iloc[(rows["lead_minutes"] - 60).abs().argmin()], TARGETS[target].index
        value, low, high = (f"{row[name]:z.{index.decimals}f}" for name in ("value", "q05", "q95"))
        shown = f"{value} {index.unit}".strip()
        parts.append(f"{TARGETS[target].label} +{row.lead_minutes} min {shown} ({low} to {high})")
    return f"forecast {iso(cycle['issue_time'].iloc[0])}: {', '.join(parts)} [{cycle['status'].iloc[0]}]"


def _sv_line(message: SvProduct) -> str:
    from geomagd.models.sv.product import Product

    product = Product.from_json(message.content)
    return f"secular variation forecast {product.id}: ten years from {product.origin:g}, by {product.model}"


def run(context: Context) -> None:
    archivist = Archivist(context)
    bus, streams = Bus(context.settings, context.home), ("observations", "forecasts", "extras")
    consumer = Consumer(
        bus, streams, "archive", context.name, "archive", archivist.handle, database.UNAVAILABLE
    )
    with ThreadPoolExecutor(1) as pool:
        housekeeping = pool.submit(archivist.keep_house)
        housekeeping.add_done_callback(lambda _: context.stop.set())  # if it fails, start afresh
        try:
            consumer.run(context.stop)
        finally:
            context.stop.set()
    bus.close()
    archivist.close()
    housekeeping.result()
