"""The data centres' files."""

import gzip
import sys

import numpy as np
import pytest
from cdflib.cdfwrite import CDF

from geomagd.errors import InputError
from geomagd.readers import read_files
from geomagd.readers.gsm import gse_to_gsm
from geomagd.times import DAY, HOUR, parse_time
from tests.readers import samples
from tests.readers.samples import T0, as_csv, omni_hour, omni_minute, read, wdc_dst, wdc_sym


def test_omni2():
    fills = {"w9": 999.9, "w13": 999.9, "w16": 999.9, "w17": 999.9, "w23": "9999999.", "w24": 999.9}
    rows = omni_hour(2) + omni_hour(3, **fills, w25="9999.", w39=99, w41=99999)
    notes = []
    observations = read(gzip.compress(rows.encode()), notes, frame="l1")
    assert as_csv(observations).split()[1:] == [
        "2021-03-14T02:00:00Z,6.5,-1.5,2.5,-3.5,450,4.5,81000,-42,3.67",
        "2021-03-14T03:00:00Z,,,,,,,,,",
    ]
    assert observations.wind["distance"].tolist() == [0, 0]
    assert len(notes) == 1
    assert "--frame does not apply" in notes[0]


@pytest.mark.parametrize(("width", "span"), [(46, 60), (49, 300)])
def test_high_resolution_omni(width, span):
    fills = {"w19": 9999.99, "w22": 99999.9, "w23": 99999.9, "w26": 999.99, "w42": 99999}
    observations = read(omni_minute(0, width) + omni_minute(5, width, **fills) + omni_minute(10, width)[:200])
    assert as_csv(observations).split()[1:] == [
        "2021-03-14T00:00:00Z,6.5,-1.5,2.5,-3.5,450,-449,4.5,81000,-42",
        "2021-03-14T00:05:00Z,6.5,-1.5,2.5,,,,,81000,",
    ]
    assert {*observations.wind["span"], observations.spans["symh"]} == {span}


def test_a_row_that_lacks_a_word_is_refused():
    with pytest.raises(InputError, match="row 2 has fewer than 55"):
        read(omni_hour(0) + omni_hour(1).replace("-1.5", "") + omni_hour(2))


def test_kyoto_dst_is_cut_by_column():
    dst = read(wdc_dst([-86, -102, -589, 12, *[9999] * 20]) + "\n[Created at Sun Mar 14]").dst
    assert dst.to_dict() == {T0: -86, T0 + HOUR: -102, T0 + 2 * HOUR: -589, T0 + 3 * HOUR: 12}
    assert read(wdc_dst([5] * 24, base=-1)).dst.iloc[0] == -95
    for digits, year in (("89", 1989), ("00", 2000)):
        assert read(wdc_dst([1] * 24, f"{digits}03*14", "  ")).dst.index[0] == parse_time(f"{year}-03-14")


def test_kyoto_symh_among_the_other_indices():
    lines = wdc_sym([7] * 60, "D") + wdc_sym([-720, 99999, *range(58)]) + wdc_sym([8] * 60, index="ASY")
    observations = read(lines)
    assert observations.symh.iloc[:2].to_dict() == {T0: -720, T0 + 120: 0}
    assert (len(observations.symh), observations.spans["symh"]) == (59, 60)


def test_kyotos_page_numbers_hours_by_their_end():
    groups = " ".join("".join(f"{-100 - 8 * group - n:4d}" for n in range(8)) for group in range(3))
    dst = read(f"<html><pre>\n Hourly Equatorial Dst Values (FINAL)\n   MARCH   2021\nDAY\n14 {groups}\n").dst
    assert dst.to_dict() == {T0 + HOUR * hour: -100 - hour for hour in range(24)}


def test_iaga_2002():
    header = (
        " Format   IAGA-2002  |\nDATE       TIME         DOY     ASY-D     ASY-H     SYM-D     SYM-H   |\n"
    )
    rows = [f"2021-03-14 00:0{n}:00.000 073     11.00     12.00     -1.00    {-40 - n}.00\n" for n in (0, 1)]
    assert read(header + "".join(rows)).symh.to_dict() == {T0: -40, T0 + 60: -41}


def test_gfz_kp():
    assert read(samples.GFZ_WINDOWS).kp.to_dict() == {T0: 0, T0 + 3 * HOUR: 8.667}
    header = "#YYY MM DD days days_m Bsr dB " + " ".join(f"Kp{n}" for n in range(1, 9)) + " D\n"
    kp = read(header + "2021 03 14 32580 32580.5 2559 3 0 1 2 3 4 5 6 -1.000 0\n").kp
    assert kp.to_dict() == {T0 + 3 * HOUR * n: n for n in range(7)}


def test_cdaweb_csv_of_minute_omni_is_at_earth():
    observations = read(samples.CDAWEB_MINUTES)
    assert as_csv(observations).split() == [
        "time,bx,bz_gsm,speed,vx,density,temperature,symh",
        "2021-03-14T00:00:00Z,1.5,-2.5,450,-449,4.5,81000,-42",
        "2021-03-14T00:01:00Z,,,,,,,-43",
    ]
    assert observations.wind["distance"].tolist() == [0, 0]


@pytest.mark.parametrize(
    "text",
    [
        "TIME_AT_CENTER_OF_HOUR_yyyy-mm-ddThh:mm:ss.sssZ,1AU_IP_MAG_AVG_B_nT,1AU_IP_N_(ION)_Per_cc,"
        "1AU_IP_PLASMA_SPEED_Km/s,1AU_IP_PLASMA_TEMP_Deg_K,3-H_KP*10_,1-H_DST_nT\n"
        "2021-03-04T00:30:00.000Z,6.5,4.5,450,81000,7,-42\n2021-03-04T01:30:00.000Z,6,4,460,82000,7,-43\n",
        "TIME_AT_CENTER_OF_HOUR 1AU_IP_MAG_AVG_B 1AU_IP_N_(ION) 1AU_IP_PLASMA_SPEED 1AU_IP_PLASMA_TEMP "
        "3-H_KP*10 1-H_DST\ndd-mm-yyyy hh:mm:ss.ms nT Per_cc Km/s Deg_K nT\n"
        "04-03-2021 00:30:00.000 6.5 4.5 450 81000 7 -42\n04-03-2021 01:30:00.000 6 4 460 82000 7 -43\n",
    ],
    ids=["csv", "listing"],
)
def test_cdaweb_hourly_omni(text):
    assert as_csv(read(text)).split()[:2] == [
        "time,b,speed,density,temperature,dst,kp",
        "2021-03-04T00:00:00Z,6.5,450,4.5,81000,-42,0.67",
    ]


def test_rotation_follows_the_season_and_keeps_the_length():
    """Russell and McPherron (1973): a negative By turns southward in March, a positive one in September."""
    for date, angle in (("2021-03-20", 23.4), ("2021-06-21", 0), ("2021-09-22", -23.4)):
        times = parse_time(date) + np.arange(0, DAY, 600)
        y, z = gse_to_gsm(times, np.full(144, 5.0), np.zeros(144))
        np.testing.assert_allclose(np.hypot(y, z), 5)
        assert np.degrees(np.arctan2(z, y)).mean() == pytest.approx(angle, abs=0.6)


def write_cdf(path, dataset, offsets, **variables):
    with CDF(path, cdf_spec={"Compressed": 0}) as file:
        file.write_globalattrs({"Logical_source": {0: dataset}})
        spec = {"Num_Elements": 1, "Rec_Vary": True, "Dim_Sizes": []}
        epochs = (T0 + np.array(offsets) + 62_167_219_200) * 1000.0
        file.write_var(spec | {"Variable": "Epoch", "Data_Type": CDF.CDF_EPOCH}, {}, epochs)
        for name, values in variables.items():
            values = np.array(values, np.float32)
            shape = {"Variable": name, "Data_Type": CDF.CDF_REAL4, "Dim_Sizes": list(values.shape[1:])}
            file.write_var(spec | shape, {"DEPEND_0": "Epoch", "FILLVAL": [-1e31, "CDF_REAL4"]}, values)
    return path


def test_ace_cdf_samples_count_in_the_minute_in_which_they_end(tmp_path):
    field = [[1, 2, bz] for bz in (1, 2, 3, 50, -1e31, 60)]
    paths = [
        write_cdf(tmp_path / "a.cdf", "AC_H0_MFI", range(0, 96, 16), BGSM=field, Magnitude=[4.1] * 6),
        write_cdf(tmp_path / "b.cdf", "AC_H0_SWE", [0, 64], Vp=[400, 500], Np=[5, 6], Tpr=[8e4, 9e4]),
    ]
    wind = read_files(paths).wind
    assert (wind.index - T0).tolist() == [0, 60, 120]
    expected = [[4.1, 2, np.nan], [4.1, 55, 400], [np.nan, np.nan, 500]]
    np.testing.assert_equal(wind[["b", "bz_gsm", "speed"]].values, expected)


def test_wind_cdf_has_centred_stamps_gse_and_a_thermal_speed(tmp_path):
    variables = {"BGSE": [[0, 5, 0]] * 2, "V_GSE": [[-400, 0, 300]] * 2, "THERMAL_SPD": [40, 40]}
    wind = read_files([write_cdf(tmp_path / "a.cdf", "WI_K0_SWE", [46, 138], **variables)]).wind
    assert (wind.index - T0).tolist() == [60, 180]
    assert wind.iloc[0][["speed", "vx", "temperature"]].tolist() == pytest.approx([500, -400, 96918], abs=1)
    assert wind["bz_gsm"].iloc[0] > 1


def test_cdf_that_cannot_be_read(tmp_path, monkeypatch):
    content = write_cdf(tmp_path / "a.cdf", "AC_H0_SWE", [0, 64], Vp=[400, 500]).read_bytes()
    with pytest.raises(InputError, match="damaged CDF"):
        read(content[:500])
    monkeypatch.setitem(sys.modules, "cdflib", None)
    with pytest.raises(InputError, match=r"extra \[cdf\]"):
        read(content)
