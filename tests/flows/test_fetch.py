import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from geomagd.errors import InputError
from geomagd.flows.downloads import training_data
from geomagd.flows.downloads.field_model_copies import COPIES
from geomagd.flows.downloads.training_data import DownloadPlan, fetch_training_data, storm_windows
from geomagd.models.training.datasets import list_storms, read_hourly
from geomagd.times import DAY, HOUR, iso, iso_array, parse_time
from tests.builders import geomagd
from tests.feed_server import Response
from tests.flows.layouts import hapi

PEAKS = {2003: parse_time("2003-01-10T05:00Z"), 2004: parse_time("2004-01-20T23:00Z")}
MFI, SWE, SYMH = (f"/hapi/data?id={name}" for name in ("AC_H0_MFI", "AC_H0_SWE", "OMNI_HRO_5MIN"))


def omni2(year):
    """January in the 55 words of an OMNI2 file, with one stormy hour."""
    lines = []
    for hour in range(31 * 24):
        words = dict.fromkeys(range(1, 56), 0) | {1: year, 2: hour // 24 + 1, 3: hour % 24}
        words |= {9: 5.0, 13: 2.0, 16: 3.0, 17: -1.0, 23: 80000.0, 24: 5.0, 25: 400.0, 39: 20}
        words[41] = -150 if parse_time(f"{year}-01-01") + hour * HOUR == PEAKS[year] else -10
        lines.append(" ".join(f"{word:4}" for word in words.values()))
    return "\n".join([*lines, ""]).encode()


def samples(step, *cycle):
    """A HAPI dataset that repeats the rows of `cycle`, one each `step` seconds."""

    def answer(query):
        times = np.arange(parse_time(query["time.min"]), parse_time(query["time.max"]), step)
        rows = [(stamp, *cycle[n % len(cycle)]) for n, stamp in enumerate(iso_array(times))]
        return Response(hapi({}, rows, header=False).encode())

    return answer


@pytest.fixture
def plan(server, monkeypatch):
    monkeypatch.setattr(training_data, "RETRY_PAUSES", (0,))
    for year in PEAKS:
        server.serve(f"/omni/omni2_{year}.dat", omni2(year))
    server.serve(MFI, samples(100, (6, 1, 2, -3), (8, 1, 2, -5), ("-1.0E31",) * 4))
    server.serve(SWE, samples(300, (4.5, 410, 9e4, -405, 3, 4)))
    server.serve(SYMH, samples(300, (-20,), (-120,), (99999,)))
    return DownloadPlan(f"{server.url}/omni", f"{server.url}/hapi", f"{server.url}/raw", 2003, 2004, -100, 30)


def test_the_command_makes_a_folder_that_training_reads(plan, tmp_path):
    addresses = ("--omni-url", plan.omni_url, "--hapi-url", plan.hapi_url, "--models-url", plan.models_url)
    done = geomagd("fetch", "storms", "--first-year", 2003, "--last-year", 2004, *addresses)
    assert "2 storms (0 train, 1 validation, 1 test)" in done.stderr and not done.stdout
    data = tmp_path / "home" / "data"
    assert read_hourly(data).dst[PEAKS[2004]] == -150
    first, second = list_storms(data)
    assert (first.split, iso(first.start), iso(first.end)) == (
        "test",
        "2003-01-05T00:00:00Z",
        "2003-01-16T00:00:00Z",
    )
    storm = second.read()
    assert len(storm.wind) == 11 * 288 and storm.wind["distance"].min() > 0
    expected = {
        "b": 7,
        "bx": 1,
        "by_gsm": 2,
        "bz_gsm": -4,
        "speed": 410,
        "vx": -405,
        "density": 4.5,
        "span": 300,
    }
    assert (storm.wind[list(expected)] == pd.Series(expected)).all(axis=None)
    assert storm.symh.iloc[:3].tolist() == [-20, -120, -20]


def test_an_interrupted_run_resumes_and_ends_the_same(plan, server, clock, tmp_path):
    def files(data):
        return {path.relative_to(data): path.read_bytes() for path in data.rglob("*") if path.is_file()}

    fetch_training_data(tmp_path / "whole", plan, clock, "storms")
    data = tmp_path / "resumed"
    server.serve("/omni/omni2_2004.dat", omni2(2004), cut=50_000)
    with pytest.raises(InputError, match=r"omni2_2004.dat: the answer was cut off. Run this again"):
        fetch_training_data(data, plan, clock, "storms")
    assert [path.name for path in files(data)] == ["omni2_2003.dat"]

    server.serve("/omni/omni2_2004.dat", omni2(2004))
    server.serve(SYMH, b"<html>Down for maintenance</html>")
    with pytest.raises(InputError, match=r"OMNI_HRO_5MIN 2003-01-05.*not HAPI CSV"):
        fetch_training_data(data, plan, clock, "storms")

    server.serve(SYMH, samples(300, (-20,), (-120,), (99999,)))
    server.requests.clear()
    fetch_training_data(data, plan, clock, "storms")
    assert [request.route for request in server.requests] == [SYMH, MFI, SWE, SYMH]
    assert files(data) == files(tmp_path / "whole")


def test_a_download_made_while_the_archive_was_filling_is_made_again(plan, server, clock, tmp_path):
    fetch_training_data(tmp_path, plan, clock, "hourly")
    os.utime(tmp_path / "hourly" / "omni2_2004.dat", (0, parse_time("2005-02-01")))
    server.requests.clear()
    fetch_training_data(tmp_path, plan, clock, "hourly")
    assert [request.route for request in server.requests] == ["/omni/omni2_2004.dat"]


def test_only_the_running_year_may_be_missing(plan, clock, tmp_path):
    clock.now = parse_time("2005-01-02")
    fetch_training_data(tmp_path, replace(plan, last_year=None), clock, "hourly")
    assert len(list((tmp_path / "hourly").iterdir())) == 2
    with pytest.raises(InputError, match=r"omni2_2002.dat: HTTP 404"):
        fetch_training_data(tmp_path, replace(plan, first_year=2002), clock, "hourly")


def test_a_storm_may_lack_plasma_but_not_the_field(plan, server, clock, tmp_path, capsys):
    empty = Response(b'{"HAPI": "2.0", "status": {"code": 1201, "message": "OK - no data"},')
    field = samples(300, (6, 1, 2, -3))
    server.serve(SWE, lambda _: empty)
    server.serve(MFI, lambda query: empty if query["time.min"] < "2004" else field(query))
    fetch_training_data(tmp_path, plan, clock, "storms")
    [storm] = list_storms(tmp_path)
    assert storm.split == "validation" and storm.read().wind["speed"].isna().all()
    said = capsys.readouterr().err
    assert "left out the storm window from 2003-01-05" in said and "is kept with no speed or density" in said


def test_plasma_comes_from_the_unchecked_dataset_where_the_checked_one_ends(
    plan, server, clock, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(training_data, "CHECKED_PLASMA_END", parse_time("2003-01-08"))
    server.serve("/hapi/data?id=AC_K0_SWE", samples(300, (2.5, 600, 1e5)))
    fetch_training_data(tmp_path, plan, clock, "storms")
    across, after = (storm.read().wind["speed"] for storm in list_storms(tmp_path))
    assert across.tolist() == [410] * 3 * 288 + [600] * 8 * 288
    assert after.tolist() == [600] * 11 * 288
    assert server.count(SWE) == 1
    assert "from 2004-01-15 takes unchecked plasma" in capsys.readouterr().err


def test_storm_windows_never_overlap_and_follow_their_deepest_hour():
    new_year = parse_time("2003-01-01")
    dst = pd.Series([-110, -200, -99, -100, -100], new_year + DAY * np.array([-8, 2, 9, 13, 400]))
    windows = storm_windows(dst, -100)
    assert windows["split"].tolist() == ["test", "test", "validation"]
    assert ((windows[["start", "end"]] - new_year) // DAY).to_numpy().tolist() == [
        [-13, 8],
        [8, 19],
        [395, 406],
    ]
    assert storm_windows(dst, -300).empty


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"first_year": 2005}, "years"), ({"storm_dst": 100}, "--storm-dst"), ({"timeout": 0}, "--timeout")],
)
def test_bad_options_are_refused_before_any_request(plan, server, clock, tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        fetch_training_data(tmp_path, replace(plan, **change), clock)
    assert not server.requests


def test_someone_elses_storms_are_left_alone(plan, clock, tmp_path):
    (tmp_path / "storms").mkdir()
    with pytest.raises(InputError, match="was not made by"):
        fetch_training_data(tmp_path, plan, clock)


def test_a_field_model_with_another_checksum_is_refused(plan, server, clock, tmp_path):
    server.serve(f"/raw/{COPIES[0].commit}/{COPIES[0].path}", b"1 1 -29000")
    with pytest.raises(InputError, match="checksum"):
        fetch_training_data(tmp_path, plan, clock, "mainfield")
    assert not (tmp_path / "mainfield").exists()


@pytest.mark.reference
def test_the_field_models_are_all_that_sv_training_reads(plan, server, clock, tmp_path, reference):
    from geomagd.models.sv.train import train

    for copy in COPIES:
        server.serve(f"/raw/{copy.commit}/{copy.path}", (reference / "mainfield" / copy.name).read_bytes())
    fetch_training_data(tmp_path, plan, clock, "mainfield")
    assert train(tmp_path, tmp_path / "out", quick=True).target == "sv"
