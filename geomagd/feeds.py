"""One record for each live feed. A product's feeds are asked in the order in which they are added."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from geomagd.readers.formats.craft import MAGNETOMETER, PLASMA_SENSOR, Instrument
from geomagd.readers.formats.swpc import read_ephemeris, read_geospace
from geomagd.readers.official import read_forecast, read_watches
from geomagd.targets import DST, HP30, INDICES, KP, SYMH
from geomagd.times import DAY, HOUR, MINUTE

WIND, GEOSPACE, KP_FORECAST, WATCHES = "wind", "geospace", "kp_forecast", "watches"
"""The products that are not an index."""


@dataclass(frozen=True)
class Provider:
    name: str
    url: str
    """The base URL, which the setting `feeds.NAME_url` replaces."""
    budget: int = 120
    """The most requests that it is sent in 60 polls of the solar wind: an hour, by default."""


@dataclass(frozen=True)
class Feed:
    name: str
    """The setting that replaces its address, and its label in reports and metrics."""
    provider: Provider
    product: str
    """The name of an index, or one of the products above."""
    address: str
    """A path under the provider's base URL. `FeedSettings` explains the placeholders."""
    stale_after: int | None = 15 * MINUTE
    """The age of its newest stamp beyond which its usual delay no longer explains it, if there is one."""
    reader: Callable[..., Any] | None = None
    """Parses an answer. Without one, any format that `geomagd.readers` knows gives `Observations`."""
    undated: bool = False
    """Its answers do not say when they were issued, so `reader` is also given the present time."""
    newest_first: bool = False
    """A long JSON list that begins with its newest rows, so that most polls parse only its beginning."""
    reach: int = 8 * DAY
    """How far back a poll asks, if the address takes a span."""
    longest: int = 31 * DAY
    """The longest span of one request."""
    every: int = 5
    """The time from one poll of it to the next, in units of `feeds.poll_seconds`."""
    for_forecasts: bool = True
    """False if it serves only verification."""
    instruments: tuple[Instrument, ...] = ()
    """The parts of the solar wind that it gives."""
    live: bool = True
    """It is asked for the newest values."""
    backfill: bool = False
    """It is asked for the history that a cold start or an outage left out."""
    at_active_craft: bool = True
    """Its solar wind is that of the spacecraft that SWPC has chosen."""


FEEDS: dict[str, Feed] = {}


def add(feed: Feed) -> Feed:
    FEEDS[feed.name] = feed
    return feed


def feeds_of(product: str) -> list[Feed]:
    return [feed for feed in FEEDS.values() if feed.product == product]


def input_indices() -> list[str]:
    """The indices that a feed gives in time for a forecast."""
    return [name for name in INDICES if any(feed.for_forecasts for feed in feeds_of(name))]


def _hapi(dataset: str) -> str:
    return f"/hapi/data?id={dataset}&time.min={{start}}&time.max={{end}}&format=csv&include=header"


def _wind(name: str, provider: Provider, address: str, *instruments: Instrument, **rest: Any) -> None:
    add(Feed(name, provider, WIND, address, reach=2 * HOUR, every=1, instruments=instruments, **rest))


SWPC = Provider("swpc", "https://services.swpc.noaa.gov", budget=600)
ISWA = Provider("iswa", "https://iswa.gsfc.nasa.gov", budget=240)
KYOTO = Provider("kyoto", "https://wdc.kugi.kyoto-u.ac.jp")
GFZ = Provider("gfz", "https://kp.gfz.de")

_PROPAGATED = "/products/geospace/propagated-solar-wind"
_wind("rtsw_mag", SWPC, "/json/rtsw/rtsw_mag_1m.json", MAGNETOMETER, newest_first=True)
_wind("rtsw_plasma", SWPC, "/json/rtsw/rtsw_wind_1m.json", PLASMA_SENSOR, newest_first=True)
_wind("propagated_hour", SWPC, f"{_PROPAGATED}-1-hour.json", MAGNETOMETER, PLASMA_SENSOR)
_wind("propagated_week", SWPC, f"{_PROPAGATED}.json", MAGNETOMETER, PLASMA_SENSOR, live=False, backfill=True)
_wind("iswa_mag", ISWA, _hapi("swpc_rtsw_mag_P1M"), MAGNETOMETER, backfill=True, longest=4 * DAY)
_wind("iswa_plasma", ISWA, _hapi("swpc_rtsw_plasma_P1M"), PLASMA_SENSOR, backfill=True, longest=4 * DAY)
_wind("ace_mag", SWPC, "/text/ace-magnetometer.txt", MAGNETOMETER, at_active_craft=False)
_wind("ace_plasma", SWPC, "/text/ace-swepam.txt", PLASMA_SENSOR, at_active_craft=False)
EPHEMERIS = add(
    Feed("rtsw_ephemeris", SWPC, WIND, "/json/rtsw/rtsw_ephemerides_1h.json", None, read_ephemeris, every=360)
)

_dst = partial(Feed, product=DST.name, stale_after=3 * HOUR)
add(_dst("swpc_dst", SWPC, address="/products/kyoto-dst.json"))
add(_dst("kyoto_dst", KYOTO, address=_hapi("hour_dst")))
add(_dst("kyoto_dst_month", KYOTO, address="/dst_realtime/presentmonth/dst{yymm}.for.request"))
add(_dst("iswa_dst", ISWA, address=_hapi("dst_quicklook")))
add(Feed("swpc_kp", SWPC, KP.name, "/products/noaa-planetary-k-index.json", 7 * HOUR))
_GFZ_INDEX = "/app/json/?start={start}&end={end}&index="
add(Feed("gfz_kp", GFZ, KP.name, f"{_GFZ_INDEX}Kp", 7 * HOUR, longest=100 * DAY, backfill=True))
add(Feed("gfz_hp30", GFZ, HP30.name, f"{_GFZ_INDEX}Hp30", 2 * HOUR))
add(Feed("gfz_hp30_nowcast", GFZ, HP30.name, "/app/files/Hp30_ap30_nowcast.txt", 2 * HOUR))
_symh = partial(Feed, stale_after=45 * DAY, reach=45 * DAY, every=720, for_forecasts=False)
add(_symh("kyoto_symh", KYOTO, SYMH.name, _hapi("min_asysym")))
_GEOSPACE = "/json/geospace/geospace_dst_1_hour.json"
add(Feed("geospace_dst", SWPC, GEOSPACE, _GEOSPACE, reader=read_geospace, for_forecasts=False))
_FORECAST = "/products/noaa-planetary-k-index-forecast.json"  # it is stale unless it reaches a day ahead
add(Feed("swpc_kp_forecast", SWPC, KP_FORECAST, _FORECAST, -DAY, read_forecast, undated=True))
add(Feed("swpc_watches", SWPC, WATCHES, "/products/alerts.json", None, read_watches))
