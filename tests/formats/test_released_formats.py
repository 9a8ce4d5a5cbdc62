"""What a release stored must open in every later one. These files, from synthetic wind, never change."""

import zipfile
from pathlib import Path

import pytest

from geomagd.models.outlook.forecaster import load_outlook
from geomagd.models.serving import catalog
from geomagd.models.sv.product import Product
from geomagd.services.alerts import store
from geomagd.services.archive import backup, reading
from geomagd.services.archive.database import read_archive
from geomagd.settings import Settings, load_settings
from geomagd.settings.alerts import KINDS
from geomagd.streams.messages import decode

RELEASE = Path(__file__).with_name("release-1")
RELEASE_2 = Path(__file__).with_name("release-2")


def test_the_archive_and_settings_of_a_backup(tmp_path):
    backup.restore(Settings(), tmp_path, RELEASE / "backup.tar.gz")
    settings = load_settings(tmp_path)
    assert (settings.stale_minutes, settings.alerts.rules["intense"].probability) == (25, 0.2)
    with read_archive(settings, tmp_path) as connection:
        forecasts = reading.forecasts(connection, True, 0, 2**40)
        assert (len(forecasts), forecasts["value"].sum()) == (312, pytest.approx(-9797.38))
        observations = reading.observations(connection, True, 0, 2**40)
        assert (len(observations.wind), observations.dst.tolist()) == (24, [-5])
        assert len(store.history(connection, True, 0, 2**40)) == 5
        assert ("storm", "intense") in [(a["kind"], a["level"]) for a in store.active(connection, True)]
        assert Product.from_json(reading.sv_product(connection)).origin == 2025


def message(kind, release=RELEASE):
    with zipfile.ZipFile(release / "messages.zip") as stored:
        return decode({path.name: path.read_bytes() for path in zipfile.Path(stored, f"{kind}/").iterdir()})


def test_the_messages_left_on_the_streams():
    assert len(catalog.load("dst").forecast(message("features").windows)) == 24 * 7
    assert message("forecasts").table["value"].sum() == pytest.approx(-9797.38)
    assert len(message("observations").observations.wind) == 24
    assert Product.from_json(message("sv_product").content).origin == 2025


def test_a_backup_of_release_2(tmp_path):
    backup.restore(Settings(), tmp_path, RELEASE_2 / "backup.tar.gz")
    settings, ever = load_settings(tmp_path), (True, 0, 2**40)
    assert (settings.contact, settings.sv.method) == ("Duty forecaster", "esn")
    with read_archive(settings, tmp_path) as connection:
        assert reading.forecasts(connection, *ever)["value"].sum() == pytest.approx(-50960.21)
        assert reading.forecasts(connection, *ever, papers=True)["value"].sum() == pytest.approx(-15400.74)
        outlooks = [reading.forecasts(connection, *ever, target) for target in ("kp_outlook", "kp_day")]
        assert sum(rows["value"].sum() for rows in outlooks) == pytest.approx(294.54)
        assert (
            len(reading.newest_drivers(connection, True, "dst", reading.newest_cycle(connection, True))) == 7
        )
        assert reading.observations(connection, *ever).indices["hp30"].tolist() == [1, 1, 4, 5, 6, 7, 7, 8]
        official = reading.official(connection, *ever)
        assert (len(official.forecasts), official.watches["level"].tolist()) == (16, ["g3", "quiet"])
        assert len(reading.league(connection, True)) == 18
        assert len(store.history(connection, *ever, kinds=KINDS)) == 15
        assert {"watch", "observed"} <= {alert["kind"] for alert in store.active(connection, True, KINDS)}
        assert Product.from_json(reading.sv_product(connection)).model.startswith("sv-esn")


def test_the_messages_of_release_2():
    def stored(kind):
        return message(kind, RELEASE_2)

    assert len(catalog.load("kp").forecast(stored("features").windows)) == 48 * 2
    assert set(load_outlook().forecast(stored("outlook_features").windows)["target"]) == {
        "kp_outlook",
        "kp_day",
    }
    assert stored("forecasts").observed["hp30"][-1, 1] == 8
    assert stored("papers").table["value"].sum() == pytest.approx(-15400.74)
    assert stored("outlook").table["value"].sum() == pytest.approx(294.54)
    assert stored("drivers").table["explanation"].str.contains('"drivers"').all()
    assert not stored("observations").official.empty
