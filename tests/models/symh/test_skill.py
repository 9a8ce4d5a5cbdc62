"""Ceilings on the shipped model's errors: all 36 test storms, one cycle in 13."""

import numpy as np
import pandas as pd
import pytest

from geomagd import features
from geomagd.forecasts import scores
from geomagd.models.symh.peers import read_peer
from geomagd.models.training import datasets
from geomagd.times import MINUTE

pytestmark = pytest.mark.reference


@pytest.fixture(scope="module")
def windows(reference):
    hourly = datasets.read_hourly(reference)
    storms = [storm.read(hourly) for storm in datasets.list_storms(reference, "test")[:36]]
    return features.Windows.join(
        [
            features.build(storm, features.issue_times(storm)[576::13], {"dst": 30 * MINUTE})
            for storm in storms
        ]
    )


@pytest.mark.parametrize(
    ("hidden", "ceilings"),
    [((), (6.6, 9.6)), (("symh",), (10.7, 12.4)), (("symh", "dst"), (14.3, 14.8))],
)
def test_errors_stay_under_their_ceilings(model, reference, windows, hidden, ceilings):
    blanked = {name: np.full_like(getattr(windows, name), np.nan) for name in hidden}
    table = pd.merge(model.forecast(windows.with_arrays(**blanked)), read_peer(reference))
    for (_, rows), ceiling in zip(table.groupby("lead_minutes"), ceilings, strict=True):
        assert len(rows) > 6000
        assert scores.rmse(rows["value"], rows["observed"]) < ceiling
        assert 0.87 < scores.coverage(rows["q05"], rows["q95"], rows["observed"]) < 0.94
