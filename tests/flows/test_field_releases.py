import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomagd.errors import InputError
from geomagd.flows.downloads.field_releases import list_releases

DTU = "https://dtu.example/files/CHAOS-8/"
ZENODO = "https://zenodo.example/api/records/1/versions/latest"
FILES = "https://zenodo.example/api/records/2/files"
NAME = "CHAOS-8.10_core.shc"
OTHERS = ["CHAOS-8.9_core.shc", "CHAOS-8.11_core_extrapolated.shc", "CHAOS-8.11_static.shc", "CHAOS-8.11.mat"]


def listed(pages):
    def get(url):
        if url not in pages:
            raise InputError("HTTP 404 Not Found")
        return pages[url] if isinstance(pages[url], bytes) else pages[url].encode()

    return list_releases(get, [DTU, ZENODO])


def links(pattern):
    return "\n".join(pattern.format(name) for name in [*OTHERS, NAME])


LAYOUTS = {
    "directory": ({DTU: links('<tr><td><a href="{0}">{0}</a></td><td>2.1M</td>')}, DTU + NAME),
    "plain list": ({DTU: links("{}")}, DTU + NAME),
    "unquoted": ({DTU: links("<A HREF=/x/{0}>{0}</A>")}, f"https://dtu.example/x/{NAME}"),
    "sphinx": (
        {DTU: links('<a download="" href="_downloads/4573c/{0}"><code><span>{0}</span></code></a>')},
        f"{DTU}_downloads/4573c/{NAME}",
    ),
    "one page down": (
        {DTU: '<a href="../">Up</a> <a href="gone/">x</a> <a href="model.html#files">Model</a>'}
        | {f"{DTU}model.html": links("<a href='{}.gz'>x</a>")},
        f"{DTU}{NAME}.gz",
    ),
    "zenodo page": (
        {ZENODO: links('<a href="/records/2/preview/{0}?a=1&amp;b=2">{0}</a><a href="/f/{0}?download=1">')},
        f"https://zenodo.example/f/{NAME}?download=1",
    ),
    "zenodo record": (
        {ZENODO: json.dumps({"files": [{"key": NAME, "links": {"self": f"{FILES}/{NAME}/content"}}]})},
        f"{FILES}/{NAME}/content",
    ),
    "zenodo entries, escaped": (
        {
            ZENODO: json.dumps(
                {"entries": {NAME: {"self": f"{FILES}/{NAME}", "content": f"{FILES}/{NAME}/content"}}}
            ).replace("/", "\\/")
        },
        f"{FILES}/{NAME}/content",
    ),
}


@pytest.mark.parametrize(("pages", "address"), LAYOUTS.values(), ids=LAYOUTS)
def test_the_newest_core_field_comes_first_in_every_layout(pages, address):
    releases, _ = listed(pages)
    assert (releases[0].version, releases[0].address) == ((8, 10), address)


def test_the_next_series_is_found_in_its_own_folder():
    releases, _ = listed({DTU: NAME, "https://dtu.example/files/CHAOS-9/": "CHAOS-9_core.shc"})
    assert [release.version for release in releases] == [(9, 1), (8, 10)]


def test_files_on_other_hosts_do_not_count_and_each_failure_is_named():
    releases, faults = listed({DTU: f'<a href="https://other.example/{NAME}"> <a href="file:///{NAME}">'})
    assert not releases
    assert faults == [
        "dtu.example: its page lists no CHAOS core field file",
        "zenodo.example: HTTP 404 Not Found",
    ]


@given(st.lists(st.sampled_from([b"<", b'"', b"//", b"[", b"http:", b"\xff", b"&#0;", b" ", NAME.encode()])))
def test_any_page_gives_releases_or_a_fault(pieces):
    releases, faults = listed({DTU: b"".join(pieces)})
    assert len(faults) == (1 if releases else 2)
