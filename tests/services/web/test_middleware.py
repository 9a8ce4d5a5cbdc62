import pytest

from geomagd.services.web.middleware import answers_to
from geomagd.settings import Settings
from tests.services.web.builders import Site

ORIGIN = {"Origin": "https://plots.example"}


@pytest.mark.parametrize(
    ("settings", "served", "refused"),
    [
        (
            {},
            ["localhost", "LOCALHOST.:80", "127.0.0.1:8642", "[::1]:8642", "a.localhost"],
            ["other.example", "127.0.0.1.example", "localhost.example:80", "192.0.2.1", "", "["],
        ),
        ({"host": "::1", "allowed_hosts": ["Proxy.example:443"]}, ["proxy.example"], ["other.example"]),
        ({"allowed_hosts": ["*"]}, ["other.example"], []),
        ({"host": "0.0.0.0"}, ["web:8642"], []),
        ({"host": "0.0.0.0", "allowed_hosts": ["web"]}, ["web:8642", "127.0.0.1:8642"], ["other.example"]),
    ],
)
def test_the_names_that_a_server_answers_to(settings, served, refused):
    assert [name for name in served + refused if answers_to(Settings(**settings), name)] == served


def test_by_default_a_foreign_host_is_refused_and_no_origin_is_let_in(stormy):
    for path in ("/", "/api/v1/status", "/metrics", "/hapi/about"):
        answer = stormy.client.get(path, headers={"Host": "other.example"})
        assert answer.status_code == 400 and "allowed_hosts" in answer.text
        assert "access-control-allow-origin" not in stormy.client.get(path, headers=ORIGIN).headers


def test_a_named_origin_may_read_with_the_token_under_any_host_name(tmp_path):
    settings = {"token": "open", "cors_origins": ["https://plots.example/"], "contact": "ops@grid.example"}
    with Site(tmp_path, **settings) as site:
        preflight = {
            "Access-Control-Request-Method": "GET",
            "Access-Control-Request-Headers": "authorization",
        }
        assert site.client.options("/hapi/about", headers=ORIGIN | preflight).status_code == 200
        assert site.client.get("/hapi/about", headers=ORIGIN).status_code == 401
        headers = {"Authorization": "Bearer open", "Host": "proxy.example"}
        answer = site.client.get("/hapi/about", headers=headers | ORIGIN)
        assert answer.json()["contact"] == "ops@grid.example"
        assert answer.headers["access-control-allow-origin"] == ORIGIN["Origin"]
        other = site.client.get("/hapi/about", headers=headers | {"Origin": "https://other.example"})
        assert "access-control-allow-origin" not in other.headers
