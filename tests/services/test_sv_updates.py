"""A daemon with default settings, against a local server that publishes the real releases of CHAOS."""

import time

import pytest

from geomagd.times import parse_time
from tests.builders import geomagd
from tests.daemon import Daemon, wait_for
from tests.feed_server import FeedServer
from tests.models.sv.layouts import other_model, publish


def product_when(daemon, **expected):
    def arrived():
        product = daemon.get("/api/v1/sv").json()
        return expected.items() <= product.items() and product

    return wait_for(arrived, what=expected, pause=1)


@pytest.mark.reference
def test_a_new_release_makes_a_new_product_and_scores_the_old_one(reference, tmp_path):
    files = {v: (reference / f"mainfield/chaos/CHAOS-{v}_core.shc").read_bytes() for v in ("8.1", "8.5")}
    home = tmp_path / "home"
    offset = parse_time("2026-12-01T12:00Z") - time.time()  # some years on, these releases are stale
    with FeedServer(lambda: time.time() + offset) as server:
        settings = {"feeds__mirror": server.url, "clock_offset": offset}
        publish(server, {"8.1": files["8.1"]})
        with Daemon(home, "run", **settings) as daemon:
            first = product_when(daemon, source="CHAOS-8.1")
        publish(server, files)
        with Daemon(home, "run", **settings) as daemon:  # a start looks, as each month does
            second = product_when(daemon, source="CHAOS-8.5")
            assert (first["status"], first["previous_score"], second["status"]) == ("ok", None, "ok")
            score = second["previous_score"]
            assert (score["product"], score["year"] - score["origin"]) == (first["id"], pytest.approx(1))
            assert 0 < score["error_nt"] <= 20 and score["igrf_error_nt"] > 0
            (notice,) = wait_for(lambda: daemon.get("/api/v1/alerts", kind="sv").json()["alerts"], pause=1)
            assert f"by {score['error_nt']} nT" in notice["message"]

            listed = daemon.get("/api/v1/sv/products").json()["products"]
            assert [product["id"] for product in listed] == [second["id"], first["id"]]
            assert "from CHAOS-8.1" in daemon.get("/api/v1/sv/coefficients", product=first["id"]).text
            place = daemon.get("/api/v1/sv/field", product=first["id"], latitude=0, longitude=0, date=2025)
            assert place.json()["product"] == first["id"]
            assert daemon.get("/api/v1/sv", product="sv-none").status_code == 404

            wait_for(lambda: daemon.get("/readyz").status_code == 200, pause=1)
            assert "geomagd_sv_degraded 0.0" in daemon.get("/metrics").text

            geomagd("models", "promote", other_model(tmp_path / "trained", flow=1.0), "--home", home)
            wait_for(lambda: daemon.get("/api/v1/sv").json()["model"] != second["model"], pause=1)
            assert "update-secular-variation failed" not in daemon.log
