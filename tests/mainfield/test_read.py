import contextlib
import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geomagd.errors import InputError
from geomagd.mainfield.lines import MAX_BYTES
from geomagd.mainfield.model import position, terms
from geomagd.mainfield.read import read_model
from geomagd.mainfield.tables import read_candidate
from geomagd.mainfield.years import decimal_year, parse_year
from geomagd.models.sv.history import history_of
from tests.models.sv import layouts
from tests.models.sv.layouts import EPOCHS, SV, VALUES, field

IGRF = {
    "table": layouts.igrf_table(),
    "tabs with blanks": layouts.igrf_tabs(),
    "fixed width with blanks": layouts.igrf_fixed(),
    "spreadsheet": layouts.igrf_tabs().replace("\t", ";").replace(".", ","),
    "shc": layouts.igrf_shc(comment="# IGRF 13"),
    "shc with h second": layouts.igrf_shc(signed=False, comment="# IGRF 13"),
    "shc with no title": layouts.igrf_shc(),
}


def read(text):
    return read_model(text.encode(), "made-up")


@pytest.mark.parametrize("layout", IGRF)
def test_an_igrf_keeps_its_forecast_apart_from_its_epochs(layout):
    model = read(IGRF[layout])
    assert (model.start, model.origin, model.end) == (1950, 2020, 2025)
    np.testing.assert_allclose(model.at(EPOCHS), VALUES, atol=1e-7)
    np.testing.assert_allclose(model.rate(2020), SV, atol=1e-7)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_gzip_and_encodings(encoding):
    model = read_model(gzip.compress(IGRF["table"].encode(encoding)), "x")
    assert model.name == "IGRF-13"
    np.testing.assert_allclose(model.at(2020), VALUES[-1])


def test_the_last_column_of_another_linear_model_is_measured():
    assert read(layouts.shc(EPOCHS, field(EPOCHS))).origin == 2020


def test_a_spline_is_measured_to_the_last_break_before_it_was_made():
    model = read(layouts.chaos())
    assert (model.name, model.origin, model.end) == ("CHAOS-7", 2019.6, 2020.1)
    np.testing.assert_allclose(model.at(2003.456), field(2003.456), atol=1e-5)


def test_the_fading_ends_of_a_spline_are_left_out():
    years = np.linspace(1932, 2028, 145)
    values = field(years) * np.clip(np.minimum(years - 1932, 2028 - years) / 6, 0, 1)[:, None]
    model = read(layouts.shc(years, values, order=4, comment="# Created on 2020-10-15 09:27"))
    assert (model.start, model.origin, model.end) == (1940, 2020, 2020)


@pytest.mark.parametrize(
    ("title", "head", "end"), [("ufm", "13", 1990), ("1900.0 1980.0 4 lambda=", "13 0", 1980)]
)
def test_b_splines(title, head, end):
    model = read(layouts.b_splines(title, head))
    assert (model.start, model.origin) == pytest.approx((1900, end))
    np.testing.assert_allclose(model.at(1933.3), field(1933.3), atol=1e-4)


def test_rows_of_samples():
    model = read("\n".join(" ".join(map(str, [year, *field(year)])) for year in EPOCHS))
    np.testing.assert_allclose(model.at(1987), field(1987), atol=1e-2)


def test_wmm():
    model = read(layouts.wmm())
    assert (model.name, model.degree, model.origin, model.end) == ("WMM-2020", 12, 2020, 2025)
    np.testing.assert_allclose(model.at(2022), (VALUES[-1] + 2 * SV)[:168])


def test_geomag7_with_epochs_of_different_degrees_and_numbers_that_touch():
    lines = []
    for epoch, values, degree, rates in ((2015, VALUES[-2], 10, 0 * SV), (2020, VALUES[-1], 13, SV)):
        lines.append(
            f"  IGRF{epoch} {epoch}.00 {degree} {8 * rates.any()} 0 {epoch}.00 {epoch + 5}.00 -1.0 600.0"
        )
        for n, m in [pair for pair in zip(*terms(degree), strict=True) if pair[1] >= 0]:
            pairs = [each[position(n, order)] for each in (values, rates) for order in (m, -m)]
            lines.append(f"{n:2}{m:2}" + "".join(f"{value:8.1f}" for value in pairs) + f"  IGRF{epoch}  1")
    model = read("\n".join(lines))
    assert (model.name, model.start, model.origin, model.end) == ("IGRF2020", 2015, 2020, 2025)
    np.testing.assert_allclose(model.at(2015)[:120], VALUES[-2][:120], atol=0.051)
    np.testing.assert_allclose(model.at(2022), VALUES[-1] + 2 * SV, atol=0.16)
    with pytest.raises(InputError, match=r"\(13,0\) is missing"):
        read("\n".join(lines[:-14]))


def test_candidates():
    np.testing.assert_allclose(read(layouts.candidate(VALUES[-1], 13, "DGRF 2020.0")).at(2020), VALUES[-1])
    rates = layouts.candidate(SV, 8, "SV 2020-2025")
    np.testing.assert_allclose(read_candidate(rates.encode(), "x"), SV[:80])
    with pytest.raises(InputError, match="rates but no field"):
        read(rates)


BROKEN = {
    "no coefficients": b"",
    "not a field model": b"<html>Service unavailable</html>",
    "is missing": "\n".join(IGRF["shc"].splitlines()[:-3]).encode(),
    "13,0. is missing": IGRF["table"].partition("g 13 0")[0].encode(),
    "a zip archive": b"PK\x03\x04",
    "line of nines": layouts.wmm()[:2000].encode(),
    "line 4: 'nan'": IGRF["table"].replace(f"{VALUES[3, 0]:.1f}", "nan").encode(),
    "line 4: expected 16 values": IGRF["table"].replace(f" {VALUES[3, 0]:.1f}", "").encode(),
    "given twice": (IGRF["table"] + "g 1 0" + " 1" * 16).encode(),
    "rising order": IGRF["table"].replace("1955.0", "1950.0").encode(),
    "gzip data are cut off": gzip.compress(IGRF["table"].encode())[:-30],
    "limit of 16 MB": gzip.compress(b" " * (MAX_BYTES + 1), 1),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(cause):
    with pytest.raises(InputError, match=cause):
        read_model(BROKEN[cause], "x")


@given(
    st.sampled_from([*IGRF.values(), layouts.wmm(), layouts.b_splines("ufm", "13")]),
    st.integers(0, 700),
    st.integers(0, 30),
    st.text("0123456789-.e#gh/ \t\n", max_size=6),
)
def test_damage_gives_a_finite_model_or_an_input_error(text, where, length, noise):
    with contextlib.suppress(InputError):
        assert np.isfinite(history_of(read(text[:where] + noise + text[where + length :])).values).all()


def test_decimal_years():
    assert parse_year("2024-07-02") == parse_year("2024.5") == 2024.5
    assert decimal_year(0) == 1970
    with pytest.raises(InputError, match="not a date"):
        parse_year("03/04/2027")
