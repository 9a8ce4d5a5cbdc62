"""The outlook and SWPC's watches, and the rule that new kinds of rows come only when asked."""

import io
import json

import pandas as pd
import pytest

from geomagd.cli import archive as commands
from geomagd.errors import InputError
from geomagd.observations.official import Official
from geomagd.times import DAY, HOUR, iso
from tests.services.web.builders import MAIN_PHASE, NOW, official, quiet


@pytest.fixture
def run(capsys, monkeypatch):
    """What a command prints for a site."""

    def printed(command, site, **options):
        monkeypatch.setenv("GEOMAGD_REDIS_URL", site.redis_url)
        monkeypatch.setattr(commands.time, "time", lambda: site.now)
        command(home=site.context.home, **options)
        return capsys.readouterr().out

    return printed


def values(rows, name="target"):
    return {row[name] for row in rows}


def test_the_outlook_agrees_with_the_newest_kp_forecast_and_shows_swpc_beside_it(stormy):
    outlook = stormy.json("/api/v1/outlook")
    short_range = stormy.json("/api/v1/forecasts/latest", target="kp")["forecasts"]
    assert [row["value"] for row in outlook["windows"][:2]] == [row["value"] for row in short_range]
    assert outlook["windows"][-1]["valid_end"] == "2015-03-21T00:00:00Z" and not outlook["stale"]
    assert [day["swpc"] for day in outlook["days"]] == [6, 6, None]
    assert [(watch["day"][:10], watch["level"]) for watch in outlook["watches"]] == [
        ("2015-03-17", "g3"),
        ("2015-03-18", "g1"),
    ]
    table = pd.read_csv(io.StringIO(stormy.get("/api/v1/outlook", format="csv").text))
    assert len(table) == len(outlook["windows"]) + 3 and set(table["mode"]) == {"replay"}


def test_routes_give_new_rows_only_when_asked(stormy):
    for route in ("/api/v1/forecasts", "/api/v1/forecasts/latest"):
        assert values(stormy.json(route)["forecasts"]) == {"dst", "symh", "kp"}
        days = stormy.json(route, target="kp_day")["forecasts"]
        assert [day["value"] for day in days] == list(
            stormy.outlook_table.query("target == 'kp_day'")["value"]
        )
    assert (
        len(stormy.json("/api/v1/forecasts", target="kp_day", by="valid", start=iso(MAIN_PHASE))["forecasts"])
        == 3
    )
    assert values(stormy.json("/api/v1/explanations", target="kp_day")["explanations"]) == {"kp_day"}
    served, papers = (
        values(stormy.json("/api/v1/forecasts", papers=each)["forecasts"], "model") for each in (0, 1)
    )
    assert papers and not papers & served
    for route, everything in (("/api/v1/alerts", {"kind": "all"}), ("/api/v1/status", {"all": True})):
        assert values(stormy.json(route)["alerts"], "kind") <= {"storm", "kp", "shock", "blind"}
        assert values(stormy.json(route, **everything)["alerts"], "kind") >= {"storm", "watch", "observed"}
    assert values(stormy.json("/api/v1/alerts", kind=["watch", "kp"])["active"], "kind") == {"watch", "kp"}
    assert "-watch-" not in stormy.get("/api/v1/alerts.atom").text
    assert "-watch-" in stormy.get("/api/v1/alerts.atom", kind="watch").text


def test_export_gives_new_rows_only_when_asked(stormy, run):
    def table(**options):
        return pd.read_csv(io.StringIO(run(commands.export, stormy, **options)))

    def kinds(**options):
        return values(
            map(json.loads, run(commands.export, stormy, alerts=True, **options).splitlines()), "kind"
        )

    assert len(table()) == len(stormy.table)
    assert list(table(target="kp_day")["value"]) == list(
        stormy.outlook_table.query("target == 'kp_day'")["value"]
    )
    assert set(table(papers=True)["model"]).isdisjoint(stormy.table["model"]) and len(table(papers=True))
    assert table(watches=True)[["day", "level"]].iloc[0].tolist() == ["2015-03-17T00:00:00Z", "g3"]
    assert "watch" in kinds(kind=["all"]) - kinds()
    for options in ({"target": "ae"}, {"alerts": True, "kind": ["flare"]}, {"alerts": True, "watches": True}):
        with pytest.raises(InputError):
            run(commands.export, stormy, **options)


def test_a_watch_is_never_a_bare_no_storm(calm, run):
    def said():
        state = calm.json("/page/state")
        return [state["present"]["headline"], state["expected"]["headline"]], run(commands.status, calm)

    assert said()[0] == ["No storm", "No storm"] and "expected  No storm" in said()[1]
    calm.announce(official(NOW - 120, "quiet", "g1", "g4"))
    headlines, text = said()
    assert headlines == ["Quiet for now", "Storm watch ahead"]
    assert "No storm" not in text and "SWPC watch: G4 on 4 Mar" in text and "G1 on 2026-03-03" in text
    calm.announce(official(NOW - 60, "g2"))
    assert said()[0] == ["Quiet for now", "Storm watch in force"]
    calm.announce(official(NOW, "quiet"))
    assert said()[0] == ["No storm", "No storm"]
    watches = calm.json("/api/v1/watches")
    assert (len(watches["watches"]), watches["active"]) == (5, [])


def test_hp30_and_the_outlook_join_the_status_when_asked(calm, run):
    assert "no fresh outlook" in run(commands.status, calm, everything=True)
    calm.outlook(quiet(), NOW, Official())
    assert set(calm.json("/api/v1/status")["observed"]) == {"dst", "kp"}
    assert calm.json("/api/v1/status", all=True)["observed"]["hp30"]["value"] == 1.667
    assert calm.json("/api/v1/observations/hp30")["observations"][-1]["hp30"] == 1.667
    plain, text = run(commands.status, calm), run(commands.status, calm, everything=True)
    assert "Hp30" not in plain and "outlook" not in plain
    assert "Hp30 1.667" in text and text.count("highest Kp") == 3 and "without SWPC" in text
    assert len(json.loads(run(commands.status, calm, everything=True, as_json=True))["outlook"]["days"]) == 3


def test_an_old_outlook_is_stale_and_leaves_the_metrics(empty):
    assert empty.json("/api/v1/outlook")["stale"]
    empty.outlook(quiet(), NOW)
    assert not empty.json("/api/v1/outlook")["stale"], "it needs no solar wind"
    empty.now += DAY + HOUR
    outlook = empty.json("/api/v1/outlook")
    assert outlook["stale"] and outlook["windows"][0]["valid_start"] == iso(NOW + DAY)
    assert empty.json("/api/v1/forecasts/latest", target="kp_outlook")["stale"]
    assert "geomagd_outlook{" not in empty.get("/metrics").text
