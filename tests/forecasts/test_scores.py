import numpy as np
import pytest
import scoringrules

from geomagd.forecasts import scores
from geomagd.forecasts.table import QUANTILES


def test_the_quantile_score_agrees_with_scoringrules():
    random, levels = np.random.default_rng(0), np.array(list(QUANTILES.values()))
    quantiles, observed = np.sort(random.normal(size=(50, 5))), random.normal(size=50)
    expected = scoringrules.crps_quantile(observed, quantiles, levels, backend="numpy").mean()
    assert scores.quantile_score(quantiles, levels, observed) == pytest.approx(expected)


def test_a_rare_bin_weighs_as_much_as_a_common_one():
    observed = np.array([1.0, 2, 3, -205])
    assert scores.binned_forecast_error(observed + np.array([1, -1, 1, 9]), observed) == 5
