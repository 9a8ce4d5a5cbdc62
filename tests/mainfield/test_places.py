"""Tables of places: the right place, height and date, or a refusal whose advice works."""

import io
import re
import shlex

import pandas as pd
import pytest

from geomagd.cli import app
from geomagd.errors import InputError
from geomagd.mainfield.places import read_places
from geomagd.read_options import PlaceOptions
from tests.models.sv import layouts

PLACE = [-33.925, -0.75, 0, 2027]
AT_HEIGHT = [-33.925, -0.75, 3.048, 2027]
DATED = [-33.925, -0.75, 0, 2028.5]
UNDERSTOOD = [
    ("lat,lon\n33°55′30″S,0°45′W", PLACE),
    ("lat,lon\n33°55'30\"S,0°45'00\"W", PLACE),
    ("lat,lon\nS33 55.5,W000 45.0", PLACE),
    ("lat,lon\n-33:55:30,-0:45:00", PLACE),
    ("lat,lon\n33-55-30.000S,000-45-00.000W", PLACE),
    ("lat,lon\n-33d55m30s,0d45m00sW", PLACE),
    ("lat,lon\n335530S,0004500W", PLACE),
    ("lat;lon\n33,925° S;0,75º west", PLACE),
    ("Lat (°S),Lon (°W)\n33.925,0.75", PLACE),
    ("lat,N/S,lon,E/W\n33.925,S,0.75,W", PLACE),
    ("a,lat,b,lon\nS,33.925,W,0.75", PLACE),
    ("LatD,LatM,LatS,NS,LonD,LonM,LonS,EW\n33,55,30,S,0,45,0,W", PLACE),
    ("lat_deg,lat_min,lon_deg,lon_min\n-33,55.5,-0,45", PLACE),
    ("Latitude,min,sec,Longitude,min,sec\n-33,55,30,-0,45,0", PLACE),
    ("Latitude,,,Longitude,,\ndeg,min,sec,deg,min,sec\n-33,55,30,-0,45,0", PLACE),
    ("latitude,GPSLatitudeRef,longitude,GPSLongitudeRef\n33.925,South,0.75,West", PLACE),
    ("lat_dms,lat_dd,lon_dms,lon_dd\n33 55 30 S,-33.925,0 45 0 W,-0.75", PLACE),
    ("lat,lon,lat_min,lat_max,mlat,geomagnetic_lat\n-33.925,-0.75,-34,-33,-40,-40", PLACE),
    ("lat (rad),lon (rad)\n-0.592103,-0.01308997", PLACE),
    ("decimalLatitude,decimalLongitude,population\n-33.925,-0.75,5", PLACE),
    ("pickup_latitude,pickup_longitude\n-33.925,-0.75", PLACE),
    ("Longitude is positive west\nlat,lon\n-33.925,0.75", PLACE),
    ("lat,lon,X,Y,Z,H,F\n-33.925,-0.75,1,2,3,4,5", PLACE),
    ("name,lat,lon\nA,-33.925,-0.75\n\nSource: a survey of 2020", PLACE),
    ("lat,lon,hemisphere\n33.925,0.75,SW", PLACE),
    ("lat,lon,ns,ew\n33.925,0.75,S,W", PLACE),
    ("lat,lon,Datum,time\n-33.925,-0.75,WGS84,12:30", PLACE),
    ("name,lat,lon\nA,-33.925,-0.75\nTotal,-33.9,-0.7", PLACE),
    ("lat,lon,,min_lat\n-33.925,-0.75,5,-34", PLACE),
    ("lat,lon,last_updated\n-33.925,-0.75,2019-03-01", PLACE),
    ("lat,lon,year_built,birth_date\n-33.925,-0.75,1960,1960-01-01", PLACE),
    ("lat,lon\n33.55.30S,0.45.00W", PLACE),
    ("lat,lon,MIN_RECEP_ALT\n-33.925,-0.75,3000", PLACE),
    ("lat,lon,aspect\n-33.925,-0.75,E", PLACE),
    ("lat,lon,hemisphere\n33.925,-0.75,Southern", PLACE),
    ("lat_grados,lat_minutos,lat_segundos,lon\n-33,55,30,-0.75", PLACE),
    ("lat,lon,Elev (ft MSL)\n-33.925,-0.75,10000", AT_HEIGHT),
    ("lat,lon,alt\n-33.925,-0.75,3048 m", AT_HEIGHT),
    ("lat,lon,alt\ndeg,deg,km\n-33.925,-0.75,3.048", AT_HEIGHT),
    ("lat,lon,z_m\n-33.925,-0.75,3048", AT_HEIGHT),
    ("Heights are in feet\nlat,lon,height\n-33.925,-0.75,10000", AT_HEIGHT),
    ("lat,lon,elev_m,elev_ft,antenna_height\n-33.925,-0.75,3048,10000,2", AT_HEIGHT),
    ("lat,lon,year,month,day\n-33.925,-0.75,2028,7,2", DATED),
    ("lat,lon,YYYY,DOY\n-33.925,-0.75,2028,184", DATED),
    ("lat,lon,Date (dd/mm/yyyy)\n-33.925,-0.75,02/07/2028", DATED),
    ("lat,lon,survey_date\n-33.925,-0.75,2028-07-02", DATED),
    ("lat,lon,when\n-33.925,-0.75,2028-07-02", DATED),
    ("lat,lon,year,date\n-33.925,-0.75,2028,2028-07-02", DATED),
    ("lat,lon,Epoch (yr)\n-33.925,-0.75,2028.5", DATED),
]
REFUSED = [
    ("lat,lon,elev\n-33.925,-0.75,10000", "one known unit", {"height_unit": "ft"}, AT_HEIGHT),
    ("y,x\n-33.925,-0.75", "line 1 has y, x", {"columns": "y=lat,x=lon"}, PLACE),
    ("A,-33.925,-0.75", "needs a header", {"columns": ",lat,lon"}, PLACE),
    ("lat,lon,date\n-33.925,-0.75,02/07/2028", "ambiguous", {"date_order": "dmy"}, DATED),
    ("lat,lon,elev_m\n-33.925,-0.75,1\n-33.925,-0.75,", "line 3 has no height", None, PLACE),
    ("lat,lon,elev_m,elev_ft\n-33.925,-0.75,3048,3048", "different heights", None, AT_HEIGHT),
    ("lat,latitude_dms,lon\n-33.925,33 55 30 N,-0.75", "line 2: 'lat' gives", None, PLACE),
    ("lat,lon (°W)\n-33.925,-0.75", "degrees west, but has negative", None, PLACE),
    ("lat,lon,name,side\n33.925,-0.75,A,S", "may give the hemisphere", None, PLACE),
    ("lat,lat_frac,lon\n-33,55.5,-0.75", "may hold minutes", None, PLACE),
    ("lat,lon,alt\ndeg,deg,miles\n-33.925,-0.75,2", "one known unit", None, PLACE),
    ("lat,lon,aspect\n-33.925,0.75,W", "may give the hemisphere", None, PLACE),
    ("lat_deg,lat_min,lat_dtk,lon\n-33,55,30,-0.75", "may hold seconds", None, PLACE),
    ("lat,lon,survey_date,flight_date\n-33.925,-0.75,2028.5,2020", "both", None, DATED),
]


def place(text, **options):
    return read_places(text.encode(), 2027, PlaceOptions(**options)).iloc[-1].tolist()


@pytest.mark.parametrize(("text", "expected"), UNDERSTOOD)
def test_a_place_as_people_write_it(text, expected):
    assert place(text) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("text", "cause", "options", "expected"), REFUSED)
def test_a_doubt_names_its_cause_and_its_advice_works(text, cause, options, expected):
    with pytest.raises(InputError, match=cause) as refusal:
        place(text)
    options = options or {"columns": shlex.split(re.search("--columns '.*?'", str(refusal.value))[0])[1]}
    assert f"--{next(iter(options))}".replace("_", "-") in str(refusal.value)
    assert place(text, **options) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon\n0.75W,33.9S", "the other way round"),
        ("lat,ns,lon,eo\n33.9,S,0.75,O", "write E or W"),
        ("lat,lon\n-33.9N,1", "contradict"),
        ("lat,lon\n33 75 00,1", "60 is the most"),
        ("geocentric_lat,lon\n1,2", "geodetic"),
        ("lat (gon),lon\n1,2", "'gon' .* not understood"),
        ("lat_dms,lon\n33.5530,2", "says DMS"),
        ("lat,lon,alt (miles)\n1,2,3", "one known unit"),
    ],
)
def test_a_place_that_cannot_be_read_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        place(text)


def test_a_date_that_the_user_gives_comes_before_a_doubtful_column_and_that_is_said():
    notes = []
    table = b"lat,lon,survey_date,note\n1,2,2020-01-01,x"
    assert read_places(table, 2027, None, notes.append, year_given=True)["year"].tolist() == [2027]
    assert notes == ["columns not used: 'survey_date', 'note'"]


def test_a_dataframe_and_a_workbook():
    frame = pd.DataFrame({"Lat": [-33.925], "Lon": ["0 45 W"], "date": pd.to_datetime(["2028-07-02"])})
    file = io.BytesIO()
    frame.to_excel(file, index=False, startrow=2)
    for source in (frame, frame.set_index("date"), file.getvalue()):
        assert read_places(source).iloc[0].tolist() == DATED


def test_own_columns_are_carried_as_text_that_is_no_formula(tmp_path, capsys):
    (tmp_path / "WMM.COF").write_text(layouts.wmm())
    (tmp_path / "places.csv").write_text('=id,lat,lon,north\n007,1,2,"a, b"\n=1+1,3,4,@x\n')
    words = [tmp_path / "places.csv", "--model", tmp_path / "WMM.COF", "--date", 2022, "--keep", "=ID,north"]
    app(["sv", "field", *map(str, words)], exit_on_error=False)
    output = pd.read_csv(io.StringIO(capsys.readouterr().out), dtype=str)
    assert output.iloc[:, :3].to_dict("list") == {
        "'=id": ["007", "'=1+1"],
        "input_north": ["a, b", "'@x"],
        "latitude": ["1.0", "3.0"],
    }
