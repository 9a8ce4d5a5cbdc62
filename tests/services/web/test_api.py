import io
import json
from xml.etree import ElementTree

import pandas as pd
import pytest
from jsonschema import Draft202012Validator

from geomagd.forecasts.table import in_order, write_csv
from geomagd.models.sv.field import field_at
from geomagd.models.sv.formats import product_text
from geomagd.observations.records import Flag, Observations, index_series
from geomagd.services.web import middleware
from geomagd.spreadsheets import as_csv
from geomagd.streams.messages import ObservationBatch
from geomagd.targets import TARGETS
from geomagd.times import HOUR, iso
from tests.servers import postgres
from tests.services.web.builders import MAIN_PHASE, NOW, Site, official, quiet, sv_product

PLACE = "/api/v1/sv/field?latitude=52&longitude=13"
ROUTES = {
    "/api/v1/status": "/api/v1/status",
    "/api/v1/forecasts/latest": "/api/v1/forecasts/latest",
    "/api/v1/forecasts": "/api/v1/forecasts?start=2015-03-17T16:00Z&end=2015-03-18",
    "/api/v1/explanations": "/api/v1/explanations",
    "/api/v1/drivers": "/api/v1/drivers",
    "/api/v1/outlook": "/api/v1/outlook",
    "/api/v1/watches": "/api/v1/watches",
    "/api/v1/league": "/api/v1/league",
    "/api/v1/observations/{name}": "/api/v1/observations/wind",
    "/api/v1/skill": "/api/v1/skill",
    "/api/v1/alerts": "/api/v1/alerts",
    "/api/v1/sv": "/api/v1/sv",
    "/api/v1/sv/field": PLACE,
}


def as_table(answer):
    assert answer.headers["content-type"].startswith("text/csv"), answer.text
    return pd.read_csv(io.StringIO(answer.text))


@pytest.mark.parametrize("route", ROUTES)
def test_answers_are_what_openapi_says(stormy, route):
    document = stormy.json("/api/v1/openapi.json")
    for schema in document["components"]["schemas"].values():
        schema["additionalProperties"] = False
    schema = document["paths"][route]["get"]["responses"]["200"]["content"]["application/json"]["schema"]
    content = stormy.json(ROUTES[route])
    Draft202012Validator(document | schema).validate(content)
    assert all(value != [] for name, value in content.items() if name != "reasons")


def test_openapi_lists_the_targets(stormy):
    parameters = stormy.json("/api/v1/openapi.json")["paths"]["/api/v1/forecasts"]["get"]["parameters"]
    [target] = [each["schema"] for each in parameters if each["name"] == "target"]
    assert target["anyOf"][0]["enum"] == list(TARGETS)


def test_the_latest_cycle_is_marked_as_replayed(stormy):
    latest = stormy.json("/api/v1/forecasts/latest", target="symh")
    assert (latest["mode"], latest["stale"], latest["issue_time"]) == ("replay", False, iso(MAIN_PHASE))
    published = stormy.table.query(f"issue_time == {MAIN_PHASE} and target == 'symh'")
    assert [row["q05"] for row in latest["forecasts"]] == published["q05"].tolist()
    answer = stormy.get("/api/v1/forecasts/latest", format="csv")
    assert set(as_table(answer)["mode"]) == {answer.headers["geomagd-mode"]} == {"replay"}


def test_past_forecasts_are_the_forecast_csv_across_pieces(stormy):
    expected = io.StringIO()
    write_csv(in_order(stormy.table), expected)
    assert stormy.get("/api/v1/forecasts", format="csv").text == expected.getvalue()
    assert len(stormy.json("/api/v1/forecasts")["forecasts"]) == len(stormy.table)


def test_forecasts_by_valid_time_and_lead(stormy):
    asked = {"by": "valid", "target": "dst", "start": "2015-03-17T15:00Z", "end": "2015-03-17T17:00+01:00"}
    rows = stormy.json("/api/v1/forecasts", **asked)["forecasts"]
    assert {row["valid_start"] for row in rows} == {"2015-03-17T15:00:00Z"}
    assert [row["lead_minutes"] for row in rows] == list(range(360, -16, -15))
    [row] = stormy.json("/api/v1/forecasts", lead_minutes=120, **asked)["forecasts"]
    assert row["issue_time"] == "2015-03-17T14:00:00Z"


def test_explanations_add_up(stormy):
    lines = as_table(stormy.get("/api/v1/explanations", issue_time="2015-03-17T09:00Z", format="csv"))
    sums = lines.groupby(["lead_minutes", "value"])["contribution"].sum().reset_index()
    assert len(sums) >= 3 and sums["contribution"].tolist() == pytest.approx(sums["value"].tolist())
    assert stormy.get("/api/v1/explanations", issue_time="2015-03-17T09:01Z").status_code == 404


def test_drivers_add_up_and_leave_the_explanations_as_they_were(stormy):
    lines = as_table(stormy.get("/api/v1/drivers", format="csv"))
    sums = lines.groupby(["target", "lead_minutes", "value"])["contribution"].sum().reset_index()
    assert set(sums["target"]) == {"dst", "symh", "kp"} and {"reference", "bz"} < set(lines["variable"])
    assert sums["contribution"].tolist() == pytest.approx(sums["value"].tolist())
    assert {row["target"] for row in stormy.json("/api/v1/explanations")["explanations"]} == {"symh"}
    assert {row["target"] for row in stormy.json("/api/v1/drivers", target="kp")["drivers"]} == {"kp"}


def test_observations_are_flagged_and_in_their_last_revision(calm):
    # The range begins inside the suspect span, whose onset only the earlier rows show.
    wind = as_table(calm.get("/api/v1/observations/wind", start=iso(NOW - 2.5 * HOUR), format="csv"))
    assert wind["flags"].tolist() == [Flag.PLASMA_SUSPECT] * 30 + [0] * 120
    assert wind["speed"][0] == 250
    revised = Observations(indices={"dst": index_series(pd.Series({NOW - HOUR: -33}))})
    calm.store(ObservationBatch(calm.run, NOW + 30, revised))
    rows = calm.json("/api/v1/observations/dst", start=iso(NOW - HOUR))["observations"]
    assert rows == [{"time": iso(NOW - HOUR), "dst": -33, "span": HOUR}]


def test_alerts_as_json_csv_atom_and_cap(stormy):
    found = stormy.json("/api/v1/alerts")
    ids = [alert["id"] for alert in found["alerts"]]
    assert "intense" in {alert["level"] for alert in found["active"]} and not found["truncated"]
    newest = stormy.json("/api/v1/alerts", limit=1)
    assert newest["truncated"] and newest["alerts"] == found["alerts"][-1:]
    assert as_table(stormy.get("/api/v1/alerts", format="csv"))["id"].tolist() == ids
    feed = ElementTree.fromstring(stormy.get("/api/v1/alerts.atom").content)
    messages = [
        ElementTree.fromstring(stormy.get(link.get("href")).content) for link in feed.findall(".//{*}link")
    ]
    assert sorted(message.findtext("{*}identifier") for message in messages) == sorted(ids)
    assert {message.findtext("{*}status") for message in messages} == {"Exercise"}
    assert stormy.get("/api/v1/alerts/none.cap").status_code == 404


def test_text_cannot_become_a_formula():
    table = pd.DataFrame({"text": ["=1+1", " @x", "-cmd", "a=b", None], "value": -5.0})
    assert as_csv(table).splitlines()[1:] == ["'=1+1,-5.0", "' @x,-5.0", "'-cmd,-5.0", "a=b,-5.0", ",-5.0"]


def test_the_field_at_one_place_or_a_table_of_them(stormy):
    expected = field_at(sv_product(), [52, -33.9], [13, 18.4], [0, 1.5], [2027.5, 2030]).round(5)
    assert stormy.json(f"{PLACE}&date=2027.5")["places"] == expected[:1].to_dict("records")
    places = "lat,lon,height_km,date\n52,13,0,2027.5\n-33.9,18.4,1.5,2030-01-01\n"
    answer = stormy.client.post("/api/v1/sv/field?format=csv", content=places)
    pd.testing.assert_frame_equal(as_table(answer), expected)
    assert stormy.get("/api/v1/sv/coefficients", format="wmm").text == product_text(sv_product(), "wmm")


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [("", 400, "header"), ("lat,lon\n1,x", 400, "line 2"), ("lat,lon\n" + "1,2\n" * 5001, 400, "5,000"),
     ("lat,lon\n" + "1,2\n" * 140_000, 413, "512 kB")],
    ids=["empty", "word", "rows", "bytes"],
)  # fmt: skip
def test_a_bad_table_of_places_is_refused(stormy, body, status, cause):
    answer = stormy.client.post("/api/v1/sv/field", content=body)
    assert answer.status_code == status and cause in answer.json()["detail"]


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/api/v1/forecasts?start=yesterday", "not a time"),
        ("/api/v1/forecasts?start=2015-01-01", "31 days"),
        ("/api/v1/forecasts?start=2015-03-02&end=2015-03-01", "before end"),
        ("/api/v1/forecasts?end=0001-01-01", "1900"),
        ("/api/v1/forecasts?lead_minutes=99999999999999999999", "lead_minutes"),
        ("/api/v1/forecasts/latest?target=ae", "target"),
        ("/api/v1/forecasts/latest?fromat=csv", "fromat: no such parameter"),
        ("/api/v1/observations/ae", "name"),
        ("/api/v1/alerts?limit=0", "limit"),
        ("/api/v1/alerts?kind=flare", "kind: it must be one of storm"),
        ("/api/v1/sv/field?latitude=91&longitude=0", "latitude 91"),
        ("/api/v1/sv/field?latitude=nan&longitude=0", "latitude"),
        (f"{PLACE}&date=2050", "2035"),
    ],
)
def test_a_bad_request_gets_its_cause(stormy, path, cause):
    answer = stormy.get(path)
    assert answer.status_code == 400 and cause in answer.json()["detail"]


def test_the_token_guards_all_data_and_nothing_else(tmp_path, monkeypatch):
    monkeypatch.setattr(middleware, "FRESH_SECONDS", HOUR)  # a shared answer must be guarded too
    guarded = [*ROUTES.values(), "/metrics", "/hapi/catalog", "/page/series", "/api/v1/alerts.atom"]
    with Site(tmp_path, token="sésame") as site:
        site.add_sv()
        for path in guarded:
            right = {"Authorization": "bearer sésame".encode()}
            assert site.client.get(path, headers=right).status_code == 200
            for wrong in ({}, {"Authorization": "Bearer sesame"}, {"Authorization": "Basic sésame".encode()}):
                assert site.client.get(path, headers=wrong).status_code == 401
        for path in ("/", "/static/main.js", "/healthz", "/api/v1/openapi.json"):
            assert site.get(path).status_code == 200
        site.bus.health.beat("archive", "no route to db.internal")
        assert site.get("/readyz").json()["reasons"][-1] == "the archive service has a problem"
        assert site.json("/api/v1/openapi.json")["security"] == [{"token": []}]
        assert "sésame" not in json.dumps(site.json("/api/v1/openapi.json"), ensure_ascii=False)


@pytest.mark.system
def test_postgresql_gives_the_same_answers(calm, tmp_path):
    paths = [*ROUTES.values(), "/api/v1/forecasts?by=valid", "/page/series", "/hapi/info?dataset=dst"]
    paths += ["/page/state", "/page/outlook", "/page/causes"]
    paths.append("/hapi/data?dataset=dst_forecast&start=2026-03-02&stop=2026-03-03")
    with postgres() as create, Site(tmp_path / "other", database_url=create("web")) as other:
        other.forecast(quiet(), NOW, 0.1)
        for site in (calm, other):
            site.now = NOW + 60
            site.outlook(quiet(), NOW, official(NOW, "g2"))
            site.add_sv()
        for path in paths:
            assert (other.get(path).status_code, other.get(path).text) == (200, calm.get(path).text)


def test_it_is_read_only_and_loads_nothing_from_outside(stormy):
    assert stormy.client.delete("/api/v1/alerts").status_code == 405
    for path, status in (("/", 200), ("/docs", 404), ("/redoc", 404)):
        answer = stormy.get(path)
        assert answer.status_code == status
        assert answer.headers["content-security-policy"].startswith("default-src 'none'")
