"""The yearly flow: the newest field model in, a job for the secular variation worker out."""

import logging
import time
from contextlib import closing
from dataclasses import asdict
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

from prefect import flow

from geomagd.errors import InputError
from geomagd.flows.feeds.polling import FeedReport
from geomagd.flows.feeds.transfer import Transfer
from geomagd.flows.orchestration.runner import once, step, task
from geomagd.flows.orchestration.runtime import current
from geomagd.streams.messages import SvJob

log = logging.getLogger(__name__)

IN_FLIGHT_SECONDS = 600
"""How long a job that is not yet in the archive keeps the same job from being sent again."""


@task(retries=2, delay=5)
def fetch_field_model(source: str | None) -> tuple[bytes, str]:
    from geomagd.mainfield.read import MAX_BYTES, read_limited
    from geomagd.models.sv.history import bundled_source

    if not source:
        return bundled_source()
    if urlsplit(source).scheme not in ("http", "https"):
        path = Path(source).expanduser()
        return read_limited(path), path.name
    with closing(Transfer(MAX_BYTES)) as transfer:
        answer = transfer.get(source, 3 * current().settings.feeds.timeout_seconds)
    if answer.status != 200 or not answer.whole:
        raise InputError(answer.refusal if answer.whole else "the download was cut off")
    return answer.content, PurePosixPath(urlsplit(source).path).name or "field model"


@task(retries=3)
def refit_and_publish(content: bytes, name: str) -> None:
    from geomagd.mainfield.read import read_model
    from geomagd.models.sv.job import default_bundle, job_id, prepare

    runtime, identity = current(), job_id(model := read_model(content, name), default_bundle())
    mark = f"sv:{identity}"
    if identity != runtime.sv_product_id() and not runtime.bus.marked([mark])[0]:
        runtime.bus.publish("sv_jobs", SvJob(prepare(model).to_bytes()), [mark], IN_FLIGHT_SECONDS)
        log.info("refitted the echo state network to %s", name)


@flow(name="update-secular-variation")
def update_secular_variation() -> None:
    """Refit the echo state network to the newest field model, unless the present product is made from it."""
    once(_update)


def _update() -> None:
    runtime = current()
    source, fault = runtime.settings.sv.source, None
    try:
        step(refit_and_publish, *step(fetch_field_model, source))
    except InputError as error:
        fault = str(error)
    if source:
        report = FeedReport("sv_source", "sv", time.time(), None, fault, stale=False)
        runtime.bus.health.report_feed(report.feed, asdict(report))
        runtime.bus.health.count("fetch_errors", report.feed, int(fault is not None))
    if fault:
        if runtime.sv_product_id() is None:
            step(refit_and_publish, *step(fetch_field_model, ""))
        raise InputError(f"the field model cannot be used, so the last good product stays: {fault}")
