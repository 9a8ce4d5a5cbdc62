"""Jobs, products and model cards of the secular variation. Jobs are stored without their 1.4 MB graph."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from geomagd.mainfield.read import read_model
from geomagd.models.serving import promotions
from geomagd.models.serving.bundle import Card, write_bundle
from geomagd.models.sv import job
from geomagd.models.sv.history import bundled_model
from geomagd.models.sv.product import Product
from tests.formats.test_released_formats import message
from tests.models.sv.layouts import chaos_release

STORED = Path(__file__).with_name("sv")


def stored_job(version):
    stored = job.Job.from_bytes((STORED / f"job-{version}.bin").read_bytes())
    return replace(stored, graph=job.default_bundle().files[job.GRAPH])


def test_a_job_of_version_1_gives_the_product_that_it_gave_then():
    then, now = Product.from_json(message("sv_product").content), job.run(stored_job(1))
    assert (now.id, now.previous_score, then.previous_score) == (then.id, None, None)
    np.testing.assert_allclose(now.coefficients, then.coefficients, atol=0.02)


def test_a_job_of_version_2_carries_the_last_years_and_the_score():
    stored = stored_job(2)
    assert stored.history.last_years.shape == (2, 80)
    assert job.run(stored).previous_score.source == "IGRF-14"


def test_a_model_folder_of_release_1_can_be_promoted_and_serves_every_method(tmp_path):
    card = Card.model_validate_json((STORED / "card-release-1.json").read_bytes())
    write_bundle(tmp_path / "old", card, job.default_bundle().files)
    promotions.promote(tmp_path, tmp_path / "old")
    bundle, then = job.load_bundle(promotions.chosen(tmp_path, "sv")), message("sv_product").content
    now = job.run(job.prepare(bundled_model(), bundle))
    np.testing.assert_allclose(now.coefficients, Product.from_json(then).coefficients, atol=0.02)
    yearly = read_model(chaos_release("8.1", 2025.1), "x")
    blend, alone = (job.prepare(yearly, bundle, method).weights for method in ("blend", "esn"))
    assert (blend.latest, blend.last_year, alone.esn, alone.flow) == (0.369, 0, 1, 0)
