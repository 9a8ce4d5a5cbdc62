"""The two papers' networks as shipped worker models."""

import numpy as np
import pandas as pd
import pytest

from geomagd import features
from geomagd.forecasts.table import QUANTILES
from geomagd.models.papers.omni_scores import worker_scores
from geomagd.models.serving import catalog
from geomagd.models.training.datasets import read_hourly
from geomagd.observations.records import FIELD, PLASMA, Observations
from geomagd.times import HOUR, parse_time
from tests.builders import START, steady_wind, stormy_wind
from tests.models.papers.omni_like import omni_like

OBSERVED = omni_like({"2020-03-01": 9})
ISSUES = START + HOUR * np.arange(190, 195)


@pytest.fixture(scope="module", params=["wintoft", "voros"])
def model(request):
    return catalog.load("dst", request.param)


def width(table):
    return (table["q95"] - table["q05"]).mean()


def test_a_cycle_has_one_answer_whatever_its_batch_and_whatever_comes_later(model):
    together = model.forecast(features.build(OBSERVED, ISSUES))
    alone = [model.forecast(features.build(OBSERVED.between(end=at), np.array([at]))) for at in ISSUES]
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True), check_exact=True)


@pytest.mark.parametrize("lost", [PLASMA, FIELD, FIELD + PLASMA])
@pytest.mark.parametrize("since", [0, 185])
def test_gaps_give_a_flagged_forecast_with_ordered_quantiles(model, lost, since):
    wind = OBSERVED.wind.copy()
    wind.loc[START + since * HOUR :, list(lost)] = np.nan
    table = model.forecast(features.build(Observations(wind), ISSUES))
    assert set(table["issue_time"]) == set(ISSUES)
    assert (np.diff(table[list(QUANTILES)]) > 0).all()
    assert table["status"].str.contains("no_").all()


def test_the_passes_differ_and_so_do_the_masks_of_two_issue_times():
    windows = features.build(OBSERVED, ISSUES[:1])
    model = catalog.load("dst", "wintoft")
    first, second = (model.passes(windows.with_arrays(issue=windows.issue + s))[0, :, 0] for s in (0, 60))
    assert len(set(first)) == 100 and first.std() > 0.5
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.4


def test_wintoft_deepens_and_widens_in_a_storm():
    table = catalog.load("dst", "wintoft").forecast(
        features.build(stormy_wind(), START + HOUR * np.array([29, 38]))
    )
    quiet, storm = (rows.iloc[:1] for _, rows in table.groupby("issue_time"))
    assert quiet["value"].item() > -30 and storm["value"].item() < -130
    assert width(storm) > 2 * width(quiet)


def test_wintoft_forecasts_the_running_hour_once_the_wind_from_l1_fills_it():
    issues = START + 30 * HOUR + np.array([300, 2400])
    table = catalog.load("dst", "wintoft").forecast(features.build(steady_wind(31, speed=600.0), issues))
    assert table["lead_minutes"].tolist() == [-5, -40, 20]


def test_voros_widens_with_the_lead_and_with_late_dst():
    model = catalog.load("dst", "voros")
    prompt, late = (
        model.forecast(features.build(OBSERVED, ISSUES, {"dst": delay})) for delay in (0, 2 * HOUR)
    )
    widths = [[width(rows) for _, rows in table.groupby("lead_minutes")] for table in (prompt, late)]
    assert np.shape(widths) == (2, 7)
    assert (np.diff(widths, axis=1) > 0).all() and (np.diff(widths, axis=0) > 0).all()


@pytest.mark.reference
@pytest.mark.parametrize(("name", "every", "lead", "ceiling"), [("wintoft", 29, 0, 10), ("voros", 5, 1, 5)])
def test_the_error_in_a_test_year_stays_below_its_ceiling(reference, name, every, lead, ceiling):
    year = read_hourly(reference).between(parse_time("2006-01-01"), parse_time("2007-01-01"))
    row = worker_scores(catalog.shipped("dst", name), year, every, HOUR * (lead == 0)).iloc[lead]
    assert row["RMSE"] < ceiling
    assert 85 < row["In 90 % interval (%)"] < 97
