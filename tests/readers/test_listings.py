"""The layouts of OMNIWeb, CelesTrak, SWMF, the ACE Science Center, SWPC's plots, NCEI and Kyoto."""

import gzip

import numpy as np
import pytest
from scipy.io import netcdf_file

from geomagd.errors import InputError
from geomagd.readers import NoData, read_files
from geomagd.times import DAY, HOUR
from tests.readers.samples import T0, assert_same, read, table, wdc_dst

FORMAT = """\
  FORMAT OF THE SUBSETTED FILE

    ITEMS                      FORMAT

 1 YEAR                          I4
 2 DOY                           I4
 3 Hour                          I3
 4 Scalar B, nT                  F6.1
 5 Vector B Magnitude,nT         F6.1
 6 BX, nT (GSE, GSM)             F6.1
 7 BZ, nT (GSE)                  F6.1
 8 BZ, nT (GSM)                  F6.1
 9 RMS_BZ_GSE, nT                F6.1
10 SW Plasma Temperature, K      F9.0
11 SW Proton Density, N/cm^3     F6.1
12 sigma-V, km/s                 F6.0
13 Kp index                      I3
"""
LISTED = """\
2021  73  0   6.5   6.1  -1.5   1.0  -3.5   0.7   81000.   4.5    9.  7
2021  73  1 999.9 999.9 999.9 999.9 999.9 999.9 9999999. 999.9 9999.  7
"""
IMF = """\
Made up for a test
{commands}
#START
2021  3 14  0  0  0   0   1.0  3.0  4.0 -400.0 30.0 0.0  5.0  90000.0
2021  3 14  0  1  0   0   1.0  3.0  4.0 -400.0 30.0 0.0  6.0  90000.0
"""
KP_ROW = "10 13  7  3 10 17 20 90"
KP = [1, 1.33, 0.67, 0.33, 1, 1.67, 2, 9]


def test_an_omniweb_list_is_read_with_the_description_beside_it(tmp_path):
    (tmp_path / "omni2.fmt").write_text(FORMAT)
    (tmp_path / "omni2.lst").write_text(LISTED)
    expected = read(
        table(
            "b,bx,bz_gsm,temperature,density,kp", [(0, "6.5,-1.5,-3.5,81000,4.5,0.67"), (HOUR, ",,,,,0.67")]
        )
    )
    assert_same(read_files([tmp_path / "omni2.lst"]), expected)
    assert_same(read_files(sorted(tmp_path.glob("omni2.*"))), expected)
    with pytest.raises(NoData, match="description"):
        read(FORMAT)


def test_omniweb_minutes_are_at_earth_even_under_other_names():
    text = "Selected parameters:\n 1 Vx Velocity,km/s\n\nYYYY DOY HR MN  1\n"
    text += "2021 73 0 0 -400.0\n2021 73 0 5 -410.0\n"
    for columns in (None, "year,doy,hour,minute,vx"):
        wind = read(text, columns=columns).wind
        assert wind[["vx", "span", "distance"]].to_numpy().tolist() == [[-400, 300, 0], [-410, 300, 0]]


@pytest.mark.parametrize(
    "text",
    [
        f"BEGIN OBSERVED\n2021 03 14 2559  1 {KP_ROW} 170   4\nEND OBSERVED\n"
        f"BEGIN DAILY_PREDICTED\n2021 03 15 2559  2 {KP_ROW} 170   4\nEND DAILY_PREDICTED\n",
        "DATE,BSRN,KP1,KP2,KP3,KP4,KP5,KP6,KP7,KP8,KP_SUM,F10.7_DATA_TYPE\n"
        f"2021-03-14,2559,{','.join(KP_ROW.split())},170,OBS\n2021-03-15,2559{',22' * 8},176,PRD\n"
        f"2021-04-01,2559{',' * 9},PRM\n",
        f"#YYY,MM,DD,days,days_m,{','.join(f'Kp{n}' for n in range(1, 9))},D\n"
        f"2021,03,14,32580,32580.5,{','.join(map(str, KP))},1\n2021,03,15,32581,32581.5{',-1.000' * 8},0\n",
        f"Date;{';'.join(f'Kp {h:02}-{h + 3:02}' for h in range(0, 24, 3))}\n"
        "14.03.2021;1o;1+;1-;0+;1o;2-;2o;9o\n",
        f"date,{','.join(f'Kp_index_{n}' for n in range(1, 9))},Kp,Dst\n"
        f"2021-03-14,{','.join(map(str, KP))},2.1,-20\n",
    ],
    ids=["CelesTrak's text", "CelesTrak's CSV", "GFZ's rows as CSV", "thirds", "beside daily means"],
)
def test_a_day_of_kp_in_a_row_without_what_is_predicted(text):
    assert read(text).kp.to_dict() == dict(zip(range(T0, T0 + DAY, 3 * HOUR), KP, strict=True))


def test_swmf_input_is_in_gsm_near_earth_unless_it_says_otherwise():
    plain = read(IMF.format(commands="")).wind
    assert plain.loc[T0, ["bz_gsm", "speed", "density", "distance"]].tolist() == [4, 401.123, 5, 0]
    rotated = read(IMF.format(commands="#COOR\nGSE\n\n#TIMEDELAY\n120.0\n\n#SATELLITEXYZ\n230.5\n")).wind
    assert rotated.index[0] == T0 + 120
    assert rotated["bz_gsm"].iloc[0] > 4.5 and rotated["distance"].iloc[0] > 1e6
    reordered = read(IMF.format(commands="#VAR\nbz by bx ux uy uz rho t\n")).wind
    assert reordered.loc[T0, ["bx", "bz_gsm"]].tolist() == [4, 1]
    with pytest.raises(InputError, match="HGI coordinates"):
        read(IMF.format(commands="#COORDINATES\nHGI\n"))


def test_swmf_names_may_follow_the_start_and_a_word_of_gse_stops_the_reading():
    named = IMF.format(commands="").replace(
        "#START\n", "#START\nyear mo dy hr mn sc ms bx by bz vx vy vz n t\n"
    )
    assert_same(read(named), read(IMF.format(commands="")))
    with pytest.raises(InputError, match="--coordinates gse"):
        read(IMF.format(commands="The field is in GSE"))
    assert_same(
        read(IMF.format(commands="The field is in GSE"), coordinates="gse"),
        read(IMF.format(commands="#COOR\nGSE")),
    )


def test_options_for_other_files_leave_a_listing_as_it_is():
    assert_same(read(FORMAT + LISTED, zone="UTC+9", decimal="comma"), read(FORMAT + LISTED))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LISTED, "no header.*its .fmt"),
        ("<HTML><TITLE>OMNIWeb Results</TITLE><H1> Error</H1><TT>INVALID START DATE</TT>", "INVALID START"),
        ("ACE\nyear\nproton speed (km/s)\n\n2021 73 0.0006 400.5\n", "no known format"),
        ("Resolution: 5 day\n\nTimestamp Source Bt-med\n2021-03-14 00:00:00 1 5.00\n", "5-day medians"),
    ],
)
def test_a_download_that_cannot_be_used_says_why(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text, cadence="1h")


def test_ace_science_center_rows_with_no_year_are_dated_by_their_epoch():
    text = "fp_doy ACEepoch proton_speed\nBEGIN DATA\n73.000 795225600.0 400\n73.042 795229200.0 410\n"
    assert read(text).wind["speed"].to_dict() == {T0: 400, T0 + HOUR: 410}


def test_swpc_plot_data_without_its_header_or_as_csv():
    row = "2021-03-14 00:00:00 1" + " 3.00 2.00 4.00" * 7 + " 400.00 390.00 410.00 81000 70000 90000\n"
    assert read(row).wind.loc[T0, ["bz_gsm", "speed", "temperature"]].tolist() == [3, 400, 81000]
    assert read("Date,Time,Source,Bz-med\n2021-03-14,00:00:00,1,-3.5\n").wind["bz_gsm"].tolist() == [-3.5]


def test_ace_science_center_hours_are_at_l1_and_bt_may_be_a_component():
    text = """\
ACE MAG and SWEPAM, 1 hour. Missing data have the value -9999.9.
year day hr min sec fp_doy proton_density proton_temp x_dot_GSE Br Bt Bmag B_gsm_z pos_gse_x
BEGIN DATA
2021 73 0 0 0.000 73.0000     4.5 8.1e+04 -449.0 1.0 2.0 6.5 -3.5 1.5e+06
2021 73 1 0 0.000 73.0417 -9999.9 8.1e+04 -449.0 1.0 2.0 6.5 -3.5 1.5e+06
"""
    rows = [(0, "4.5,81000,-449,6.5,-3.5"), (HOUR, ",81000,-449,6.5,-3.5")]
    assert_same(read(text), read(table("density,temperature,vx,b,bz_gsm", rows), frame="l1"))


def test_swpc_plot_data_gives_its_medians_in_gsm_at_l1():
    text = """\
Resolution: 1 hour
Source: 0 is none, 1 is DSCOVR

Timestamp           Source  Bz-med  Bz-min  Bz-max  Phi-mean  Temp-med  Temp-min
2021-03-14 00:00:00      1   -3.50   -6.00    1.00    130.00     81000     70000
2021-03-14 01:00:00      1  -99999  -99999  -99999    -99999    -99999    -99999
"""
    assert_same(read(text), read(table("bz_gsm,temperature", [(0, "-3.5,81000"), (HOUR, ",")]), frame="l1"))


def test_dscovr_netcdf(tmp_path):
    with netcdf_file(tmp_path / "f1m.nc", "w") as file:
        file.title = "DSCOVR Faraday Cup, made up"
        file.createDimension("time", None)
        for name, kind, unit, values in [
            ("time", "d", "milliseconds since 1970-01-01T00:00:00Z", 1000.0 * (T0 + 60 * np.arange(3))),
            ("sample_count", "h", "1", [60, 60, 60]),
            ("proton_speed", "f", "km/s", [410.3, -99999, 500]),
            ("proton_density", "f", "cm^-3", [4.1, 4.2, 4.3]),
            ("alpha_density", "f", "cm^-3", [0.1, 0.1, 0.1]),
            ("overall_quality", "b", "", [0, 1, 2]),
        ]:
            variable = file.createVariable(name, kind, ("time",))
            variable[:], variable.units = values, unit
            variable.missing_value = -99999.0
    content = (tmp_path / "f1m.nc").read_bytes()
    expected = read(table("speed,density", [(0, "410.3,4.1"), (60, ",4.2"), (120, ",")]))
    assert_same(read(gzip.compress(content)), expected)
    with pytest.raises(InputError, match="damaged netCDF"):
        read(content[:-9])


@pytest.mark.parametrize("first", [-10, -120])
def test_kyoto_records_with_blanks_between_values_that_would_touch(first):
    values = [first, *range(-86, -109, -1)]
    spaced = wdc_dst(values)[:20] + "".join(f" {value:3d}" for value in [*values, -101]) + "\n"
    assert read(spaced).dst.tolist() == read(wdc_dst(values)).dst.tolist() == values
    with pytest.raises(InputError, match="line 2 is not a whole Kyoto record"):
        read(wdc_dst(values) + spaced.replace("\n", " -5\n"))
