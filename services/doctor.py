"""The checks of `geomagd doctor`. They change nothing, and need no running daemon."""

import os
import shutil
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

import redis
from sqlalchemy.exc import SQLAlchemyError

from geomagd import __version__
from geomagd.errors import GeomagdError, InputError
from geomagd.feeds import FEEDS, Feed, feeds_of
from geomagd.flows.downloads.field_releases import list_releases, read_source
from geomagd.flows.feeds.clock_check import TOLERANCE, check_clock, clock_problem
from geomagd.flows.feeds.endpoint import Fetched
from geomagd.flows.feeds.polling import FeedReport, Poller, witness
from geomagd.flows.feeds.saved import save_answer
from geomagd.flows.feeds.transfer import Transfer
from geomagd.mainfield.lines import MAX_BYTES
from geomagd.models.serving import promotions
from geomagd.services.archive import database
from geomagd.settings import Settings
from geomagd.streams.connection import connect
from geomagd.times import rough_age

GB = 10**9
LEAST_DISK, AMPLE_DISK = GB // 2, 5 * GB

_Checked = dict[Feed, tuple[FeedReport, Fetched]]


@dataclass(frozen=True)
class Finding:
    subject: str
    verdict: Literal["ok", "off", "warn", "FAIL"]
    """`warn` is a fault that costs nothing as long as the rest works."""
    detail: str
    remedy: str = ""


def examine(settings: Settings, home: Path, save: Path | None = None) -> list[Finding]:
    def clock() -> float:
        return time.time() + settings.clock_offset

    with ThreadPoolExecutor(6) as pool, closing(Poller(settings.feeds, clock)) as poller:
        source = pool.submit(_field_model_source, settings)
        results = dict(zip(FEEDS.values(), pool.map(poller.check, FEEDS.values()), strict=True))
    checked = {feed: result for feed, result in results.items() if result}
    for feed, (_, fetched) in checked.items():
        if save and fetched.answer:
            save_answer(save, feed, fetched.answer.content, settings.feeds)
    return [
        _clock(checked, clock()),
        *(_feed(feed, checked, settings) for feed in FEEDS.values()),
        source.result(),
        _disk(home),
        *(_model(target, settings, home) for target in promotions.trained_targets()),
        *_servers(settings, home),
    ]


def report(findings: Sequence[Finding]) -> str:
    """A line for each finding, and then each remedy once."""
    width = max(len(finding.subject) for finding in findings)
    lines = [f"geomagd {__version__}"]
    lines += [f"{each.verdict:<4}  {each.subject:<{width}}  {each.detail}" for each in findings]
    remedies: dict[str, list[str]] = {}
    for finding in sorted(findings, key=lambda each: each.verdict != "FAIL"):
        if finding.remedy:
            remedies.setdefault(finding.remedy, []).append(finding.subject)
    for remedy, subjects in remedies.items():
        more = f" and {len(subjects) - 3} more" if len(subjects) > 3 else ""
        lines += ["", f"{', '.join(subjects[:3])}{more}:", f"  {remedy}"]
    failed = sum(finding.verdict == "FAIL" for finding in findings)
    closing_line = f"{failed} of {len(findings)} checks failed." if failed else "Ready for `geomagd run`."
    return "\n".join([*lines, "", closing_line])


def _clock(checked: _Checked, now: float) -> Finding:
    check = check_clock([witness(fetched) for feed, (_, fetched) in checked.items() if feed.instruments], now)
    errors = sorted(fetched.date_error for _, fetched in checked.values() if fetched.date_error is not None)
    if check is None and not errors:
        return Finding("clock", "warn", "not measured, since no feed told the time")
    error, problem = (check.error, check.problem) if check else (errors[len(errors) // 2], "")
    if check is None and abs(error) > TOLERANCE:
        problem = clock_problem(error, "the feeds' Date header")
    if problem:
        detail, _, remedy = problem.partition(": ")
        return Finding("clock", "FAIL", detail, f"{remedy[0].upper()}{remedy[1:]}, and check again.")
    return Finding(
        "clock", "ok", f"its error is {error:+.0f} s" if errors else "it agrees with the feeds' data"
    )


def _feed(feed: Feed, checked: _Checked, settings: Settings) -> Finding:
    rivals = [each for each in feeds_of(feed.product) if _can_replace(each, feed) and each in checked]
    if feed not in checked:
        if feed.instruments and feed.live and not rivals:
            return Finding(feed.name, "FAIL", "turned off, like its fallbacks", "Turn a solar wind feed on.")
        return Finding(feed.name, "off", "turned off in the settings")
    found, fetched = checked[feed]
    age = None if found.newest is None else found.checked - found.newest
    newest = "" if age is None else f"; its newest value is {rough_age(age)}"
    if not (found.error or found.stale):
        return Finding(feed.name, "ok", f"answered, parsed, fresh{newest}")
    otherwise = 'If it lasts, set the feed\'s address in [feeds] to a new one, or to "" to turn it off.'
    if found.stale:
        detail = f"answered, parsed, stale{newest or '; it has no recent value'}"
        remedy = f"If the clock is right, the provider is behind: wait. {otherwise}"
    elif fetched.unreadable:
        detail = f"answered, not parsed: {found.error}"
        remedy = (
            "The layout may have changed. Upgrade geomagd, or report it with `geomagd doctor --save DIR`."
        )
    elif fetched.answer:
        detail, remedy = f"refused: {found.error}", f"Try again in a few minutes. {otherwise}"
    else:
        host = urlsplit(settings.feeds.url(feed.name) or "").hostname
        detail = f"no answer: {found.error}"
        remedy = f"Check that this machine can reach {host}: the network, the firewall and https_proxy."
    spare = any(checked[each][0].fresh for each in rivals[: rivals.index(feed)])
    return Finding(feed.name, "warn" if spare or not feed.for_forecasts else "FAIL", detail, remedy)


def _can_replace(feed: Feed, other: Feed) -> bool:
    shared = set(feed.instruments) & set(other.instruments) or feed.instruments == other.instruments
    return bool(shared) and ((feed.live and other.live) or (feed.backfill and other.backfill))


def _field_model_source(settings: Settings) -> Finding:
    source, feeds = settings.sv.source, settings.feeds
    if source == "" or (source is None and not settings.sv.release_pages):
        return Finding("sv_source", "off", "the bundled IGRF is used")
    with closing(Transfer(MAX_BYTES)) as transfer:

        def get(url: str) -> bytes:
            return transfer.download(url, feeds.timeout_seconds)

        try:
            if source is not None:
                return Finding("sv_source", "ok", f"parsed: {read_source(source, get).name}")
            releases, faults = list_releases(
                lambda url: get(feeds.mirrored(url)), settings.sv.release_pages, feeds.mirror
            )
            if not releases:
                raise InputError("; ".join(faults))
            return Finding("sv_source", "ok", f"the newest release is {releases[0].file_name}")
        except InputError as error:
            remedy = "The last field model stays in use. If this lasts, set sv.source to a newer one."
            return Finding("sv_source", "warn" if source is None else "FAIL", str(error), remedy)


def _disk(home: Path) -> Finding:
    folder = next(each for each in (home.absolute(), *home.absolute().parents) if each.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        return Finding("disk", "FAIL", f"cannot write in {folder}", "Choose another folder with --home.")
    free = shutil.disk_usage(folder).free
    detail = f"{free / GB:.1f} GB free for {home}"
    if free >= AMPLE_DISK:
        return Finding("disk", "ok", detail)
    remedy = "Free some space, lower retention.archive_days, or choose another folder with --home."
    return Finding("disk", "warn" if free >= LEAST_DISK else "FAIL", detail, remedy)


def _model(target: str, settings: Settings, home: Path) -> Finding:
    try:
        name = promotions.check(target, promotions.chosen(home, target, settings.models))
    except GeomagdError as error:
        remedy = f"Correct the setting models.{target}, or run `geomagd models rollback {target}`."
        return Finding(f"{target} model", "FAIL", str(error), remedy)
    return Finding(f"{target} model", "ok", name)


def _servers(settings: Settings, home: Path) -> Iterator[Finding]:
    for subject, setting, ask in (
        ("stream server", "redis_url", partial(_ask_redis, settings, home)),
        ("database", "database_url", partial(_ask_database, settings, home)),
        ("Prefect", "prefect_url", partial(_ask_prefect, settings)),
    ):
        if not getattr(settings, setting):
            yield Finding(subject, "ok", "embedded")
            continue
        try:
            ask()
            yield Finding(subject, "ok", "answered")
        except (GeomagdError, redis.RedisError, SQLAlchemyError, OSError) as error:
            cause = str(getattr(error, "orig", error)).partition("\n")[0][:200]
            yield Finding(subject, "FAIL", cause, f"Start the server, or correct the setting {setting}.")


def _ask_redis(settings: Settings, home: Path) -> None:
    with connect(settings, home) as client:
        client.ping()


def _ask_database(settings: Settings, home: Path) -> None:
    engine = database.connect(settings, home)
    try:
        engine.connect().close()
    finally:
        engine.dispose()


def _ask_prefect(settings: Settings) -> None:
    with closing(Transfer(2**20)) as transfer:
        transfer.download(f"{(settings.prefect_url or '').rstrip('/')}/health", 5)
