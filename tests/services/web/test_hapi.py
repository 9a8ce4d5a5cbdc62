import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from hapiclient import hapi
from hypothesis import given
from hypothesis import strategies as st

from geomagd.observations.records import Observations, index_series
from geomagd.services.web.hapi import parse_hapi_time
from geomagd.services.web.hapi_datasets import datasets
from geomagd.streams.messages import ObservationBatch
from geomagd.times import DAY, HOUR, iso, parse_time
from tests.services.web.builders import MAIN_PHASE, NOW, quiet

DAY_OF_STORM = "start=2015-03-17Z&stop=2015-03-18Z"
DST = f"data?dataset=dst_forecast&{DAY_OF_STORM}"


def fetch(site, tmp_path, dataset, start, stop, parameters="", **options):
    options |= {"cachedir": str(tmp_path / "cache"), "cache": False}
    return hapi(f"{site.url}/hapi", dataset, parameters, iso(start), iso(stop), **options)


@pytest.mark.parametrize("kind", ["csv", "binary"])
@pytest.mark.parametrize("target", ["dst", "symh", "kp"])
def test_hapiclient_reads_what_was_published(stormy, tmp_path, target, kind):
    data, meta = fetch(stormy, tmp_path, f"{target}_forecast", MAIN_PHASE - DAY, MAIN_PHASE, format=kind)
    rows = stormy.table.query(f"target == '{target}' and issue_time < {MAIN_PHASE}")
    assert [parse_time(time.decode()) for time in data["Time"]] == sorted(set(rows["issue_time"]))
    for name in ("lead_minutes", "value", "q95", "p_g3" if target == "kp" else "p_intense"):
        np.testing.assert_array_equal(data[name].ravel(), rows[name])
    assert set(np.asarray(data["status"], str)) == set(rows["status"])
    assert "exercise" in meta["warning"] and meta["stopDate"] == iso(MAIN_PHASE + 1)


@pytest.mark.parametrize("kind", ["csv", "binary"])
def test_hapiclient_reads_observations(calm, tmp_path, kind):
    data, _ = fetch(calm, tmp_path, "solar_wind", NOW - 7 * HOUR, NOW, "bz_gsm,vx,flags", format=kind)
    np.testing.assert_array_equal(data["bz_gsm"], quiet().between(NOW - 7 * HOUR).wind["bz_gsm"])
    assert np.isnan(data["vx"]).all() and np.count_nonzero(data["flags"]) == 60
    for name in ("dst", "hp30"):
        data, _ = fetch(calm, tmp_path, name, NOW - DAY, NOW, format=kind)
        np.testing.assert_array_equal(data[name], quiet().between(NOW - DAY).indices[name])


@pytest.mark.parametrize("kind", ["csv", "binary"])
def test_hapiclient_reads_the_outlook_and_the_watches(stormy, tmp_path, kind):
    for target, rows in stormy.outlook_table.groupby("target"):
        data, _ = fetch(stormy, tmp_path, f"{target}_forecast", MAIN_PHASE - DAY, MAIN_PHASE, format=kind)
        values = np.ravel(data["p_g1"])
        np.testing.assert_array_equal(values[: len(rows)], rows["p_g1"])
        assert np.isnan(values[len(rows) :]).all()
    data, _ = fetch(stormy, tmp_path, "swpc_watches", MAIN_PHASE - DAY, MAIN_PHASE, format=kind)
    np.testing.assert_array_equal(np.ravel(data["level"]), [3, 1, np.nan, np.nan, np.nan])


@pytest.mark.parametrize("dataset", datasets())
def test_the_header_is_the_info_and_no_data_is_an_empty_body(stormy, dataset):
    assert dataset in [entry["id"] for entry in stormy.json("/hapi/catalog")["catalog"]]
    old_names = f"/hapi/data?id={dataset}&time.min=2000Z&time.max=2000-002"
    assert {stormy.get(f"{old_names}&format={kind}").content for kind in ("csv", "binary")} == {b""}
    lines = stormy.get(f"{old_names}&include=header").text.splitlines()
    header = json.loads("".join(line.removeprefix("#") for line in lines))
    info = stormy.json("/hapi/info", dataset=dataset)
    assert header == info | {"format": "csv"}
    assert all({"name", "type", "units", "fill"} <= set(parameter) for parameter in info["parameters"])


@pytest.mark.parametrize(
    ("path", "code"),
    [
        ("nothing", 1400),
        ("info", 1400),
        ("about?x=1", 1401),
        (f"{DST}&average=5", 1401),
        ("data?dataset=dst&start=17.3.2015&stop=2016", 1402),
        ("data?dataset=dst&start=2015", 1403),
        ("data?dataset=dst&start=2015&stop=2015-001Z", 1404),
        ("info?dataset=ae", 1406),
        (f"{DST}&parameters=ae", 1407),
        ("data?dataset=dst&start=2015&stop=2016", 1408),
        (f"{DST}&format=cdf", 1409),
        (f"{DST}&include=footer", 1410),
        (f"{DST}&parameters=q05,value", 1411),
        ("catalog?resolve_references=maybe", 1412),
        ("catalog?depth=all", 1413),
    ],
)
def test_errors_have_their_codes(stormy, path, code):
    answer = stormy.get(f"/hapi/{path}")
    assert answer.status_code == (404 if code in (1406, 1407) else 400)
    assert (answer.json()["HAPI"], answer.json()["status"]["code"]) == ("3.3", code)


def test_the_cadence_is_that_of_the_values_served(stormy, empty):
    assert "cadence" not in empty.json("/hapi/info", dataset="symh")
    minutes = index_series(pd.Series(-5.0, NOW - 60 * np.arange(9)))
    empty.store(ObservationBatch(empty.run, NOW, Observations(indices={"symh": minutes}, spans={"symh": 60})))
    assert [site.json("/hapi/info", dataset="symh")["cadence"] for site in (empty, stormy)] == [
        "PT1M",
        "PT5M",
    ]


def test_landing_page_head_and_trailing_slashes(stormy):
    assert stormy.client.head(f"/hapi/{DST}").status_code == 200
    assert {"id", "title", "contact"} <= set(stormy.json("/hapi/about"))
    for path, text in (("/hapi/", "dst_forecast"), ("/hapi/info/?dataset=kp", "PT3H")):
        assert stormy.get(path).status_code == 301
        assert text in stormy.client.get(path, follow_redirects=True).text


@given(st.integers(0, 2**32), st.sampled_from(["%Y-%m-%dT%H:%M:%S", "%Y-%jT%H:%M:%S.000000000Z"]))
def test_both_spellings_of_a_time(seconds, layout):
    assert parse_hapi_time(datetime.fromtimestamp(seconds, UTC).strftime(layout)) == seconds


def test_edges_of_times():
    assert parse_hapi_time("2015-12-31T24Z") == parse_hapi_time("2016") == parse_time("2016-01-01")
    assert parse_hapi_time("2016-01-01T00:00:00.001Z") == parse_time("2016-01-01") + 1
    for text in (
        "",
        "0000",
        "2015-366",
        "2015-02-29",
        "2015-03T06",
        "2015-03-17T24:01",
        "2015-03-17T06+01:00",
    ):
        assert parse_hapi_time(text) is None
