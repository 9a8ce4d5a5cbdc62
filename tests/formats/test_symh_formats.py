"""A tiny SYM-H model that release 1 trained on synthetic storms, and the forecasts that it gave there."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from geomagd import features
from geomagd.models.serving import catalog
from geomagd.times import HOUR, MINUTE
from tests.builders import START
from tests.models.symh.conftest import HIDDEN, synthetic_storm

FOLDER = Path(__file__).with_name("symh")


def test_a_model_folder_of_release_1_forecasts_and_explains_as_it_did():
    model, storm = catalog.load("symh", FOLDER / "release-1"), synthetic_storm()
    issues = START + HOUR * np.array([20, 34]) + 10 * MINUTE
    windows = features.Windows.join(
        [features.build(storm.without(*names), issues) for names in HIDDEN.values()]
    )
    table = model.forecast(windows, explain=True)
    then = pd.read_json(FOLDER / "release-1-forecasts.jsonl", lines=True)

    assert table[["model", "inputs"]].to_numpy().tolist() == then[["model", "inputs"]].to_numpy().tolist()
    np.testing.assert_allclose(table[["value", "q05", "q95"]], then[["value", "q05", "q95"]], atol=0.011)
    np.testing.assert_allclose(model.means(windows).ravel(), then["value"], atol=0.011)
    lines = [
        pd.DataFrame([json.loads(text)["contributions"] for text in t["explanation"]]) for t in (table, then)
    ]
    pd.testing.assert_frame_equal(*lines, atol=0.011)
