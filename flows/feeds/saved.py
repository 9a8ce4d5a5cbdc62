"""Feeds' answers kept on disk for a bug report, with nothing in them that would open a private mirror."""

import base64
from pathlib import Path
from urllib.parse import unquote, urlsplit

from geomagd.feeds import Feed
from geomagd.settings.feeds import FeedSettings

UNREADABLE = "unreadable"
"""The folder in the home that holds each feed's last answer that could not be parsed."""


def save_answer(folder: Path, feed: Feed, content: bytes, settings: FeedSettings) -> Path:
    """Write `content`, in place of the feed's last one. Error pages often quote the request."""
    for secret in sorted(_secrets(feed, settings.url(feed.name) or ""), key=len, reverse=True):
        content = content.replace(secret.encode(), b"[removed]")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{feed.name}.txt"
    path.write_bytes(content)
    return path


def _secrets(feed: Feed, url: str) -> set[str]:
    """The password, and what the settings have added to the query, in each form that they travel in."""
    parts, found = urlsplit(url), set()
    if parts.username or parts.password:
        login = unquote(f"{parts.username or ''}:{parts.password or ''}")
        found |= {parts.password or parts.username or "", base64.b64encode(login.encode()).decode()}
    for pair in set(parts.query.split("&")) - set(urlsplit(feed.address).query.split("&")):
        value = pair.partition("=")[2]
        found.add(value if len(value) >= 8 and "{" not in value else pair)  # a short one may occur in data
    return (found | set(map(unquote, found))) - {""}
