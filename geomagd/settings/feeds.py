"""Where the live feeds are and how they are asked: the `[feeds]` table of the settings."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


def _base(url: str) -> str:
    if url:
        parts = urlsplit(url)
        if parts.scheme not in {"http", "https"} or not parts.hostname:
            raise ValueError("must be an http:// or https:// address, or empty")
    return url.rstrip("/")


def _address(url: str) -> str:
    if not url.startswith("/"):
        _base(url)
    return url


Base = Annotated[str, AfterValidator(_base)]
Address = Annotated[str, AfterValidator(_address)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]

_SPAN = "time.min={start}&time.max={end}&format=csv&include=header"
_PROVIDERS = ("iswa", "kyoto", "gfz")


class FeedSettings(BaseModel):
    """Addresses and limits of the live feeds.

    A feed's address is a full URL, or a path under its provider's base URL. An empty address
    turns the feed off, and an empty base URL all paths under it. `{start}` and `{end}` stand
    for the UTC times asked for, and `{yymm}` for the current month.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    poll_seconds: Seconds = 60.0
    retry_seconds: float = Field(default=60.0, ge=0, allow_inf_nan=False)
    """The least wait before a failed address is asked again. NOAA asks for a minute."""
    timeout_seconds: Seconds = 20.0
    """For one whole request, from connecting to the last byte."""
    max_bytes: int = Field(default=32 * 2**20, gt=0)
    """The largest answer accepted, before and after decompression."""
    mirror: Base | None = None
    """Replaces the scheme and host of every feed."""

    swpc_url: Base = "https://services.swpc.noaa.gov"
    iswa_url: Base = "https://iswa.gsfc.nasa.gov"
    kyoto_url: Base = "https://wdc.kugi.kyoto-u.ac.jp"
    gfz_url: Base = "https://kp.gfz.de"

    rtsw_mag: Address = "/json/rtsw/rtsw_mag_1m.json"
    rtsw_plasma: Address = "/json/rtsw/rtsw_wind_1m.json"
    rtsw_ephemeris: Address = "/json/rtsw/rtsw_ephemerides_1h.json"
    propagated_hour: Address = "/products/geospace/propagated-solar-wind-1-hour.json"
    propagated_week: Address = "/products/geospace/propagated-solar-wind.json"
    ace_mag: Address = "/text/ace-magnetometer.txt"
    ace_plasma: Address = "/text/ace-swepam.txt"
    swpc_dst: Address = "/products/kyoto-dst.json"
    swpc_kp: Address = "/products/noaa-planetary-k-index.json"
    geospace_dst: Address = "/json/geospace/geospace_dst_1_hour.json"

    iswa_mag: Address = f"/hapi/data?id=swpc_rtsw_mag_P1M&{_SPAN}"
    iswa_plasma: Address = f"/hapi/data?id=swpc_rtsw_plasma_P1M&{_SPAN}"
    iswa_dst: Address = f"/hapi/data?id=dst_quicklook&{_SPAN}"

    kyoto_dst: Address = f"/hapi/data?id=hour_dst&{_SPAN}"
    kyoto_dst_month: Address = "/dst_realtime/presentmonth/dst{yymm}.for.request"
    kyoto_symh: Address = f"/hapi/data?id=min_asysym&{_SPAN}"

    gfz_kp: Address = "/app/json/?start={start}&end={end}&index=Kp"

    def url(self, feed: str) -> str | None:
        """The address of a feed with its placeholders still in it, or None if it is off."""
        address: str = getattr(self, feed)
        if address.startswith("/"):
            prefix = feed.partition("_")[0]
            base: str = getattr(self, f"{prefix if prefix in _PROVIDERS else 'swpc'}_url")
            address = base and base + address
        if not address:
            return None
        if not self.mirror:
            return address
        parts = urlsplit(address)
        return self.mirror + parts.path + (f"?{parts.query}" if parts.query else "")
