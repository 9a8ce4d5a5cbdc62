import numpy as np
import pytest
import xgboost

from geomagd.errors import InputError
from geomagd.features.outlook import build_outlook
from geomagd.forecasts import scores
from geomagd.models.outlook import dataset
from geomagd.models.outlook.forecaster import load_outlook
from geomagd.models.outlook.scores import compared, report, window_scores
from geomagd.models.outlook.train import train
from geomagd.models.outlook.treeshap import Leaves
from geomagd.observations.official import Official
from geomagd.times import DAY, iso_array
from tests.builders import saved
from tests.models.outlook.builders import EVENING, recurring_kp, swpc


def test_treeshap_equals_xgboosts():
    cases = np.random.default_rng(0).normal(size=(500, 4)).round(1).astype(np.float32)
    matrix = xgboost.DMatrix(cases, cases[:, 0] * cases[:, 1] + np.sin(3 * cases[:, 2]), nthread=1)
    booster = xgboost.train({"max_depth": 5, "subsample": 0.6, "nthread": 1}, matrix, 12)
    leaves = Leaves.from_dump(booster.get_dump(with_stats=True, dump_format="json"))
    found = Leaves.from_bytes(leaves.to_bytes()).shap(cases[:50])
    np.testing.assert_allclose(found, booster.predict(matrix, pred_contribs=True)[:50, :-1], atol=1e-5)


def test_training_reads_nothing_of_the_test_period_and_gives_a_model_that_runs(tmp_path):
    (tmp_path / "outlook").mkdir()
    kp, official = recurring_kp(3100, dataset.TEST_START + 20 * DAY), Official()
    for day in range(-30, 10):
        official = official.joined(swpc(2 + day % 3, dataset.TEST_START + day * DAY + EVENING))
    names = []
    for end in (dataset.TEST_START, np.inf):
        saved(kp.between(end=end), tmp_path / "outlook" / "kp.csv")
        table = official.between(end=end).forecasts
        table = table.assign(issued=iso_array(table["issued"]), time=iso_array(table["time"]))
        table.to_csv(tmp_path / "outlook" / "swpc.csv", index=False)
        names.append(train(tmp_path, tmp_path / "model", quick=True).name)
    assert names[0] == names[1]
    assert f"{names[0]}: 10 outlooks" in report(tmp_path, model=tmp_path / "model")

    (tmp_path / "outlook" / "swpc.csv").unlink()
    train(tmp_path, tmp_path / "model", quick=True)
    windows = build_outlook(kp, official, np.array([dataset.TEST_START]))
    assert set(load_outlook(tmp_path / "model").forecast(windows)["status"]) == {"no_official"}

    saved(recurring_kp(100), tmp_path / "outlook" / "kp.csv")
    with pytest.raises(InputError, match="eight years"):
        train(tmp_path, tmp_path / "model", quick=True)


@pytest.mark.reference
def test_the_shipped_model_beats_every_baseline_with_honest_ranges(reference):
    kp, official = dataset.read(reference)
    issues = official.between(dataset.TEST_START, dataset.TEST_END).forecasts["issued"].unique()
    rows = compared(load_outlook(), kp, official, issues).query("target == 'kp_outlook'")
    table = window_scores(rows, kp, official.between(end=dataset.TEST_START).forecasts)
    assert set(table.set_index("Forecast").idxmin()) == {"geomagd"}
    assert 0.87 <= scores.coverage(rows["q05"], rows["q95"], rows["observed"]) <= 0.93
