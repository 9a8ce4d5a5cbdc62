from dataclasses import replace

import pytest

from geomagd.errors import InputError
from geomagd.mainfield.model import FieldModel
from geomagd.models.sv.history import bundled_model
from geomagd.models.sv.product import Product
from geomagd.models.sv.succession import check_plausible, score_previous


def measured(product, year, dipole_error):
    """A model that ends at `year`, and differs from the product there in g(1,0) alone."""
    epochs = product.epochs[product.epochs <= year]
    values = product.coefficients[: len(epochs)].copy()
    values[-1, 0] += dipole_error
    return FieldModel.from_epochs("New", epochs, values)


def test_the_score_is_the_rms_error_at_the_new_origin_and_is_stored(product):
    score = score_previous(product, measured(product, 2027, 10))
    assert (score.product, score.against, score.year, score.error_nt) == (product.id, "New", 2027, 14.1)
    assert "by 14.1 nT" in score.sentence() and "official forecast of IGRF-14" in score.sentence()
    stored = replace(product, previous_score=score).to_json()
    assert Product.from_json(stored).previous_score == score
    with pytest.raises(InputError, match="not a secular variation product"):
        Product.from_json(stored.replace('"error_nt":14.1', '"error_nt":"small"'))


def test_the_igrf_is_scored_only_in_the_years_that_it_forecasts(product):
    exact = replace(bundled_model(), name="New", origin=2028)
    assert score_previous(product, exact).igrf_error_nt == 0
    late = score_previous(product, measured(product, 2032, 0))
    assert late.igrf_error_nt is None and "official" not in late.sentence()
    assert score_previous(product, replace(exact, origin=2025)) is None


def test_what_is_plausible_grows_with_the_years(product):
    check_plausible(measured(product, 2030, 100), product.field_model)
    with pytest.raises(InputError, match=r"at 2026 it differs .* by 141 nT, and more than 80"):
        check_plausible(measured(product, 2026, 100), product.field_model)
