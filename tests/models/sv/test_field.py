import warnings
from dataclasses import replace
from datetime import datetime

import numpy as np
import ppigrf
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomagd.errors import InputError
from geomagd.mainfield.model import FieldModel, rms_field
from geomagd.mainfield.places import MAX_PLACES, read_places
from geomagd.mainfield.read import read_model
from geomagd.mainfield.synthesis import design
from geomagd.mainfield.tables import read_candidate
from geomagd.models.sv.field import field_at
from geomagd.models.sv.formats import product_text
from geomagd.models.sv.job import prepare, run

LATITUDE, LONGITUDE = np.array([-80.0, -33, 0, 52, 89]), np.array([240.0, 18, 120, -1, -121])
VECTOR = ["north", "east", "down"]


@pytest.fixture
def shc_file(product, tmp_path):
    path = tmp_path / "forecast.shc"
    path.write_text(product_text(product, "shc"))
    return str(path)


def test_ppigrf_gives_the_same_field_from_our_shc(product, shc_file):
    noon = datetime.fromisoformat("2029-07-02T12:00")
    east, north, up = ppigrf.igrf(LONGITUDE, LATITUDE, 100, noon, coeff_fn=shc_file)
    ours = field_at(product, LATITUDE, LONGITUDE, 100, 2029.5)[VECTOR].T
    np.testing.assert_allclose(ours, np.vstack([north, east, -up]), atol=0.01)


def test_chaosmagpy_gives_the_same_field_from_our_shc(product, shc_file):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it warns of its optional packages
        from chaosmagpy import chaos, coordinate_utils, data_utils
    model = chaos.BaseModel.from_shc(shc_file, leap_year=True)
    radius, colatitude = coordinate_utils.gg_to_geo(100, 90 - LATITUDE)
    radial, south, east = model.synth_values(data_utils.dyear_to_mjd(2029.5), radius, colatitude, LONGITUDE)
    *_, north, down = coordinate_utils.geo_to_gg(radius, colatitude, radial, south)
    ours = field_at(product, LATITUDE, LONGITUDE, 100, 2029.5)[VECTOR].T
    np.testing.assert_allclose(ours, [north, east, down], atol=0.01)


def test_what_we_write_reads_back(product):
    shc, wmm = (read_model(product_text(product, name).encode(), "x") for name in ("shc", "wmm"))
    assert (shc.origin, shc.end, wmm.origin, wmm.end) == (2025, 2035, 2025, 2030)
    np.testing.assert_allclose(shc.at(product.epochs), product.coefficients)
    np.testing.assert_allclose(wmm.at(2030), product.coefficients[5, :168], atol=0.03)
    text = product_text(product, "candidate")
    np.testing.assert_allclose(read_candidate(text.encode(), "x"), wmm.rate(2025)[:80], atol=1e-9)
    assert len(text.splitlines()) == 3 + 44
    assert float(text.splitlines()[3].split()[4]) == pytest.approx(product.sigma[5, 0] / 5, abs=0.005)


def test_a_single_epoch_borrows_the_igrfs_history(product):
    again = run(prepare(read_model(product_text(product, "wmm").encode(), "WMM.COF")))
    assert again.status == "ok"
    np.testing.assert_allclose(again.coefficients[0], product.coefficients[0, :168])
    assert rms_field(again.coefficients[5] - product.coefficients[5, :168]) < rms_field(product.sigma[5]) / 2


@pytest.mark.parametrize("pole", [90, -90])
def test_the_poles_are_the_limit_of_their_surroundings(product, pole):
    at, near = (field_at(product, latitude, [0, 77], 0, 2027) for latitude in (pole, pole * (1 - 1e-8)))
    np.testing.assert_allclose(at, near, rtol=1e-4, atol=1e-3)
    assert at["horizontal"][0] == pytest.approx(at["horizontal"][1])


def test_yearly_changes_are_the_slopes_of_the_elements(product):
    before, now, after = (
        field_at(product, LATITUDE, LONGITUDE, 0, year) for year in (2027.49, 2027.5, 2027.51)
    )
    for name in ("declination", "inclination", "intensity", "horizontal", *VECTOR):
        np.testing.assert_allclose(now[f"{name}_change"], (after[name] - before[name]) / 0.02, rtol=1e-4)


def test_uncertainty_is_the_scatter_of_fields_drawn_from_the_coefficients(product):
    draws = np.random.default_rng(0).normal(product.coefficients[5], product.sigma[5], (4000, 195))
    north, east, down = design(13, LATITUDE, LONGITUDE, np.zeros(5)) @ draws.T
    table = field_at(product, LATITUDE, LONGITUDE, 0, 2030)
    np.testing.assert_allclose(
        table["declination_sigma"], np.degrees(np.arctan2(east, north)).std(1), rtol=0.05
    )
    np.testing.assert_allclose(table["down_sigma"], down.std(1), rtol=0.05)


def test_an_axial_dipole():
    dipole = FieldModel.from_epochs("dipole", np.array([2000.0]), np.array([[-30_000.0, 0, 0]]))
    row = field_at(dipole, 0, 10, 0, 2000).iloc[0]
    assert row[VECTOR].tolist() == pytest.approx([30_000 * (6371.2 / 6378.137) ** 3, 0, 0], abs=1e-6)
    assert np.isnan(row["north_sigma"])


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ((91, 0, 0, 2027), "latitude 91"),
        ((0, np.nan, 0, 2027), "longitude nan"),
        ((0, 0, -100, 2027), "height_km -100"),
        ((0, 0, 0, 2035.1), "covers 2025 to 2035"),
    ],
)
def test_out_of_range(product, place, cause):
    with pytest.raises(InputError, match=cause):
        field_at(product, *place)


@pytest.mark.parametrize(
    "content",
    [
        b"latitude,longitude,height_km,date\n52.125,-1.25,0.2,2028-07-02\n",
        "Survey\r\nSite;Lon (°E);Lat (°N);Elevation (m);Year\r\n\r\nÅs;−1,25;52,125;200;2028,5\r\n".encode(
            "utf-16"
        ),
        b"date\ttime\tlat\tlng\talt_km\n2 July 2028\t10:00\t52.125\t-1.25\t0.2",
    ],
)
def test_places_as_people_write_them(content):
    assert read_places(content).to_dict("records") == [
        {"latitude": 52.125, "longitude": -1.25, "height_km": 0.2, "year": 2028.5}
    ]


@given(st.lists(st.tuples(st.floats(-90, 90), st.floats(-180, 360)), min_size=1, max_size=5))
def test_places_keep_their_values_and_order(places):
    table = read_places(("lat,lon\n" + "".join(f"{a},{b}\n" for a, b in places)).encode(), 2030)
    assert table.to_numpy().tolist() == [[*place, 0, 2030] for place in places]


BAD_PLACES = {
    "needs a header": "1,2,2027",
    "no rows": "lat,lon,date\n",
    "needs a column `date`": "lat,lon\n1,2",
    "height_km or height_m": "lat,lon,height,date\n1,2,3,2027",
    "line 3: latitude must be -90 to 90, not 95": "lat,lon,date\n1,2,2027\n95,2,2027",
    "line 2 has no longitude": "lat,lon,date\n1,,2027",
    "ambiguous: write dates like": "lat,lon,date\n1,2,03/04/2027",
    "'soon' is not a date": "lat,lon,date\n1,2,soon",
    "more than 100,000 rows": "lat,lon,date\n" + "1,2,2027\n" * (MAX_PLACES + 1),
}


@pytest.mark.parametrize("cause", BAD_PLACES)
def test_bad_places(cause):
    with pytest.raises(InputError, match=cause):
        read_places(BAD_PLACES[cause].encode())


def test_dates_that_a_newer_origin_left_behind_are_still_answered(product):
    newer = replace(product, epochs=product.epochs + 1.5)
    years = [2027.0, 2025.5, 2026.5]
    table = field_at(newer, 60, 10, 0, years)
    assert table["year"].tolist() == years
    assert table["declination_sigma"].isna().tolist() == [False, True, False]
    assert table["declination"][1] == pytest.approx(
        field_at(product, 60, 10, 0, 2025.5)["declination"][0], abs=0.01
    )
    assert len(field_at(newer, 60, 10, 0, 2025.5)) == 1
    with pytest.raises(InputError, match="2024"):
        field_at(newer, 60, 10, 0, 2024.0)
