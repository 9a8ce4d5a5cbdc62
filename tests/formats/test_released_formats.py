"""What a release stored must open in every later one. These files, from synthetic wind, never change."""

import zipfile
from pathlib import Path

import pytest

from geomagd.models.serving import catalog
from geomagd.models.sv.product import Product
from geomagd.services.alerts import store
from geomagd.services.archive import backup, reading
from geomagd.services.archive.database import read_archive
from geomagd.settings import Settings, load_settings
from geomagd.streams.messages import decode

RELEASE = Path(__file__).with_name("release-1")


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


def message(kind):
    with zipfile.ZipFile(RELEASE / "messages.zip") as stored:
        return decode({path.name: path.read_bytes() for path in zipfile.Path(stored, f"{kind}/").iterdir()})


def test_the_messages_left_on_the_streams():
    assert len(catalog.load("dst").forecast(message("features").windows)) == 24 * 7
    assert message("forecasts").table["value"].sum() == pytest.approx(-9797.38)
    assert len(message("observations").observations.wind) == 24
    assert Product.from_json(message("sv_product").content).origin == 2025
