"""Connecting to the stream server: the embedded one, an outside Redis, or one behind Sentinel."""

import hashlib
import os
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from geomagd.errors import InputError
from geomagd.settings import Settings

_MAX_SOCKET_PATH = 100


def socket_path(home: Path) -> Path:
    """The embedded server's socket: in the home, unless that path is too long for a socket."""
    path = home.resolve() / "streams" / "socket"
    if len(os.fsencode(path)) <= _MAX_SOCKET_PATH:
        return path
    return Path("/tmp") / f"geomagd-{os.getuid()}-{hashlib.sha256(bytes(path)).hexdigest()[:16]}" / "socket"


def connect(settings: Settings, home: Path) -> redis.Redis:
    """A client that connects on first use. It does not retry: its callers know what is safe to repeat."""
    options: dict[str, Any] = {"socket_timeout": 10, "retry": Retry(NoBackoff(), 0), "protocol": 2}
    if not settings.redis_url:
        return redis.Redis(unix_socket_path=str(socket_path(home)), **options)
    url = settings.redis_url.get_secret_value()
    options["socket_connect_timeout"] = 3
    try:
        if urlsplit(url).scheme in ("redis+sentinel", "rediss+sentinel"):
            return _behind_sentinel(url, options)
        return redis.Redis.from_url(url, **options)
    except (ValueError, TypeError):
        raise InputError(
            "redis_url must look like redis://host:6379/0, rediss://… or redis+sentinel://host:26379,…/name"
        ) from None


def _behind_sentinel(url: str, options: dict[str, Any]) -> redis.Redis:
    parts = urlsplit(url)
    name, _, database = parts.path.strip("/").partition("/")
    addresses = [address.rpartition(":") for address in parts.netloc.rpartition("@")[2].split(",")]
    options |= dict(parse_qsl(parts.query))
    if parts.scheme.startswith("rediss"):
        options["ssl"] = True
    sentinel_options = options | {"password": options.pop("sentinel_password", None), "socket_timeout": 2}
    sentinel_options.pop("sentinel_password", None)
    sentinel = redis.Sentinel(
        [(host.strip("[]"), int(port)) for host, _, port in addresses],
        sentinel_kwargs=sentinel_options,
        **options,
    )
    credentials: dict[str, Any] = {
        key: unquote(getattr(parts, key) or "") or None for key in ("username", "password")
    }
    return sentinel.master_for(name, db=int(database or 0), **credentials)
