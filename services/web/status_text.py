"""The state as `geomagd status` prints it."""

from collections.abc import Iterator

from geomagd.services.web import glance, inputs
from geomagd.services.web.schemas import Outlook
from geomagd.services.web.state_schemas import Status
from geomagd.targets import INDICES, TARGETS
from geomagd.times import rough_age


def lines(status: Status, url: str | None, outlook: Outlook | None) -> Iterator[str]:
    yield f"{status.mode}: " + ("ready" if status.ready else f"not ready: {'; '.join(status.reasons)}")
    if url:
        yield f"page      {url}/"
    if status.issue_time:
        yield f"issued    {status.issue_time}"
    verdict = glance.expected(status)
    yield f"expected  {'; '.join([verdict.headline, *(badge.text for badge in verdict.badges)])}"
    for watch in status.watches:
        yield f"watch     SWPC expects {watch.level.title()} on {watch.day[:10]} (issued {watch.issued})"
    for name, brief in status.forecasts.items():
        peak, value = brief.peak, f"{brief.peak.value:g} {TARGETS[name].index.unit}".strip()
        yield (
            f"{name:<9} peak {value} (90 %: {peak.q05:g} to {peak.q95:g}) by {peak.valid_end}, {peak.level}"
            f" [{brief.status}; {brief.inputs}; {brief.model}]"
        )
    if outlook:
        yield from _everything(status, outlook)
    if sv := status.sv:
        yield f"sv        from {sv.origin:g} to {sv.valid_until:g}, {sv.source} [{sv.status}]"
    for alert in status.alerts:
        yield f"alert     {alert.headline}" + (f"\n          now: {alert.present}" if alert.present else "")
    for name, feed in status.feeds.items():
        age = "" if feed.age_seconds is None else f", newest value {rough_age(feed.age_seconds)}"
        yield f"feed      {name}: {feed.error or ('stale' if feed.stale else 'ok')}{age}"
    for name, service in status.services.items():
        yield f"service   {name}: {service.problem or ('ok' if service.up else 'not running')}"


def _everything(status: Status, outlook: Outlook) -> Iterator[str]:
    for name, row in status.observed.items():
        value = f"{INDICES[name].label} {row.value:g} {INDICES[name].unit}".strip()
        yield f"observed  {value} to {row.valid_end}, {row.level}"
    if outlook.stale:
        yield "outlook   there is no fresh outlook"
        return
    for day in outlook.days:
        swpc = "" if day.swpc is None else f"; SWPC {day.swpc:.1f}"
        yield (
            f"outlook   {day.valid_start[:10]}: highest Kp {day.value:.1f}"
            f" (90 %: {day.q05:.1f} to {day.q95:.1f}), G1 {day.p_g1:.0%}, G3 {day.p_g3:.0%}{swpc}"
        )
    yield from (f"outlook   {fault}" for fault in inputs.meanings(day.status for day in outlook.days))
