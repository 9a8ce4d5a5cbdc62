import json
import shutil

import pytest

from geomagd import features
from geomagd.errors import InputError, ModelError
from geomagd.models.serving import catalog, promotions
from geomagd.models.serving.bundle import read_bundle, write_bundle
from geomagd.services.context import Context
from geomagd.services.supervisor import banner
from geomagd.services.worker import Worker
from geomagd.streams.messages import FeatureBatch, decode, encode
from tests.builders import steady_wind, stormy_wind


@pytest.fixture
def worker(settings, bus, tmp_path):
    return Worker(Context(settings, tmp_path), bus)


@pytest.fixture
def challenger(tmp_path):
    """The shipped Kp model under another name."""
    bundle = read_bundle(catalog.shipped("kp"))
    card = bundle.card.model_copy(update={"parameters": bundle.card.parameters | {"edition": 2}})
    write_bundle(tmp_path / "challenger", card, bundle.files)
    return tmp_path / "challenger"


def cycle(late=False):
    wind = stormy_wind(34)
    return FeatureBatch("live", features.build(wind, features.issue_times(wind)[-1:]), late)


def answer(worker, late=False):
    worker.refresh()
    return decode(encode(worker.handle(decode(encode(cycle(late)))))).table


def kp_model(worker):
    return answer(worker).query("target == 'kp'")["model"].iloc[0]


def test_an_answer_has_explanations_baselines_and_its_lateness(worker, bus):
    table = answer(worker, late=True)
    assert set(table["status"]) == {"late"}
    symh = table.query("target == 'symh'")
    assert all(json.loads(text)["summary"] for text in symh["explanation"])
    assert (symh["obrien"] < -50).all()
    assert set(bus.health.inference()) == {"dst", "symh", "kp"}


def test_drivers_hold_up_an_answer_only_when_it_can_raise_an_alert(worker):
    storm, calm = cycle().windows, features.build(quiet := steady_wind(34), features.issue_times(quiet)[-1:])
    issue = storm.issue

    def explained(windows, minutes):
        nonlocal issue
        issue = issue + 60 * minutes
        table = worker.handle(FeatureBatch("live", windows.with_arrays(issue=issue))).table
        return table.query("target == 'kp'")["explanation"].str.contains("drivers").any()

    worker.refresh()
    assert [explained(each, 1) for each in (calm, storm, storm, calm, storm)] == [False, True, *[False] * 3]
    assert not any(explained(calm, 60) for _ in range(7))
    assert explained(storm, 1), "the warning has lapsed"
    assert explained(storm, 120), "the alerter may have started afresh"


def test_the_start_up_ends_with_the_address_once_a_forecast_is_out(
    worker, settings, bus, tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(banner, "SETTLE_SECONDS", 0)
    show = banner.Banner(settings, tmp_path, "http://127.0.0.1:8642")
    for _ in range(3):
        show()
    assert not capsys.readouterr().err
    worker.refresh()
    bus.publish("forecasts", worker.handle(cycle()))
    for _ in range(3):
        show()
    assert capsys.readouterr().err.count("Open the page at http://127.0.0.1:8642/") == 1


def test_a_worker_follows_promotion_and_roll_back(worker, challenger, tmp_path):
    shipped = kp_model(worker)
    _, name = promotions.promote(tmp_path, challenger)
    assert kp_model(worker) == name != shipped
    assert promotions.roll_back(tmp_path, "kp") is None
    assert kp_model(worker) == shipped


def test_a_model_that_rots_after_promotion_is_refused_once(worker, challenger, bus, tmp_path):
    shipped = kp_model(worker)
    promotions.promote(tmp_path, challenger)
    next(promotions.chosen(tmp_path, "kp").glob("*.onnx")).write_bytes(b"rot")
    assert kp_model(worker) == kp_model(worker) == shipped
    assert bus.health.counts("model_refusals") == {"kp": 1}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"features": 99}, "features 99"),
        ({"target": "dst"}, "not one of dst"),
        ({"parameters": {}}, "does not fit"),
    ],
)
def test_a_mismatched_model_is_not_promoted(challenger, tmp_path, change, cause):
    bundle = read_bundle(challenger)
    shutil.rmtree(challenger)
    write_bundle(challenger, bundle.card.model_copy(update=change), bundle.files)
    with pytest.raises(ModelError, match=cause):
        promotions.promote(tmp_path, challenger)
    assert not (tmp_path / "models").exists()


@pytest.mark.parametrize("damage", [{"payload": b"PK"}, {"kind": b"weather"}, {"payload": b""}])
def test_a_damaged_message_is_bad_input(damage):
    with pytest.raises(InputError, match="malformed"):
        decode(encode(cycle()) | damage)
