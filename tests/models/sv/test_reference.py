import numpy as np
import pytest

from geomagd.mainfield.model import rms_field
from geomagd.mainfield.read import load_model
from geomagd.mainfield.tables import read_candidate
from geomagd.models.papers.nakano2023.reproduce import reproduce
from geomagd.models.serving.bundle import read_bundle
from geomagd.models.sv.evaluate import evaluate
from geomagd.models.sv.field import field_at
from geomagd.models.sv.history import bundled_model
from geomagd.models.sv.job import default_bundle, prepare, run
from geomagd.models.sv.train import train

pytestmark = pytest.mark.reference


@pytest.fixture
def folder(reference):
    return reference / "mainfield"


@pytest.mark.parametrize(
    ("model", "values", "first", "rates"),
    [
        ("2010", "WMM2010testvalues", 7, 15),
        ("2015", "WMM2015testvalues", 4, 12),
        ("2015v2", "WMM2015v2testvalues", 4, 12),
        ("2020", "WMM2020_TEST_VALUES", 7, 14),
        ("2025", "WMM2025_FINAL_TEST_VALUES_HIGHPREC", 7, 14),
        ("2025", "WMM2025_TEST_VALUE_TABLE_FOR_REPORT", 4, 12),
    ],
)
def test_the_wmm_test_values(folder, model, values, first, rates):
    table = np.loadtxt(folder / f"wmm/test_values/{values}.txt")
    year, height, latitude, longitude = table[:, :4].T
    ours = field_at(load_model(folder / f"wmm/WMM_{model}.COF"), latitude, longitude, height, year)
    np.testing.assert_allclose(ours[["north", "east", "down"]], table[:, first : first + 3], atol=0.1, rtol=0)
    changes = ours[["north_change", "east_change", "down_change"]]
    np.testing.assert_allclose(changes, table[:, rates : rates + 3], atol=0.1, rtol=0)
    angles = table[:, [4, 5] if first == 7 else [10, 9]]
    np.testing.assert_allclose(ours[["declination", "inclination"]], angles, atol=0.006, rtol=0)


@pytest.mark.parametrize("generation", range(9, 15))
def test_tables_equal_their_shc_copies(folder, generation):
    table = load_model(folder / f"igrf/txt/igrf{generation}coeffs.txt")
    shc = load_model(folder / f"igrf/shc_pyigrf/IGRF{generation}.SHC")
    assert table.origin == shc.origin == 1955 + 5 * generation
    np.testing.assert_allclose(table.at(table.curve.x), shc.at(table.curve.x), atol=0.011)


@pytest.mark.parametrize(
    ("name", "origin", "tolerance"),
    [
        ("igrf/shc_pyigrf/IGRF1.SHC", 1965, 250),
        ("igrf/shc_pyigrf/IGRF7.SHC", 1995, 110),
        ("igrf/shc_release/IGRF12.shc", 2015, 15),
        ("chaos/CHAOS-7_core.shc", 2019.6, 15),
        ("covobs/COV-OBS.x2-int.shc", 2020, 15),
        ("gufm1/gufm1", 1990, 80),
        ("cals/CALS10k.2", 1990, 1000),
    ],
)
def test_each_model_agrees_with_the_igrf_at_its_origin(folder, name, origin, tolerance):
    product = run(prepare(load_model(folder / name)))
    assert product.origin == origin
    assert rms_field(product.coefficients[0, :80] - bundled_model().at(origin)[:80]) < tolerance


def test_every_candidate_reads(folder):
    rates = [read_candidate(path.read_bytes(), path.name) for path in folder.glob("candidates/*/SV/*.cof")]
    assert len(rates) == 38 and all(50 < rms_field(rate) < 200 for rate in rates)


def test_hindcast_skill_and_coverage(reference):
    errors, coverage, _, releases, ranking = evaluate(reference).values()
    assert errors["mean"]["Official IGRF"] == pytest.approx(103.4, abs=0.05)
    assert 90 < errors["mean"]["geomagd"] <= 101
    assert (releases.loc[1, "geomagd (nT)"] <= 20).all()
    assert (releases.loc[1, "geomagd (nT)"] < releases.loc[1, "five-year blend (nT)"]).all()
    assert (releases.loc[5, "geomagd (nT)"] < releases.loc[5, "linear (nT)"]).all()
    # Each row is held to the same band around the stated 90 %. Two are outside it, as the docs say: the
    # intervals are too wide up to degree 8 and too narrow above. A third miss, or a wider one, fails.
    shares = coverage["mean"]
    assert shares[~shares.between(85, 95)].to_dict() == pytest.approx(
        {"Coefficients to degree 8": 95.3, "Coefficients of degree 9 to 13": 83.5}, abs=0.3
    )
    assert len(ranking) == 15 and ranking["error (nT)"].min() == pytest.approx(96.3, abs=0.05)


def test_training_again_gives_a_like_model(reference, tmp_path, product):
    card = train(reference, tmp_path, quick=True)
    assert card.parameters["weights"] == pytest.approx(default_bundle().card.parameters["weights"], rel=0.6)
    again = run(prepare(bundled_model(), read_bundle(tmp_path)))
    assert rms_field(again.coefficients[5] - product.coefficients[5]) < 15


def test_the_papers_gain_is_hindsight(reference, tmp_path):
    result = reproduce(reference, reservoirs=1)
    honest, hindsight, cals, cut = result.table()["2010"].iloc[:4]
    assert honest == pytest.approx(114, abs=4)
    assert hindsight < 90 < cut < cals
    result.draw(result.hindcasts[0], tmp_path / "figure.png")
    assert (tmp_path / "figure.png").stat().st_size > 10_000
