import re
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from geomagd.times import HOUR
from tests.services.web.builders import MAIN_PHASE, NOW, quiet


def scrape(site):
    """(name without its prefix, label values in the order of the labels' names) → value."""
    samples = [
        s for family in text_string_to_metric_families(site.get("/metrics").text) for s in family.samples
    ]
    found = {
        (s.name.removeprefix("geomagd_"), *(v for _, v in sorted(s.labels.items()))): s.value for s in samples
    }
    assert len(found) == len(samples), "a series is doubled"
    return found


def test_forecasts_alerts_and_skill(stormy):
    found = scrape(stormy)
    row = stormy.table.query(f"issue_time == {MAIN_PHASE} and target == 'dst' and lead_minutes == 105").iloc[
        0
    ]
    assert found["forecast", "2", "dst"] == row["value"]
    assert found["forecast_bound", "2", "0.05", "dst"] == row["q05"]
    assert found["storm_probability", "2", "intense", "dst"] == row["p_intense"]
    assert (
        found["replay",]
        == found["forecast_degraded", "dst"]
        == found["alert_active", "storm", "intense"]
        == 1
    )
    assert found["alert_active", "storm", "moderate"] == 0
    score = stormy.json("/api/v1/skill")["skill"][0]
    labels = (score["forecaster"], str(score["lead_minutes"]), score["model"], score["target"])
    assert found["skill_rmse", *labels] == score["rmse"]


def test_the_outlook_and_the_watches_have_families_of_their_own(stormy):
    found = scrape(stormy)
    last_day = stormy.outlook_table.query("target == 'kp_day'").iloc[-1]
    assert found["outlook", "3", "kp_day"] == last_day["value"]
    assert found["outlook_probability", "3", "g1", "kp_day"] == last_day["p_g1"]
    assert [found["swpc_watch", day] for day in "0123"] == [3, 1, 0, 0]
    assert found["notice_active", "watch", "g3"] == 1
    older = ("forecast", "storm", "model_info", "alert", "skill", "observed", "model_refusals")
    labels = {label for name, *labels in found if name.startswith(older) for label in labels}
    assert not labels & {"kp_outlook", "kp_day", "watch", "observed", "hp30", "wintoft"}


def test_series_stay_the_same_from_minute_to_minute(empty):
    def series(minutes):
        empty.now = NOW - 60 * minutes
        empty.forecast(quiet(), empty.now, 0.01, every=60)
        return {key for key in scrape(empty) if key[0].startswith(("forecast", "storm"))}

    assert series(61) == series(60) == series(0) > {("forecast", "6", "dst"), ("forecast", "1", "kp")}


def test_a_stale_forecast_is_withdrawn(calm):
    calm.now += 7 * HOUR
    found = scrape(calm)
    assert (found["forecast_stale",], found["ready",], found["data_age_seconds",]) == (1, 0, 7 * HOUR + 60)
    assert not {"forecast", "forecast_bound", "storm_probability", "observed"} & {key[0] for key in found}


def test_feeds_counters_and_timings(empty):
    health = empty.bus.health
    empty.report_feed("rtsw_mag", NOW - 90)
    empty.report_feed("ace_mag", error="HTTP 500")
    health.count("fetch_errors", "ace_mag", 3)
    for seconds in (0.002, 0.02, 5):
        health.time_inference({"dst": seconds})
    empty.bus.create_groups()
    empty.bus.redis.xadd(empty.bus.key("features"), {"any": "thing"})
    found = scrape(empty)
    assert found["feed_age_seconds", "rtsw_mag", "wind"] == 90
    assert (found["feed_up", "rtsw_mag", "wind"], found["feed_up", "ace_mag", "wind"]) == (1, 0)
    assert (found["fetch_errors_total", "ace_mag"], found["dead_letters_total", "features"]) == (3, 0)
    assert [found["inference_seconds_bucket", le, "dst"] for le in ("0.001", "0.025", "+Inf")] == [0, 2, 3]
    assert found["model_refusals_total", "outlook"] == 0, "or `increase()` misses the first refusal"
    assert found["stream_lag_messages", "workers", "features"] == 1


def test_the_docs_and_the_deployment_name_the_metrics_that_exist(stormy):
    root = Path(__file__).parents[3]
    names = set(re.findall(r"^# TYPE (\w+)", stormy.get("/metrics").text, re.MULTILINE))
    assert set(re.findall(r"geomagd_\w+", (root / "docs/reference/http.md").read_text())) == names
    for file in ("prometheus/rules.yml", "grafana/dashboard.json"):
        used = re.findall(r"geomagd_\w+", (root / "deploy" / file).read_text())
        assert {name.removesuffix("_bucket") for name in used} <= names
