"""The update of the secular variation forecast: the newest field model in, a job for its worker out."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from prefect import flow

from geomagd.errors import InputError
from geomagd.flows.downloads.field_releases import (
    Get,
    Release,
    is_url,
    list_releases,
    read_source,
    save_release,
    saved_release,
)
from geomagd.flows.feeds.polling import FeedReport
from geomagd.flows.feeds.transfer import Transfer
from geomagd.flows.orchestration.runner import once, step, task
from geomagd.flows.orchestration.runtime import current
from geomagd.streams.messages import SvJob
from geomagd.times import DAY

if TYPE_CHECKING:  # the numerics are imported late, so that the first solar wind is not kept waiting
    from geomagd.mainfield.model import FieldModel
    from geomagd.models.sv.product import Product

log = logging.getLogger(__name__)

FEED = "sv_source"
IN_FLIGHT_SECONDS = 600
"""How long a job that is not yet in the archive keeps the same job from being sent again."""
MOST_DOWNLOADS = 4
"""Addresses of releases that one update tries."""


@flow(name="update-secular-variation")
def update_secular_variation() -> None:
    """Refit the echo state network to the newest field model, unless the present product is made from it."""
    once(_update)


def _update() -> None:
    runtime = current()
    source, present = runtime.settings.sv.source, _present_product()
    model, fault = None, None
    if source is None:
        asks = runtime.is_live and bool(runtime.settings.sv.release_pages)
    else:
        asks = bool(source) and (runtime.is_live or not is_url(source))
    if asks:
        try:
            model = step(fetch_field_model, source, present) if source else step(find_new_release, present)
        except InputError as error:
            fault = str(error)
        report = FeedReport(FEED, "sv", time.time(), None, fault, stale=False)
        runtime.bus.health.report_feed(report.feed, asdict(report), 100 * DAY)
        runtime.bus.health.count("fetch_errors", report.feed, int(fault is not None))
    elif runtime.is_live:  # looking has been turned off, and the last report would stand for months
        runtime.bus.health.forget_feed(FEED)
    if model := model or _model_at_hand(source, present):
        step(refit_and_publish, model, present)
    if fault:
        raise InputError(f"no new field model can be used, so the last good product stays: {fault}")


@task(retries=2, delay=5)
def fetch_field_model(source: str, present: "Product | None") -> "FieldModel":
    """The model that `sv.source` names."""
    from geomagd.models.sv.succession import check_plausible

    with _downloads() as get:
        model = read_source(source, get)
    if present:
        check_plausible(model, present.field_model)
    return model


@task()
def find_new_release(present: "Product | None") -> "FieldModel | None":
    """The newest usable release of CHAOS, if it is newer than the saved copy, which it then replaces."""
    runtime = current()
    feeds, pages = runtime.settings.feeds, runtime.settings.sv.release_pages
    saved = saved_release(runtime.home) if _saved_model() else None
    with _downloads() as download:
        releases, faults = list_releases(lambda url: download(feeds.mirrored(url)), pages, feeds.mirror)
        newer = [release for release in releases if not saved or release.version > saved.version]
        if releases and not newer:
            return None
        refusals = []
        for release in newer[:MOST_DOWNLOADS]:
            try:
                return _take(release, download(feeds.mirrored(release.address)), present)
            except InputError as error:
                refusals.append(f"{release.file_name}: {error}")
    raise InputError("; ".join(refusals[:1] or faults))


def _take(release: Release, content: bytes, present: "Product | None") -> "FieldModel":
    from geomagd.mainfield.read import read_model
    from geomagd.models.sv.history import bundled_model, history_of
    from geomagd.models.sv.succession import check_plausible

    model = read_model(content, release.file_name)
    history_of(model)  # refuses what cannot be forecast from
    known = present.field_model if present else bundled_model()
    if _outdated(model, known):
        raise InputError(f"its data end in {model.origin:g}, and those of {known.name} in {known.origin:g}")
    check_plausible(model, known)
    save_release(current().home, release, content)
    log.info("found a new field model: %s, measured to %g", model.name, model.origin)
    return model


def _model_at_hand(source: str | None, present: "Product | None") -> "FieldModel | None":
    """With no download: the last good copy, or else the bundled IGRF. None keeps the present product."""
    from geomagd.models.sv.history import bundled_model

    igrf = bundled_model()
    if source is not None:
        return None if source and present else igrf
    saved = _saved_model()
    if saved and not _outdated(saved, igrf):
        return None if present and _outdated(saved, present.field_model) else saved
    return None if present and present.origin > igrf.origin else igrf


def _outdated(model: "FieldModel", other: "FieldModel") -> bool:
    """An IGRF's last epoch lies some months beyond its data, so a slightly earlier origin is no older."""
    return model.origin < other.origin - 0.5


def _saved_model() -> "FieldModel | None":
    from geomagd.mainfield.read import load_model

    if saved := saved_release(current().home):
        try:
            return load_model(Path(saved.address))
        except InputError as error:
            log.warning("the saved field model is damaged, and is deleted: %s", error)
            Path(saved.address).unlink()
    return None


@task(retries=3)
def refit_and_publish(model: "FieldModel", present: "Product | None") -> None:
    from geomagd.models.serving import promotions
    from geomagd.models.sv import job, succession

    runtime = current()
    bundle = job.in_service(runtime.home, runtime.settings.models)
    method = runtime.settings.sv.method
    identity = job.job_id(model, bundle, method)
    mark = f"sv:{identity}:{promotions.revision(runtime.home, job.TARGET)}"
    if (present and present.id == identity) or runtime.bus.marked([mark])[0]:
        return
    score = succession.score_previous(present, model) if present else None
    prepared = replace(job.prepare(model, bundle, method), previous_score=score)
    runtime.bus.publish("sv_jobs", SvJob(prepared.to_bytes()), [mark], IN_FLIGHT_SECONDS)
    log.info("refitted the echo state network to %s", model.name)


def _present_product() -> "Product | None":
    from geomagd.models.sv.product import Product

    if content := current().sv_product():
        with suppress(InputError):  # one that cannot be read is simply replaced
            return Product.from_json(content)
    return None


@contextmanager
def _downloads() -> Iterator[Get]:
    from geomagd.mainfield.lines import MAX_BYTES

    with closing(Transfer(MAX_BYTES)) as transfer:
        yield partial(transfer.download, timeout=3 * current().settings.feeds.timeout_seconds)
