"""The source of the field model: one that is named, or the newest release of DTU Space's CHAOS.

A page may be a directory listing, an HTML page or an answer of Zenodo's API. None of those layouts is
relied on: a release is any address on the page that names a core field file.
"""

import html
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING
from urllib.parse import urldefrag, urljoin, urlsplit

from geomagd.errors import InputError

if TYPE_CHECKING:
    from geomagd.mainfield.model import FieldModel

Get = Callable[[str], bytes]
"""Downloads an address, or raises `InputError`."""

_CORE_FILE = re.compile(
    r"(?:^|/)CHAOS-(\d{1,3})(?:\.(\d{1,3}))?_core\.shc(?:\.gz|\.txt)?(?:/content)?(?:\?|$)", re.IGNORECASE
)
_SERIES = re.compile(r"(?<=/CHAOS-)\d+(?=/$)")
_MOST_INNER_PAGES = 6
_MOST_WORDS = 200_000


@dataclass(frozen=True)
class Release:
    version: tuple[int, int]
    address: str
    """A URL, or the path of a saved copy."""

    @property
    def file_name(self) -> str:
        return "CHAOS-{}.{}_core.shc".format(*self.version)


def is_url(source: str) -> bool:
    return urlsplit(source).scheme in ("http", "https")


def read_source(source: str, get: Get) -> "FieldModel":
    """The model at a URL or a path. One that cannot be forecast from is refused."""
    from geomagd.mainfield.read import load_model, read_model
    from geomagd.models.sv.history import history_of

    if is_url(source):
        model = read_model(get(source), PurePosixPath(urlsplit(source).path).name or "field model")
    else:
        model = load_model(Path(source).expanduser())
    history_of(model)
    return model


def list_releases(
    get: Get, pages: Sequence[str], mirror: str | None = None
) -> tuple[list[Release], list[str]]:
    """The releases on `pages`, newest first, and why each page that gave none failed.

    Only addresses on the pages' own hosts, or on the mirror, count.
    """
    hosts = {urlsplit(address).hostname for address in (*pages, mirror) if address}
    found, faults = [], []
    for page in pages:
        try:
            found += _with_later_series(get, page, hosts)
        except InputError as error:
            faults.append(f"{urlsplit(page).hostname}: {error}")
    return sorted(dict.fromkeys(found), key=lambda release: release.version, reverse=True), faults


def saved_release(home: Path) -> Release | None:
    """The copy of the last release that was taken."""
    copies = [release for path in (home / "sv").glob("*") if (release := _release(path.as_posix()))]
    return max(copies, key=lambda release: release.version, default=None)


def save_release(home: Path, release: Release, content: bytes) -> None:
    """Keep `content` in place of the last copy."""
    last, path = saved_release(home), home / "sv" / release.file_name
    path.parent.mkdir(exist_ok=True)
    path.with_suffix(".part").write_bytes(content)
    path.with_suffix(".part").replace(path)
    if last and Path(last.address) != path:
        Path(last.address).unlink()


def _with_later_series(get: Get, page: str, hosts: set[str | None]) -> list[Release]:
    """DTU gives each series a folder of its own, so the one after CHAOS-8/ would be CHAOS-9/."""
    found = _on_page_or_below(get, page, hosts)
    if series := _SERIES.search(page):
        following = int(series[0]) + 1
        if max(release.version[0] for release in found) == following - 1:
            with suppress(InputError):
                found += _with_later_series(get, _SERIES.sub(str(following), page), hosts)
    return found


def _on_page_or_below(get: Get, page: str, hosts: set[str | None]) -> list[Release]:
    addresses = _addresses(get(page), page, hosts)
    if not any(map(_release, addresses)):
        folder = urljoin(page, ".")
        inner = [a for a in addresses if a.startswith(folder) and a != page and a.endswith(("/", ".html"))]
        for address in inner[:_MOST_INNER_PAGES]:
            with suppress(InputError):
                addresses += _addresses(get(address), address, hosts)
    if not (found := [release for address in addresses if (release := _release(address))]):
        raise InputError("its page lists no CHAOS core field file")
    return found


def _addresses(content: bytes, page: str, hosts: set[str | None]) -> list[str]:
    """What could be an address in `content`, made absolute. The likeliest downloads come first."""
    text = html.unescape(content.decode(errors="replace")).replace("\\/", "/")
    words = re.split(r"""href=|</\w*|/>|["'<>\s]+""", text, maxsplit=_MOST_WORDS, flags=re.IGNORECASE)
    linked = [word for word in words[:_MOST_WORDS] if re.search(r"/|\.(shc|html)", word) and len(word) < 500]
    addresses = []
    # Zenodo names each file three times: bare, as a description or preview, and as its content.
    for word in sorted(linked, key=lambda word: (not re.search("/content$|download", word), "/" not in word)):
        with suppress(ValueError):
            address = urldefrag(urljoin(page, word)).url
            if urlsplit(address).scheme in ("http", "https") and urlsplit(address).hostname in hosts:
                addresses.append(address)
    return list(dict.fromkeys(addresses))


def _release(address: str) -> Release | None:
    match = _CORE_FILE.search(address)
    return Release((int(match[1]), int(match[2] or 1)), address) if match else None
