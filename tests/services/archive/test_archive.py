import tarfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from geomagd.errors import GeomagdError, InputError
from geomagd.forecasts.table import forecast_table
from geomagd.observations.records import Observations, index_series
from geomagd.services.alerts.tables import metadata
from geomagd.services.archive import backup, reading, verification
from geomagd.services.archive.database import open_archive, read_archive
from geomagd.services.archive.retention import expire
from geomagd.services.archive.writing import store
from geomagd.settings import Settings
from geomagd.streams.messages import ForecastBatch, ObservationBatch, decode, encode
from geomagd.times import DAY, HOUR
from tests.builders import START, steady_wind
from tests.servers import postgres

FOREVER = 0, 2**40


@pytest.fixture(scope="module")
def new_database():
    with postgres() as create:
        yield create


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.system)])
def settings_for(request):
    """A function that gives the settings of a new, empty archive."""
    if request.param == "sqlite":
        return lambda _name: Settings()
    create = request.getfixturevalue("new_database")
    return lambda name: Settings(database_url=create(f"{request.node.originalname[5:45]}_{name}"))


@pytest.fixture
def settings(settings_for):
    return settings_for("main")


@pytest.fixture
def engine(settings, tmp_path):
    engine = open_archive(settings, tmp_path, create=True)
    yield engine
    engine.dispose()


def put(engine, *messages):
    with engine.begin() as connection:
        for message in messages:
            store(connection, decode(encode(message)), 0)


def ask(engine, question, *arguments, **options):
    with engine.connect() as connection:
        return question(connection, False, *arguments, **options)


def dst_forecast(issue, value, status="ok", run="live"):
    """The coming hour's Dst, within 5 nT, where persistence says 0."""
    numbers = {name: np.array([[value + shift]]) for name, shift in (("value", 0), ("q05", -5), ("q95", 5))}
    issues = np.array([issue])
    table = forecast_table(
        "dst", "m", issues, issues[:, None], np.array(["field"]), np.array([status]), numbers
    )
    table = table.assign(persistence=0.0, obrien=np.nan)
    return ForecastBatch(run, issue, table, issues, np.zeros((1, 12, 7)), np.zeros(1))


def dst_values(received, *values):
    dst = index_series(pd.Series(values, START + HOUR * np.arange(len(values))))
    return ObservationBatch("live", received, Observations(indices={"dst": dst}))


def test_the_migrations_build_the_declared_tables(engine):
    with engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_an_archive_from_a_newer_release_is_refused(engine, settings, tmp_path):
    with engine.begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(GeomagdError, match="newer geomagd"):
        open_archive(settings, tmp_path)


def test_a_forecast_is_stored_once_and_apart_from_replays(engine):
    put(engine, dst_forecast(START, -10), dst_forecast(START, -99), dst_forecast(START, -50, run="replay-1"))
    assert ask(engine, reading.forecasts, *FOREVER)["value"].tolist() == [-10]


def test_revisions_are_kept_with_the_time_they_arrived(engine):
    put(engine, dst_values(1, -10, -20), dst_values(2, -10, -26, -30), dst_values(2, -10, -26, -30))
    rows = ask(engine, reading.revisions, "dst", *FOREVER)
    assert rows[["received", "value"]].to_numpy().tolist() == [[1, -10], [1, -20], [2, -26], [2, -30]]
    assert ask(engine, reading.observations, *FOREVER).dst.tolist() == [-10, -26, -30]


def test_wind_comes_back_as_it_went_in(engine):
    wind = steady_wind(1, bz_gsm=-3.217, by_gsm=np.nan)
    put(engine, ObservationBatch("live", 1, wind))
    pd.testing.assert_frame_equal(ask(engine, reading.observations, *FOREVER).wind, wind.wind)


def test_verification_follows_revisions_and_leaves_out_late_and_unfinished_hours(engine):
    forecasts = [(0, -13, "ok"), (1, -24, "ok"), (2, 500, "late"), (3, 500, "ok")]
    put(engine, *(dst_forecast(START + hour * HOUR, value, status) for hour, value, status in forecasts))
    geospace = index_series(pd.Series(-16.0, START + 60 * np.arange(70)))
    put(engine, replace(dst_values(1, -10, -20, -30, -40), geospace=geospace))

    def skill():
        verification.update(engine, replay=False)
        return ask(engine, reading.skill).set_index("forecaster")

    first = skill()
    assert first.loc["model", ["cases", "bias", "coverage", "lead_minutes"]].tolist() == [2, -3.5, 1, 60]
    assert first.loc["persistence", "rmse"] == pytest.approx(250**0.5)
    assert first.loc["geospace", ["cases", "rmse", "model_rmse"]].tolist() == [1, 6, 3]
    put(engine, dst_values(2, -10, -34))
    assert skill().loc["model", ["bias", "coverage"]].tolist() == [3.5, 0.5]


def test_retention_goes_by_the_data_when_the_clock_jumps_ahead(engine):
    put(engine, *(dst_forecast(START + days * DAY, -10) for days in (0, 15, 20)), dst_values(1, -10))
    expire(engine, START + 5000 * DAY, 10 * DAY)
    expire(engine, START + 5000 * DAY, 10 * DAY)
    assert (ask(engine, reading.forecasts, *FOREVER)["issue_time"] - START).tolist() == [15 * DAY, 20 * DAY]
    assert ask(engine, reading.observations, *FOREVER).empty


def test_a_backup_restores_into_an_empty_archive_only(engine, settings, settings_for, tmp_path):
    put(engine, dst_forecast(START, -10), dst_values(1, -10))
    (tmp_path / "geomagd.toml").write_text("port = 1")
    backup.back_up(settings, tmp_path, file := tmp_path / "copy.tar.gz")
    (other := tmp_path / "other").mkdir()
    backup.restore(target := settings_for("copy"), other, file)
    with read_archive(target, other) as connection:
        copied = reading.forecasts(connection, False, *FOREVER)
    pd.testing.assert_frame_equal(copied, ask(engine, reading.forecasts, *FOREVER))
    assert (other / "geomagd.toml").read_text() == "port = 1"
    with pytest.raises(InputError, match="an archive already"):
        backup.restore(target, other, file)


def test_other_files_are_not_taken_for_a_backup(tmp_path):
    with tarfile.open(file := tmp_path / "other.tar", "w") as tar:
        tar.add(__file__, "notes")
    for path in (file, tmp_path / "missing"):
        with pytest.raises(InputError, match=path.name):
            backup.restore(Settings(), tmp_path, path)
    assert not (tmp_path / "archive.sqlite").exists()
