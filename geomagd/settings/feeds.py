"""Where the live feeds are and how they are asked: the `[feeds]` table of the settings."""

from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from geomagd.feeds import FEEDS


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


Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]


class FeedSettings(BaseModel):
    """Addresses and limits of the live feeds.

    Each feed's name sets its address, and `NAME_url` a provider's base URL. An address is a full URL,
    or a path under the base URL. An empty address turns the feed off, and an empty base URL all paths
    under it. `{start}` and `{end}` stand for the UTC times asked for, and `{yymm}` for the current month.
    """

    model_config = ConfigDict(frozen=True, extra="allow", hide_input_in_errors=True)
    __pydantic_extra__: dict[str, Annotated[str, AfterValidator(_address)]] = Field(init=False)

    poll_seconds: Seconds = 60.0
    retry_seconds: float = Field(default=60.0, ge=0, allow_inf_nan=False)
    """The least wait before a failed address is asked again. NOAA asks for a minute."""
    timeout_seconds: Seconds = 20.0
    """For one whole request, from connecting to the last byte."""
    max_bytes: int = Field(default=32 * 2**20, gt=0)
    """The largest answer accepted, before and after decompression."""
    hindcast_days: float = Field(default=7, ge=0, le=7)
    """How much of the backfilled week a cold start hindcasts."""
    mirror: Annotated[str, AfterValidator(_base)] | None = None
    """Replaces the scheme and host of every feed."""

    @model_validator(mode="after")
    def _known_names(self) -> "FeedSettings":
        for name, value in self.__pydantic_extra__.items():
            if name in {f"{feed.provider.name}_url" for feed in FEEDS.values()}:
                self.__pydantic_extra__[name] = _base(value)
            elif name not in FEEDS:
                unknown: Any = {"type": "extra_forbidden", "loc": (name,), "input": ""}
                raise ValidationError.from_exception_data("FeedSettings", [unknown])
        return self

    def url(self, name: str) -> str | None:
        """The address of a feed with its placeholders still in it, or None if it is off."""
        feed, given = FEEDS[name], self.__pydantic_extra__
        address = given.get(name, feed.address)
        if address.startswith("/"):
            base = given.get(f"{feed.provider.name}_url", feed.provider.url)
            address = base and base + address
        return self.mirrored(address) if address else None

    def mirrored(self, url: str) -> str:
        """`url` on the mirror, if there is one."""
        if not self.mirror or url.startswith(f"{self.mirror}/"):
            return url
        parts = urlsplit(url)
        return self.mirror + parts.path + (f"?{parts.query}" if parts.query else "")
