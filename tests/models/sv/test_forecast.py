import json

import numpy as np
import pytest

from geomagd.errors import InputError
from geomagd.mainfield.model import position, rms_field, terms
from geomagd.mainfield.read import read_model
from geomagd.models.sv import esn
from geomagd.models.sv.core_flow import induction
from geomagd.models.sv.export import reservoir_of
from geomagd.models.sv.history import bundled_model, history_of
from geomagd.models.sv.job import GRAPH, Job, default_bundle, job_id, onnx_step, prepare, run
from geomagd.models.sv.product import Product
from geomagd.times import parse_time
from tests.models.sv import layouts


@pytest.fixture(scope="module")
def reservoir():
    return reservoir_of(default_bundle().files[GRAPH])


def test_the_reservoir_is_the_papers(reservoir):
    dense = reservoir.recurrent.toarray()
    assert dense.shape == (1000, 1000)
    assert np.mean(dense == 0) == pytest.approx(0.9, abs=0.005)
    assert np.linalg.norm(dense, 2) == pytest.approx(0.99, abs=1e-4)
    assert reservoir.inward[reservoir.inward != 0].std() == pytest.approx(0.01, rel=0.05)


def test_onnx_matches_numpy(reservoir, job):
    years, changes = esn.yearly_changes(job.history.epochs, job.history.values)
    expected = esn.predict(esn.fit(reservoir, years, changes).step, changes, 10)
    for graph in (job.graph, default_bundle().files[GRAPH]):
        np.testing.assert_allclose(esn.predict(onnx_step(graph), changes, 10), expected, atol=0.02)


def test_the_esn_learns_an_oscillation(reservoir):
    years = np.arange(1901.0, 2001)
    changes = 10 * np.sin(2 * np.pi * years[:, None] / 17 + np.arange(80))
    predicted = esn.predict(esn.fit(reservoir, years[:-5], changes[:-5]).step, changes[:-5], 5)
    np.testing.assert_allclose(predicted, changes[-5:].cumsum(axis=0), atol=0.5)


def test_a_rigid_rotation_of_the_core_only_turns_the_field():
    field = bundled_model().at(2020)
    n, m = terms(13)
    turned = m * field[[position(*term) for term in zip(n, -m, strict=True)]]
    np.testing.assert_allclose(np.abs(induction(field)[:, 0]), np.abs(turned), atol=1e-5)


def test_the_product_starts_at_the_last_measured_epoch(product):
    assert (product.source, product.status, product.origin) == ("IGRF-14", "ok", 2025)
    assert product.epochs.tolist() == list(range(2025, 2036))
    np.testing.assert_allclose(product.coefficients[0], bundled_model().at(2025))
    assert 10 < rms_field(product.coefficients[5] - bundled_model().at(2030)) < 100
    assert (product.sigma > 0).all() and (np.diff(product.sigma, axis=0) > 0).all()


def test_what_follows_the_origin_of_a_spline_changes_nothing():
    years = np.linspace(1960.1, 2020.1, 601)
    bent = layouts.field(years) + 100 * (years > 2019.65)[:, None]
    texts = layouts.chaos(), layouts.shc(years, bent, order=6, comment="# extracted on 02-Oct-2019")
    first, second = (history_of(read_model(text.encode(), "x")) for text in texts)
    np.testing.assert_allclose(first.values, second.values, atol=1e-6)
    np.testing.assert_allclose(first.latest_rate, second.latest_rate, atol=1e-6)
    np.testing.assert_allclose(first.last_years, second.last_years, atol=1e-6)


def test_only_a_source_that_measures_each_year_gets_the_yearly_blend(job):
    yearly = prepare(read_model(layouts.chaos().encode(), "x"))
    years = layouts.field([2019.6, 2018.6, 2017.6])[:, :80]
    np.testing.assert_allclose(yearly.history.last_years, years[:-1] - years[1:], atol=1e-4)
    assert yearly.weights.last_year > 0 and job.history.last_years is None and job.weights.last_year == 0


def test_the_esn_alone_is_the_networks_own_output(job):
    alone = run(prepare(bundled_model(), method="esn"))
    _, changes = esn.yearly_changes(job.history.epochs, job.history.values)
    change = (alone.coefficients[1:] - alone.coefficients[0])[:, :80]
    np.testing.assert_allclose(change, esn.predict(onnx_step(job.graph), changes, 10), atol=0.002)


@pytest.mark.parametrize(
    ("text", "status"),
    [(layouts.chaos(), "ok"), (layouts.shc(layouts.EPOCHS, layouts.VALUES), "no_latest_rate")],
    ids=["spline", "epochs alone"],
)
def test_sources_with_no_sv_column(text, status):
    product = run(prepare(read_model(text.encode(), "x")))
    truth = layouts.field(product.origin + 5)
    assert product.status == status
    assert rms_field(product.coefficients[5] - truth) < 0.25 * rms_field(product.coefficients[0] - truth)


def test_the_id_follows_the_coefficients_and_not_the_file(job):
    def identity(text, name):
        return job_id(read_model(text.encode(), name), default_bundle())

    assert (
        job_id(bundled_model(), default_bundle())
        == job.id
        != job_id(bundled_model(), default_bundle(), "esn")
    )
    table, shc = layouts.igrf_table(), layouts.igrf_shc()
    assert identity(table, "a.txt") == identity(shc, "b.shc") != job.id
    revised = table.replace(f"{layouts.VALUES[-1, 0]:.1f}", f"{layouts.VALUES[-1, 0] + 0.1:.1f}")
    assert identity(revised, "a.txt") != identity(table, "a.txt")


def test_sources_that_cannot_be_forecast_from():
    damaged = layouts.VALUES.copy()
    damaged[-1, 5] += 9000
    for cause, epochs, values in [
        ("looks damaged", layouts.EPOCHS, damaged),
        ("not Earth's field in nT", layouts.EPOCHS, layouts.VALUES / 1000),
        ("needs 40", [1850.0, 1860], layouts.VALUES[:2]),
    ]:
        with pytest.raises(InputError, match=cause):
            prepare(read_model(layouts.shc(epochs, values).encode(), "x"))


def test_jobs_and_products_survive_their_formats(job, product):
    content = job.to_bytes()
    assert len(content) < 2_000_000
    assert Product.from_json(run(Job.from_bytes(content)).to_json()).to_json() == product.to_json()
    for broken in (b"", content[:-100], content.replace(b"job 2", b"job 3", 1)):
        with pytest.raises(InputError, match="secular variation job"):
            Job.from_bytes(broken)
    stored = json.loads(product.to_json())
    for change in ({"format": 2}, {"sigma": [[1]]}, {"epochs": None}):
        with pytest.raises(InputError, match="not a secular variation product"):
            Product.from_json(json.dumps(stored | change))


@pytest.mark.parametrize(("year", "status"), [(2027, "ok"), (2032, "stale_source"), (2036, "expired")])
def test_the_summary_says_how_old_the_data_is(product, year, status):
    summary = product.summary(parse_time(f"{year}-01-01"))
    assert (summary["status"], summary["data_age_years"]) == (status, year - 2025)
    dipole = json.loads(json.dumps(summary))["dipole"][5]
    assert dipole["q95"] - dipole["value"] == pytest.approx(1.645 * product.sigma[5, 0], abs=0.02)
