"""The live feeds' layouts, and the faults that they are known to have."""

import gzip
import json

import numpy as np
import pytest

from geomagd.errors import InputError
from geomagd.observations.records import DISTANCE, Flag
from geomagd.readers import NoData, read_files
from geomagd.readers.formats.swpc import read_ephemeris, read_geospace
from geomagd.times import HOUR, iso
from tests.readers import samples
from tests.readers.samples import T0, assert_same, hapi, plasma, read, rtsw

NAN = np.nan
DST = json.dumps([{"time_tag": iso(T0 + HOUR * hour)[:-1], "dst": -100 - hour} for hour in range(3)])


def test_the_active_craft_is_used_and_others_stand_in_with_a_flag():
    records = [
        plasma(4, speed=-9999, density=NAN),
        plasma(4, "ACE", False, speed=444),
        plasma(3, "ACE", False, speed=433, density=0.5),
        plasma(3, "IMAP", False, second=8, speed=403, density=6),
        plasma(2, "ACE", False, speed=422, density=0.5),
        plasma(1, "ACE", True, speed=411, density=2),
        plasma(0, speed=400),
        plasma(0, "ACE", False, speed=420),
    ]
    wind = read(json.dumps(records)).wind
    assert (wind.index - T0).tolist() == [0, 60, 120, 180, 240]
    assert wind["speed"].tolist() == [400, 411, 422, 403, 444]
    np.testing.assert_equal(wind["density"].to_numpy(), [5, NAN, NAN, 6, NAN])
    assert wind["flags"].tolist() == [0, Flag.PLASMA_SUSPECT, *[Flag.PLASMA_FALLBACK] * 3]


def test_a_lone_record_on_the_hour_is_one_minute_at_l1_and_gsm_is_preferred():
    wind = read(json.dumps([rtsw(0, "DSCOVR", False, bt=5, by_gse=1, bz_gse=2, by_gsm=3, bz_gsm=4)])).wind
    row = wind.iloc[0]
    assert (row.by_gsm, row.bz_gsm, row.span, row.distance) == (3, 4, 60, DISTANCE["l1"])
    assert row["flags"] == Flag.FIELD_FALLBACK


def test_the_propagated_file_is_timed_at_l1_and_gives_the_distance():
    wind = read(samples.EVERY_LAYOUT["header row"], coordinates="gse", zone="UTC+2").wind
    assert (wind.index - T0).tolist() == [60, 120]
    assert wind["bz_gsm"].tolist() == [-1.5, -1.5]
    assert wind["distance"].iloc[0] == pytest.approx(50 * 60 * 400 + 32 * 6371 - 90_000, abs=500)


@pytest.mark.parametrize(
    ("body", "kept", "said"),
    [(DST[:-1], 3, "cut off"), (DST[:-3], 2, "cut off"), (DST + "\n7}]", 3, "after the end")],
)
def test_a_damaged_answer_keeps_its_whole_records(body, kept, said):
    notes = []
    assert read(body, notes).dst.tolist() == [-100, -101, -102][:kept]
    assert said in notes[0]


def test_text_in_place_of_a_number_is_reported():
    notes = []
    assert read(DST.replace("-101", '"pending"'), notes).dst.tolist() == [-100, -102]
    assert "'pending'" in notes[0]


def test_gzip_files_that_were_joined():
    assert len(read(gzip.compress(DST[:50].encode()) + gzip.compress(DST[50:].encode()) + b"\0\0").dst) == 3


def test_a_cut_off_gzip_keeps_its_whole_lines():
    whole = samples.table("dst", [(HOUR * hour, -100 - hour % 97) for hour in range(500)])
    notes = []
    dst = read(gzip.compress(whole.encode())[:-200], notes).dst
    assert 100 < len(dst) < 500
    assert dst.equals(read(whole).dst.iloc[: len(dst)])
    assert "cut off" in notes[0]


@pytest.mark.parametrize(
    "body",
    [
        "",
        "[]",
        '[["time_tag","density","speed"]]',
        '{"HAPI":"2.0","status":{"code":1406,"message":"No data available"},"data":[]}',
        hapi([("Dst", "nT", "9999")], ""),
        hapi([("Dst", "nT", "9999")], "2021-03-14T00:00:00Z,9999\n"),
        samples.ACE_PLASMA.split("2021")[0],
        "time,dst\n",
    ],
)
def test_an_answer_without_data(body):
    with pytest.raises(NoData, match=r"^sample: "):
        read(body)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("<!DOCTYPE html><html><body>Moved</body></html>", "HTML"),
        ('[{"time_tag":"2021-03-14T00:01:00","dst":-26.25}]', "model output"),
        ('[{"time_tag":"2021-03-14T00:00:00","dst":-26.25}]', "model output"),
        ('[{"time_tag":"2021-03-14T00:00:00","estimated_kp":3,"kp":"3Z"}]', "running estimate"),
        ('{"datetime":["2021-03-14T00:00:00Z"],"Hp60":[2]}', "Hp60 is neither"),
        (samples.GFZ_WINDOWS.replace("  Kp", "Hp60"), "Hp60 is neither"),
        ('{"type":"Timeseries","times":[],"values":[]}', "USGS"),
        ('{"HAPI":"2.0","status":{"code":1406,"message":"unknown dataset id"}}', "unknown dataset"),
        ('[{"time_tag":"2021-03-14T00:00', "before any whole record"),
        ('[{"time_tag":"soon","dst":1}]', "readable time"),
        ("[" * 100_000, "nested"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_refused_names_its_cause(body, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read(body)
    assert not isinstance(refusal.value, NoData)


def test_kp_of_zero_passes_and_predicted_kp_does_not():
    kinds = ["observed", "observed", "estimated", "predicted"]
    rows = [{"time_tag": iso(T0 + 3 * HOUR * n), "kp": n, "observed": kind} for n, kind in enumerate(kinds)]
    assert read(json.dumps(rows)).kp.to_dict() == {T0: 0, T0 + 3 * HOUR: 1}


def test_geospace_dst_is_read_as_a_prediction():
    body = b'[{"time_tag":"2021-03-14T00:01:00","dst":-26.25},{"time_tag":"2021-03-14T00:02:00","dst":NaN}]'
    assert read_geospace(body).to_dict() == {T0 + 60: -26.25}
    with pytest.raises(InputError, match="not JSON"):
        read_geospace(b"<html>")


def test_an_ephemeris_sets_the_distance_from_its_own_time_on(tmp_path):
    positions = [rtsw(1, x_gse=1_590_000), rtsw(1, "ACE", False, x_gse=1_400_000), rtsw(2, x_gse=None)]
    (tmp_path / "where").write_text(json.dumps(positions))
    (tmp_path / "wind").write_text(json.dumps([plasma(minute) for minute in range(3)]))
    assert read_ephemeris(json.dumps(positions).encode())["active"].dropna().to_dict() == {T0 + 60: 1_500_000}
    wind = read_files([tmp_path / "where", tmp_path / "wind"]).wind
    assert wind["distance"].tolist() == [DISTANCE["l1"], 1_500_000, 1_500_000]
    with pytest.raises(InputError, match="only positions"):
        read_files([tmp_path / "where"])


def test_iswa_with_and_without_its_header():
    observations = read(samples.ISWA_PLASMA)
    expected = [[410.5, 5.5, 9e4, 0], [411.5, NAN, NAN, 0], [430.5, NAN, 9.5e4, Flag.PLASMA_FALLBACK]]
    np.testing.assert_equal(observations.wind[["speed", "density", "temperature", "flags"]].values, expected)
    assert_same(read(samples.ISWA_PLASMA.split("#}\n")[1]), observations)


def test_kyotos_hapi_stamps_move_to_the_start_and_a_cut_number_is_left_out():
    assert read("2021-03-14T00:29:30Z,-313,10\n2021-03-14T01:29:30Z,99999,10\n").dst.to_dict() == {T0: -313}
    rows = "2021-03-14T00:29:30Z,-313\n2021-03-14T01:29:30Z,-3"
    answer = hapi([("dstValue", "nT", "99999")], rows, cadence="PT1H", timeStampLocation="center")
    assert read(answer).dst.to_dict() == {T0: -313}
    symh = read("2021-03-14T00:00:00Z,1,2,3,-44,10\n")
    assert (symh.symh.to_dict(), symh.spans["symh"]) == ({T0: -44}, 60)


def test_cdawebs_hourly_omni_through_hapi_json():
    names = ["IMF1800", "ABS_B1800", "F1800", "BZ_GSM1800", "T1800", "V1800", "KP1800", "DST1800"]
    parameters = [{"name": name, "units": "Deg K" if name == "T1800" else None} for name in ["Time", *names]]
    data = [["2021-03-14T00:30:00.000Z", 51, 6.5, 6.1, 999.9, 81000, 450, 7, -42]]
    observations = read(json.dumps({"HAPI": "2.0", "parameters": parameters, "data": data}))
    assert samples.as_csv(observations).split() == [
        "time,b,speed,temperature,dst,kp",
        "2021-03-14T00:00:00Z,6.5,450,81000,-42,0.67",
    ]
    assert observations.wind["distance"].tolist() == [0]


def test_swpcs_hapi_csv():
    body = (
        "time_tag,speed,density,temperature,quality,source,active\n2021-03-14T00:00:00Z,400,-1e30,9e4,0,4,1\n"
    )
    row = read(body).wind.iloc[0]
    np.testing.assert_equal([row.speed, row.density, row.span, row.distance], [400, NAN, 60, DISTANCE["l1"]])


def test_ace_text_keeps_only_good_rows():
    wind = read(samples.ACE_FIELD + samples.ACE_PLASMA).wind
    np.testing.assert_equal(wind["speed"].to_numpy(), [444.4, NAN, NAN, 446.6])
    assert wind.iloc[0][["b", "bx", "by_gsm", "bz_gsm", "temperature"]].tolist() == [3, 1, 2, -2, 125000]
    assert len(read(samples.ACE_PLASMA[:-5]).wind) == 3
