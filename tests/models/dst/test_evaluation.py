from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from geomagd.cli.evaluate import evaluate
from geomagd.errors import InputError
from geomagd.forecasts import scores
from geomagd.models.evaluation.held_out import Conditions, Period, held_out, verify
from geomagd.models.evaluation.tables import score_tables
from geomagd.models.serving import catalog
from geomagd.times import HOUR, parse_time
from tests.builders import geomagd


def persistence(periods, **conditions):
    return verify(catalog.load("dst", "persistence"), periods, Conditions(**conditions))


def test_persistence_scores_as_its_definition_says(hourly):
    tables = score_tables(persistence([Period(hourly)]))
    leads, dst = tables["leads"].set_index("lead"), hourly.dst.to_numpy()
    for hours in (1, 3, 6):
        row = leads.loc[60 * hours]
        assert row["rmse"] == row["persistence"] == pytest.approx(scores.rmse(dst[:-hours], dst[hours:]))
        assert (row["n"], row["lag"]) == (len(dst) - hours, 60 * hours)
    warnings = tables["thresholds"].set_index(["lead", "threshold"]).loc[60, "moderate"]
    assert warnings["hits"] + warnings["misses"] == (dst[1:] <= -50).sum() > 0


def test_hours_without_plasma_count_only_in_rmse_all(hourly):
    wind = hourly.wind.copy()
    wind.loc[wind.index[100:150], "density"] = np.nan
    verified = persistence([Period(replace(hourly, wind=wind))])
    complete, everything = (score_tables(verified, every)["leads"].iloc[1] for every in (False, True))
    assert everything["n"] - complete["n"] == 50
    assert complete["rmse_all"] == everything["rmse"] != complete["rmse"]


def test_an_offset_reaches_the_model_but_not_the_truth(hourly):
    verified = persistence([Period(hourly)], dst_offset=20).query("lead == 0")
    assert set(verified["value"] - verified["observed"]) == {20}
    assert set(verified["persistence"] - verified["observed"]) == {0}


def test_a_split_is_scored_on_its_own_hours_alone(data):
    starts = persistence(held_out(data, "dst", "validation")).query("lead == 360")["valid_start"]
    assert starts.tolist() == list(range(parse_time("2012-01-01"), parse_time("2012-01-16"), HOUR))


def test_scores_of_known_cases():
    observed = np.array([1.0, 2.0, 3.0, 6.0])
    assert scores.prediction_efficiency(np.full(4, 3.0), observed) == 0
    assert scores.contingency(observed > 1, np.array([True, True, False, False])) == (1, 1, 2)
    assert scores.brier_score(np.array([0.2, 1.0]), np.array([False, True])) == pytest.approx(0.02)
    assert np.isnan(scores.timing_lag(np.zeros(4), observed[:, None], np.array([0])))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "nothing to score"),
        ({"years": "2011"}, "2011 is not a test year"),
        ({"years": "soon"}, "--years takes years"),
        ({"without": ["sun"]}, "--without takes"),
        ({"dst_offset": np.nan}, "--dst-offset"),
        ({"target": "symh", "storms": True}, "for dst and kp"),
    ],
)
def test_bad_requests_name_their_cause(data, options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate(data=data, **options)


def test_the_command_prints_tables_and_writes_a_plot(data, tmp_path):
    done = geomagd(
        "evaluate", data / "hourly" / "omni.csv", "--target", "kp", "--without", "kp", "--out", tmp_path
    )
    assert done.stdout.startswith("# kp-rnn-")
    assert pd.read_csv(tmp_path / "kp_leads.csv")["lead"].tolist() == list(range(0, 301, 60))
    assert (tmp_path / "kp.png").read_bytes().startswith(b"\x89PNG")
