import numpy as np

from geomagd.flows.retrain import retrain
from geomagd.models.serving import catalog, promotions
from geomagd.models.serving.bundle import read_bundle, write_bundle
from geomagd.models.training import datasets
from tests.models.symh.conftest import write_data


def test_a_challenger_is_promoted_only_if_it_wins(data, tmp_path):
    bundle = read_bundle(catalog.shipped("kp"))
    calibration = bundle.card.parameters["calibration"]
    alarmist = calibration | {"table": (np.array(calibration["table"]) + 10).tolist()}
    card = bundle.card.model_copy(update={"parameters": bundle.card.parameters | {"calibration": alarmist}})
    write_bundle(tmp_path / "poor", card, bundle.files)
    _, poor = promotions.promote(home := tmp_path / "home", tmp_path / "poor")

    won = retrain.fn("kp", str(data), str(home), quick=True)
    assert (won.champion, won.promoted) == (poor, True)
    tied = retrain.fn("kp", str(data), str(home), quick=True)
    assert (tied.champion, tied.promoted) == (won.challenger, False)
    assert promotions.promoted(home, "kp") == [poor, won.challenger]


def test_a_symh_challenger_cannot_see_the_validation_storms(tmp_path):
    for name in ("data", "view"):
        (tmp_path / name).mkdir()
    data = write_data(tmp_path / "data")
    view = datasets.hiding_validation_storms(data, tmp_path / "view")
    hidden = {storm.number for storm in datasets.list_storms(data) if storm.split != "train"}
    assert {storm.number for storm in datasets.list_storms(view, "test")} == hidden
    assert len(hidden) > len(datasets.list_storms(data, "test"))
    assert not datasets.list_storms(view, "train")[0].read(datasets.read_hourly(view)).dst.empty
