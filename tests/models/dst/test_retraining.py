import numpy as np

from geomagd.flows.retrain import judge, retrain
from geomagd.models.serving import catalog, promotions
from geomagd.models.serving.bundle import read_bundle, write_bundle


def alarmist(folder):
    bundle = read_bundle(catalog.shipped("kp"))
    calibration = bundle.card.parameters["calibration"]
    raised = calibration | {"table": (np.array(calibration["table"]) + 10).tolist()}
    card = bundle.card.model_copy(update={"parameters": bundle.card.parameters | {"calibration": raised}})
    write_bundle(folder, card, bundle.files)
    return folder


def test_a_challenger_is_promoted_only_if_it_wins(data, tmp_path):
    _, poor = promotions.promote(home := tmp_path / "home", alarmist(tmp_path / "poor"))

    won = retrain.fn("kp", str(data), str(home), quick=True)
    assert (won.champion, won.promoted) == (poor, True)
    tied = retrain.fn("kp", str(data), str(home), quick=True)
    assert (tied.champion, tied.promoted) == (won.challenger, False)
    assert promotions.promoted(home, "kp") == [poor, won.challenger]


def test_the_champion_is_the_model_that_the_settings_name(data, tmp_path):
    (tmp_path / "geomagd.toml").write_text(f'[models]\nkp = "{alarmist(tmp_path / "poor")}"\n')
    contest = retrain.fn("kp", str(data), str(tmp_path), quick=True)
    assert contest.champion == read_bundle(tmp_path / "poor").card.name
    assert contest.won and not contest.promoted and not promotions.promoted(tmp_path, "kp")
    assert catalog.load("kp", contest.kept).name == contest.challenger


def test_models_with_different_leads_are_judged_on_the_rows_that_they_share(data):
    class FirstLead:
        name, target, whole = "first lead", "dst", catalog.load("dst", "obrien")

        def forecast(self, windows, explain=False):
            return self.whole.forecast(windows).query("lead_minutes <= 60")

    contest = judge.fn(FirstLead(), FirstLead.whole, data)
    assert contest.champion_error == contest.challenger_error > 0
