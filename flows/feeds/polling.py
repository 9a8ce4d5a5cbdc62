"""The live feeds: which source is asked for what, in which order, and when it counts as stale."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from geomagd.errors import InputError
from geomagd.flows.feeds.endpoint import Reply, Source
from geomagd.flows.feeds.transfer import Transfer
from geomagd.observations.merge import merge
from geomagd.observations.records import FIELD, PLASMA, Flag, Observations
from geomagd.readers import read_bytes
from geomagd.readers.formats.swpc import read_ephemeris, read_geospace, with_distance
from geomagd.settings.feeds import FeedSettings
from geomagd.targets import KP
from geomagd.times import DAY, HOUR, MINUTE, Clock

T = TypeVar("T")

STALE_AFTER = {
    "wind": 15 * MINUTE,
    "dst": 3 * HOUR,
    "kp": 7 * HOUR,
    "symh": 45 * DAY,
    "geospace": 15 * MINUTE,
}
"""The age of a feed's newest stamp beyond which its usual delay no longer explains it."""
MAX_BACKFILL = 30 * DAY
BACKFILL_GAP = 30 * MINUTE
"""Shorter gaps are the instrument's own, and no other source has them."""
_INDEX_HISTORY = 8 * DAY
_INDEX_SOURCES = {
    "dst": ("swpc_dst", "kyoto_dst", "kyoto_dst_month", "iswa_dst"),
    "kp": ("swpc_kp", "gfz_kp"),
    "symh": ("kyoto_symh",),
}


@dataclass(frozen=True)
class FeedReport:
    """How one source answered."""

    feed: str
    """Its name in `FeedSettings`."""
    product: str
    """wind, dst, kp, symh or geospace."""
    checked: float
    newest: int | None
    """The stamp of its newest usable value. Always None for `rtsw_ephemeris`, which measures no wind."""
    error: str | None
    stale: bool
    """It answered, with nothing recent enough. A feed that failed has an `error` instead."""

    @property
    def fresh(self) -> bool:
        """It gave recent measurements."""
        return self.newest is not None and not self.error and not self.stale


@dataclass(frozen=True, eq=False)
class Poll:
    observations: Observations
    reports: tuple[FeedReport, ...]
    """One for each source that was asked. A source that is off, or resting after a failure, has none."""
    peer: pd.Series | None = None


@dataclass(frozen=True)
class _Instrument:
    columns: tuple[str, ...]
    key: str
    """The column without which a row is of no use."""
    flag: Flag
    sources: tuple[str, ...]
    """The first choice and then the fallbacks."""

    def rows(self, wind: pd.DataFrame) -> pd.Index:
        return wind.index[wind[self.key].notna()]


_INSTRUMENTS = (
    _Instrument(FIELD, "bz_gsm", Flag.FIELD_FALLBACK, ("rtsw_mag", "propagated_hour", "iswa_mag", "ace_mag")),
    _Instrument(
        PLASMA, "speed", Flag.PLASMA_FALLBACK, ("rtsw_plasma", "propagated_hour", "iswa_plasma", "ace_plasma")
    ),
)


class Feeds:
    """Every live source. No method raises for a feed's fault, and threads may call them at once."""

    def __init__(self, settings: FeedSettings, clock: Clock) -> None:
        self._clock, self._timeout = clock, settings.timeout_seconds
        self._transfer = Transfer(settings.max_bytes)

        def source(name: str, parse: Callable[[bytes], T]) -> Source[T]:
            return Source(name, parse, settings, self._transfer, clock)

        products = {name: "wind" for item in _INSTRUMENTS for name in (*item.sources, "propagated_week")}
        products |= {name: index for index, names in _INDEX_SOURCES.items() for name in names}
        self._sources = {name: source(name, partial(_read, name, kind)) for name, kind in products.items()}
        self._ephemeris = source("rtsw_ephemeris", read_ephemeris)
        self._geospace = source("geospace_dst", read_geospace)
        self._ephemeris_rest = range(0)

    def close(self) -> None:
        self._transfer.close()

    def wind(self) -> Poll:
        """The last day of wind at L1. Field and plasma each go down their sources until one is fresh."""
        now, deadline = self._clock(), time.monotonic() + 2 * self._timeout
        wanting, parts, reports = list(_INSTRUMENTS), [], []
        ranks = len(_INSTRUMENTS[0].sources)
        with ThreadPoolExecutor(3) as pool:
            ephemeris = pool.submit(self._locate)
            for rank in range(ranks):
                # The fallbacks share the time that is left, so that one that hangs cannot starve the next.
                timeout = (deadline - time.monotonic()) / (ranks - rank) if rank else self._timeout
                names = [item.sources[rank] for item in wanting]
                for name, reply in self._ask_together(pool, names, now, timeout).items():
                    wind = _finished(reply.value, self._clock())
                    served = [item for item in wanting if item.sources[rank] == name]
                    judged = [self._report(name, "wind", reply, item.rows(wind)) for item in served]
                    reports.append(min(judged, key=lambda report: report.newest or 0))
                    parts += [(name, self._stand_in(wind, item) if rank else wind) for item in served]
                    done = [item for item, report in zip(served, judged, strict=True) if report.fresh]
                    wanting = [item for item in wanting if item not in done]
            reports += ephemeris.result()
        return Poll(self._joined(parts), tuple(reports))

    def backfill(self, start: float, end: float) -> Poll:
        """Wind at L1 in [start, end), at most its last `MAX_BACKFILL`: the 7-day file, then iSWA."""
        now = self._clock()
        end = min(end, now)
        start = max(start, end - MAX_BACKFILL)
        if start >= end:
            return Poll(Observations(), ())
        reports, week = self._locate(), Observations().wind
        if end > now - 7 * DAY and (reply := self._sources["propagated_week"].ask(start, end, self._timeout)):
            week = _finished(reply.value, now)
            reports.append(self._report("propagated_week", "wind", reply, week.index, end))
        parts = [("propagated_week", week)]
        for item, name in zip(_INSTRUMENTS, ("iswa_mag", "iswa_plasma"), strict=True):
            spans = _gaps(item.rows(week).to_numpy(), start, end)
            if spans and (reply := self._ask_spans(name, spans)):
                wind = _finished(reply.value, now)
                parts.append((name, wind))
                reports.append(self._report(name, "wind", reply, item.rows(wind), spans[-1][1]))
        return Poll(self._joined(parts).between(start, end), tuple(reports))

    def dst(self) -> Poll:
        """About a week of Dst. The newest hour is usually unfinished, and will change."""
        return self._index("dst", 0)

    def kp(self) -> Poll:
        """About a week of Kp, in finished windows only."""
        return self._index("kp", KP.interval)

    def symh(self, start: float, end: float) -> Poll:
        """Kyoto's 1-minute SYM-H in [start, end), as far as it has been published: weeks late."""
        end = min(end, self._clock())
        reply = self._ask_spans("kyoto_symh", _pieces(start, end, 31 * DAY))
        if reply is None:
            return Poll(Observations(), ())
        found = (reply.value or Observations()).between(start, end)
        due = min(end - HOUR, self._clock() - STALE_AFTER["symh"])
        report = self._report("kyoto_symh", "symh", reply, found.symh.index)
        late = not reply.error and (report.newest or start) < due
        return Poll(found, (replace(report, stale=late),))

    def geospace(self) -> Poll:
        """SWPC's modelled Dst, as `peer`. It is a forecast, so its newest stamps lie ahead."""
        now = self._clock()
        if (reply := self._geospace.ask(now - HOUR, now, self._timeout)) is None:
            return Poll(Observations(), ())
        peer = None if reply.value is None else reply.value[reply.value.index <= now + 3 * HOUR]
        stamps = pd.Index([]) if peer is None else peer.index
        return Poll(Observations(), (self._report("geospace_dst", "geospace", reply, stamps),), peer)

    def _index(self, index: str, wait: int) -> Poll:
        """Go down an index's sources until one is fresh. A value counts `wait` seconds after its stamp."""
        now = self._clock()
        start = (now - _INDEX_HISTORY) // DAY * DAY
        parts, reports = [], []
        for name in _INDEX_SOURCES[index]:
            if (reply := self._sources[name].ask(start, now, self._timeout)) is None:
                continue
            part = (reply.value or Observations()).between(None, int(now) - wait + 1)
            report = self._report(name, index, reply, part.indices[index].index)
            parts.append((report.newest or 0, part))
            reports.append(report)
            if report.fresh:
                break
        # A frozen file ends in an unfinished value, so the source that reaches furthest wins.
        return Poll(merge([part for _, part in sorted(parts, key=lambda pair: pair[0])]), tuple(reports))

    def _report(
        self, feed: str, product: str, reply: Reply[T], stamps: pd.Index, until: float | None = None
    ) -> FeedReport:
        now = self._clock()
        newest = int(stamps[-1]) if len(stamps) else None
        old = newest is None or (now if until is None else until) - newest > STALE_AFTER[product]
        return FeedReport(feed, product, now, newest, reply.error, old and not reply.error)

    def _ask_together(
        self, pool: ThreadPoolExecutor, names: Sequence[str], now: float, timeout: float
    ) -> dict[str, Reply[Observations]]:
        asked = {
            name: pool.submit(self._sources[name].ask, now - 2 * HOUR, now, timeout)
            for name in dict.fromkeys(names)
        }
        return {name: reply for name, future in asked.items() if (reply := future.result())}

    def _ask_spans(self, name: str, spans: Sequence[tuple[float, float]]) -> Reply[Observations] | None:
        """The spans as one reply. A failure pauses the source, which ends the asking."""
        replies = [reply for span in spans if (reply := self._sources[name].ask(*span, self._timeout))]
        if not replies:
            return None
        error = next((reply.error for reply in replies if reply.error), None)
        return Reply(merge([reply.value for reply in replies if reply.value]), error)

    def _stand_in(self, wind: pd.DataFrame, item: _Instrument) -> pd.DataFrame:
        """One instrument's values from a fallback, flagged, from where the first choice left off."""
        given = item.rows(_finished(self._sources[item.sources[0]].last, self._clock()))
        wind = wind[wind[list(item.columns)].notna().any(axis=1) & (wind.index > max(given, default=0))]
        others = [name for name in FIELD + PLASMA if name not in item.columns]
        return wind.assign(**dict.fromkeys(others, np.nan), flags=int(item.flag))

    def _locate(self) -> list[FeedReport]:
        """Ask for the ephemeris if it is due. The distance changes by well under 1 % a day."""
        now = self._clock()
        if int(now) in self._ephemeris_rest:
            return []
        if (reply := self._ephemeris.ask(now - DAY, now, self._timeout / 2)) is None:
            return []
        self._ephemeris_rest = range(int(now), int(now) + (15 * MINUTE if reply.error else 6 * HOUR))
        return [FeedReport("rtsw_ephemeris", "wind", now, None, reply.error, stale=False)]

    def _joined(self, parts: Sequence[tuple[str, pd.DataFrame]]) -> Observations:
        """Merge wind, the first part winning, at the active spacecraft's distance. ACE is not that one."""
        positions, placed = self._ephemeris.last, []
        for name, wind in reversed(parts):
            known = positions is not None and not name.startswith("ace_")
            placed.append(with_distance(Observations(wind), positions) if known else Observations(wind))
        return merge(placed)


def _read(feed: str, product: str, content: bytes) -> Observations:
    """The one product that a feed is trusted for."""
    found = read_bytes(content, feed)
    values = found.wind if product == "wind" else found.indices[product]
    if values.empty:
        raise InputError(f"the answer holds no {product}")
    if feed == "ace_plasma":
        # ACE's real-time density has run as low as a tenth of the primary spacecraft's.
        values = values.assign(density=np.nan)
    return (
        Observations(values)
        if product == "wind"
        else Observations(indices={product: values}, spans=found.spans)
    )


def _finished(found: Observations | None, now: float) -> pd.DataFrame:
    wind = (found or Observations()).wind
    return wind[wind.index + wind["span"] <= now]


def _pieces(start: float, end: float, length: int) -> list[tuple[float, float]]:
    return [(first, min(first + length, end)) for first in range(int(start), int(end), length)]


def _gaps(times: np.ndarray, start: float, end: float) -> list[tuple[float, float]]:
    """Spans that cover the gaps in `times`: as few as can be, of at most the four days that iSWA serves."""
    spans = []
    for first, last in _pieces(start, end, 4 * DAY):
        edges = np.concatenate([[first - MINUTE], times[(times >= first) & (times < last)], [last]])
        holes = np.flatnonzero(np.diff(edges) > min(BACKFILL_GAP, last - first))
        if len(holes):
            spans.append((edges[holes[0]] + MINUTE, edges[holes[-1] + 1]))
    return spans
