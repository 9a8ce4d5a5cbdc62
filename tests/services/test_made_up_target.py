"""An index, a target and a feed that are registered from outside reach every part of a live daemon."""

import pytest
from playwright.sync_api import expect

from geomagd.errors import InputError
from geomagd.targets import INDICES, TARGETS
from geomagd.times import DAY, MINUTE, iso, parse_time
from tests.daemon import Daemon, wait_for
from tests.feed_server import FeedServer
from tests.services import made_up_target
from tests.services.shifted_clock import Clocks
from tests.services.web.browser import chromium

VALUE = -123


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made-up")
    clocks = Clocks(folder / "shift")
    first = int(clocks() - DAY) // 600 * 600
    table = "time,zed\n" + "".join(f"{iso(time)},{VALUE}\n" for time in range(first, first + 2 * DAY, 600))
    with FeedServer(clocks) as feeds:
        feeds.serve("/zed.csv", table.encode())
        settings = {"feeds__mirror": feeds.url, "feeds__poll_seconds": 1, "catch_up_hours": 1}
        program = {"program": [made_up_target.__file__], "clock_shift_file": folder / "shift"}
        with Daemon(folder / "home", "run", **program, **settings) as daemon:

            def issued():
                rows = daemon.get("/api/v1/forecasts/latest", target="zed").json().get("forecasts")
                return parse_time(rows[0]["issue_time"]) if rows else 0

            wait_for(issued)
            for _ in range(3):  # until a cycle on the quarter hour has been observed
                clocks.advance(10 * MINUTE)
                wait_for(lambda: issued() > clocks() - 9 * MINUTE, pause=0.5)
            yield daemon


def test_the_api_serves_its_forecasts_and_observations(daemon):
    rows = daemon.get("/api/v1/forecasts/latest", target="zed").json()["forecasts"]
    assert [(row["value"], row["model"]) for row in rows] == [(VALUE, "persistence")] * 2
    assert rows[0]["p_intense"] > 0.9 > rows[0]["p_super"]
    assert {row["zed"] for row in daemon.get("/api/v1/observations/zed").json()["observations"]} == {VALUE}


def test_it_is_verified(daemon):
    def scored():
        return [row for row in daemon.get("/api/v1/skill").json()["skill"] if row["target"] == "zed"]

    assert {row["rmse"] for row in wait_for(scored)} == {0}


def test_hapi_and_the_metrics_have_it(daemon):
    assert {"zed", "zed_forecast"} <= {each["id"] for each in daemon.get("/hapi/catalog").json()["catalog"]}
    info = daemon.get("/hapi/info", dataset="zed_forecast").json()
    assert "zT" in {parameter["units"] for parameter in info["parameters"]}
    rows = daemon.get("/hapi/data", dataset="zed_forecast", start=info["startDate"], stop=info["stopDate"])
    assert str(VALUE) in rows.text
    lines = daemon.get("/metrics").text.splitlines()
    assert any('target="zed"' in line and line.endswith(f" {VALUE}.0") for line in lines)
    assert any('feed="zed_feed"' in line for line in lines)


@pytest.mark.system
def test_the_page_draws_it(daemon):
    with chromium() as browser:
        page = browser.new_page()
        page.goto(daemon.url)
        expect(page.locator("#chart-zed canvas")).to_be_visible(timeout=120_000)
        expect(page.locator("body")).to_contain_text("Zed index")


@pytest.mark.parametrize("records", [INDICES, TARGETS])
def test_an_unknown_name_is_an_error(records):
    with pytest.raises(InputError, match="'zed' is not one of dst, symh, kp"):
        records["zed"]
