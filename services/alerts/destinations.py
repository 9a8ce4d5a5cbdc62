"""Where alerts go. A URL is a secret: only its service's name and a digest are ever shown or stored."""

import hashlib
import logging
import re
import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING
from urllib.parse import unquote

from geomagd.settings.alerts import KINDS, AlertSettings, topics

if TYPE_CHECKING:
    import apprise

_loading = threading.Lock()


class _Complaints(logging.Handler):
    """Keeps Apprise's first complaint for each thread, and out of the log, since it may quote the URL."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.first = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        if not getattr(self.first, "text", "") and "://" not in record.getMessage():
            self.first.text = record.getMessage()


_complaints = _Complaints()


@dataclass(frozen=True)
class Destination:
    url: str = field(repr=False)
    topics: frozenset[tuple[str, str]]
    """The kinds and levels that it hears of."""

    @cached_property
    def label(self) -> str:
        """Such as `mailto-3fa4c2d19b07`. The digest is slow, so that it does not give a password away."""
        digest = hashlib.pbkdf2_hmac("sha256", self.url.encode(), b"geomagd destination", 50_000)
        return f"{self.url.partition(':')[0].lower()}-{digest.hex()[:12]}"

    def check(self) -> str | None:
        """Why the URL cannot be used, or None. Nothing is sent."""
        return None if self._service() else self._cause("Apprise does not accept this URL")

    def send(self, title: str, body: str, tone: str) -> str | None:
        """Deliver once, within Apprise's time-outs. Returns the cause of a failure, or None."""
        service = self._service()
        if not service:
            return self.check()
        try:
            sent = service.notify(body=body, title=title, notify_type=tone, body_format="text")
        except Exception as error:  # one of some hundred plug-ins, and its text may hold the URL
            return type(error).__name__
        return None if sent else self._cause("the destination did not take the message")

    def _service(self) -> "apprise.Apprise":
        with _loading:  # the plug-ins load on first use
            import apprise

            logger = logging.getLogger("apprise")
            logger.handlers, logger.propagate = [_complaints], False
            logging.getLogger("urllib3").setLevel(logging.ERROR)  # its warnings quote paths with tokens
            _complaints.first.text = ""
            # With a deadline Apprise would send from a shared pool, which dead destinations could fill.
            # Its time-outs for connecting and reading still hold.
            asset = apprise.AppriseAsset(
                app_id="geomagd", app_desc="geomagd", async_mode=False, service_timeout=0
            )
            return apprise.Apprise(self.url, asset=asset)

    def _cause(self, general: str) -> str:
        text = " ".join(_complaints.first.text.split())
        if not text:
            return general
        rest = self.url.partition("://")[2]
        parts = {form for part in re.split(r"[/:@?&=,#]", rest) if part for form in (part, unquote(part))}
        for part in sorted(parts, key=len, reverse=True):
            pattern = re.escape(part) if len(part) > 3 else rf"\b{re.escape(part)}\b"
            text = re.sub(pattern, "***", text, flags=re.IGNORECASE)
        return text[:200]


def destinations(settings: AlertSettings) -> list[Destination]:
    """One for each distinct URL."""
    everything = {(kind, level) for kind, levels in KINDS.items() for level in levels}
    heard = {url.get_secret_value(): set(everything) for url in settings.urls}
    for route in settings.routes:
        heard.setdefault(route.url.get_secret_value(), set()).update(*map(topics, route.levels))
    return [Destination(url, frozenset(pairs)) for url, pairs in heard.items()]
