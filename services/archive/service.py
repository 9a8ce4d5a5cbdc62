"""The archive service: it stores what the streams carry, scores it, and lets the oldest go."""

import logging
import threading
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

from geomagd.services.archive import database, verification
from geomagd.services.archive.retention import expire
from geomagd.services.archive.writing import store
from geomagd.services.context import Context
from geomagd.streams.bus import Bus
from geomagd.streams.consumer import Consumer
from geomagd.streams.messages import ForecastBatch, Message, SvProduct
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
                        expire(self._engine, context.clock(), context.settings.retention.archive_days * DAY)
                except database.UNAVAILABLE:
                    self._changed.set()
            if stopping:
                return


def _forecast_line(batch: ForecastBatch) -> str:
    cycle = batch.table[batch.table["issue_time"] == batch.table["issue_time"].max()]
    parts = []
    for target, name, unit in (("dst", "Dst", " nT"), ("symh", "SYM-H", " nT"), ("kp", "Kp", "")):
        rows = cycle[cycle["target"] == target]
        if len(rows):
            row, digits = rows.iloc[(rows["lead_minutes"] - 60).abs().argmin()], 0 if unit else 1
            numbers = f"{row.value:z.{digits}f}{unit} ({row.q05:z.{digits}f} to {row.q95:z.{digits}f})"
            parts.append(f"{name} +{row.lead_minutes} min {numbers}")
    return f"forecast {iso(cycle['issue_time'].iloc[0])}: {', '.join(parts)} [{cycle['status'].iloc[0]}]"


def _sv_line(message: SvProduct) -> str:
    from geomagd.models.sv.product import Product

    product = Product.from_json(message.content)
    return f"secular variation forecast {product.id}: ten years from {product.origin:g}, by {product.model}"


def run(context: Context) -> None:
    archivist = Archivist(context)
    bus = Bus(context.settings, context.home)
    consumers = [
        Consumer(
            bus, stream, "archive", context.name, service, archivist.handle, transient=database.UNAVAILABLE
        )
        for stream, service in (("forecasts", "archive"), ("observations", "archive-observations"))
    ]
    with ThreadPoolExecutor(3) as pool:
        jobs = [
            pool.submit(archivist.keep_house),
            *(pool.submit(each.run, context.stop) for each in consumers),
        ]
        wait(jobs, return_when=FIRST_COMPLETED)
        context.stop.set()  # if one failed, end the process, so that it is started afresh
    for job in jobs:
        job.result()
