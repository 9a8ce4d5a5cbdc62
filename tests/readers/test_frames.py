"""Tables in memory are named and checked as files are."""

import io
from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from geomagd.errors import InputError
from geomagd.readers import ReadOptions, read_files
from geomagd.readers.sources import FRAME_ATTRIBUTE
from tests.readers.samples import CLEAN, T0, assert_same, read, table

TEXT = pd.read_csv(io.StringIO(CLEAN))
TIMED = TEXT.assign(time=pd.to_datetime(TEXT["time"]))
INDEXED = TIMED.set_index("time")
SAME = {
    "text": TEXT,
    "datetimes": TIMED,
    "an index": INDEXED,
    "an unnamed index without a zone": INDEXED.tz_localize(None).rename_axis(None),
    "an index in another zone": INDEXED.tz_convert("Asia/Tokyo").rename_axis("when"),
    "periods": INDEXED.tz_localize(None).to_period("h"),
    "shuffled": TIMED.iloc[[2, 0, 1]],
    "single precision": INDEXED.astype("float32"),
    "nullable": TIMED.convert_dtypes(),
    "objects": TIMED.astype(object),
    "other names and units": TIMED.assign(speed=1000 * TIMED["speed"]).rename(columns={"speed": "Vsw (m/s)"}),
    "calendar columns": INDEXED.assign(year=2021, doy=[72, 72, 73], hour=[22, 23, 0]).reset_index(drop=True),
    "a date and a timedelta": TIMED.assign(
        date=TIMED["time"].dt.normalize(), time=TIMED["time"] - TIMED["time"].dt.normalize()
    ),
    "whole seconds": INDEXED.set_axis(INDEXED.index.as_unit("s")),
    "a dictionary": TEXT.to_dict("list"),
}
MINUTES = read(table("bx,by_gsm,bz_gsm,density", [(0, "1,2,-3.3,4.5"), (60, "1,2,-4,")]))
HAPI = np.array(
    [(b"2021-03-14T00:00:00.000Z", (1, 2, -3.3), 4.5), (b"2021-03-14T00:01:00.000Z", (1, 2, -4), -1e31)],
    [("Time", "S24"), ("BGSM", "<f8", (3,)), ("Np", "<f8")],
)


@pytest.mark.parametrize("name", SAME)
def test_a_dataframe_reads_as_its_file_does(name):
    assert_same(read_files([SAME[name]]), read(CLEAN))


def test_frames_series_and_files_mix_and_the_frame_is_left_as_it_was(tmp_path):
    (tmp_path / "dst.csv").write_text(TEXT[["time", "dst"]].to_csv(index=False))
    wind, notes = INDEXED.drop(columns=["dst", "kp"]).assign(AE=5), []
    before = wind.copy()
    assert_same(read_files([wind, tmp_path / "dst.csv", INDEXED["kp"]], None, notes.append), read(CLEAN))
    assert "input 1 (DataFrame): columns not used: 'AE'" in notes
    pd.testing.assert_frame_equal(wind, before)


def test_what_hapiclient_returns():
    assert_same(read_files([HAPI]), MINUTES)
    assert_same(read_files([pd.DataFrame({name: list(HAPI[name]) for name in HAPI.dtype.names})]), MINUTES)
    parameters = [
        {"name": "Time"},
        {"name": "BGSM", "size": [3], "units": "nT", "fill": "-4"},
        {"name": "Np", "units": "#/cc", "fill": None},
    ]
    wind = read_files([(HAPI, {"parameters": parameters, "x_dataset": "OMNI_HRO_1MIN"})]).wind
    assert wind["bz_gsm"].dropna().tolist() == [-3.3] and not wind["distance"].any()


def test_what_pyspedas_returns():
    variable = namedtuple("variable", ["times", "y"])
    field = variable(np.array([T0, T0 + 60.0]), HAPI["BGSM"].astype(np.float32))
    density = variable(np.array([T0, T0 + 60.0, T0 + 120.0]), np.array([4.5, np.nan, np.nan]))
    merged = read_files([{"BGSM": field, "dsc_h1_fc_Np": density}])
    assert_same(merged.between(None, T0 + 120), MINUTES)
    with pytest.raises(InputError, match="names no columns"):
        read_files([field])


def test_pyspedas_variables_in_their_other_forms_and_among_others():
    times, notes = np.array([T0, T0 + 60], "datetime64[s]"), []
    variables = {
        "wi_h0_mfi_BGSM": SimpleNamespace(dims=("time", "v"), coords={"time": times}, values=HAPI["BGSM"]),
        "Np": {"x": times, "y": np.ma.masked_array([4.5, 9], [False, True])},
        "Q_FLAG": {"x": times + 1, "y": [0, 0]},
        "labels": np.array(["x", "y", "z"]),
    }
    assert_same(read_files([variables], None, notes.append), MINUTES)
    assert "Q_FLAG" in str(notes) and "labels" in str(notes)
    with pytest.raises(InputError, match="'Vp' is None"):
        read_files([variables | {"Vp": None}])


def test_a_hapi_vector_may_have_a_unit_for_each_element():
    parameters = [{"name": "Time"}, {"name": "BGSM", "size": [3], "units": ["pT"] * 3}, {"name": "Np"}]
    assert read_files([(HAPI, {"parameters": parameters})]).wind["bx"].tolist() == [0.001, 0.001]


def test_names_with_omnis_prefix_are_at_earth():
    frame = pd.DataFrame({"OMNI_HRO_1min_BZ_GSM": [1, 2]}, pd.date_range("2021-03-14", periods=2, freq="min"))
    assert read_files([frame]).wind["distance"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (TEXT.drop(columns="time"), "is known as a time"),
        (TEXT[["time"]], "must include a time and solar wind"),
        (TEXT.iloc[:0], "no data"),
        (TEXT.assign(b=["7", "about 8", "9"]), "row 1, column 'b': 'about 8' is not a number"),
        (TEXT.rename(columns={"bz_gsm": "Bz"}), "--coordinates"),
        (INDEXED.tz_localize(None).rename_axis("time (JST)"), "--zone"),
    ],
)
def test_a_bad_frame_names_its_cause(frame, cause):
    with pytest.raises(InputError, match=cause):
        read_files([frame])


def test_a_dataframe_can_say_where_its_wind_was_measured():
    marked = INDEXED.copy()
    marked.attrs[FRAME_ATTRIBUTE] = "l1"
    assert_same(read_files([marked.iloc[:]]), read(CLEAN, frame="l1"))
    assert_same(read_files([marked], ReadOptions(frame="earth")), read(CLEAN))


def test_the_options_apply_to_a_frame():
    local = INDEXED.tz_convert("Asia/Tokyo").tz_localize(None).rename(columns={"dst": "level"})
    assert_same(read_files([local], ReadOptions(zone="Asia/Tokyo", columns="level=dst")), read(CLEAN))
