import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from geomagd.errors import GeomagdError, InputError
from geomagd.forecasts.table import forecast_table
from geomagd.observations.official import Official
from geomagd.observations.records import Observations, index_series
from geomagd.services.alerts.tables import metadata
from geomagd.services.archive import backup, reading, verification
from geomagd.services.archive.database import open_archive, read_archive
from geomagd.services.archive.retention import expire
from geomagd.services.archive.writing import store
from geomagd.settings import Settings
from geomagd.streams.messages import ExtraBatch, ForecastBatch, ObservationBatch, decode, encode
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


def extra(kind, target, model, issue, starts, value, explanation=""):
    shape = (1, len(starts))
    numbers = {name: np.full(shape, value + shift) for name, shift in (("value", 0), ("q05", -1), ("q95", 1))}
    labels = np.array(["field"]), np.array(["ok"])
    table = forecast_table(target, model, np.array([issue]), np.array([starts]), *labels, numbers)
    return ExtraBatch("live", issue, kind, table.assign(explanation=explanation))


def swpc(issued, first, *kp):
    forecasts = pd.DataFrame({"issued": issued, "time": first + 3 * HOUR * np.arange(len(kp)), "kp": kp})
    return ObservationBatch("live", issued, Observations(), official=Official(forecasts))


def league(engine, target):
    verification.update(engine, replay=False)
    return ask(engine, reading.league).query("target == @target").set_index("forecaster")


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


def test_hp30_and_swpcs_products_come_back_as_first_seen(engine):
    hp30 = index_series(pd.Series([2.333, 11.0], [START, START + 1800]))
    watches = pd.DataFrame(
        {"issued": START, "serial": 7, "day": [START, START + DAY], "level": ["g3", "quiet"]}
    )
    put(
        engine,
        ObservationBatch("live", 1, Observations(indices={"hp30": hp30}), official=Official(watches=watches)),
    )
    put(engine, swpc(START, START, 3.0, 4.0), swpc(START, START, 9.0), swpc(START + DAY, START, 5.0))
    assert ask(engine, reading.observations, *FOREVER).indices["hp30"].equals(hp30)
    official = ask(engine, reading.official, START, START + DAY)
    assert official.forecasts["kp"].tolist() == [3, 4]
    pd.testing.assert_frame_equal(official.watches, Official(watches=watches).watches)
    assert ask(engine, reading.official, 0, START).empty


def test_extra_rows_come_only_when_asked_for(engine):
    put(engine, dst_forecast(START, -10), extra("papers", "dst", "dst-voros-1", START, [START], -12))
    put(
        engine, *(extra("outlook", "kp_day", "o", issue, [START + DAY], 4) for issue in (START, START + HOUR))
    )
    assert ask(engine, reading.forecasts, *FOREVER)["model"].tolist() == ["m"]
    assert ask(engine, reading.forecasts, *FOREVER, papers=True)["value"].tolist() == [-12]
    assert (
        len(ask(engine, reading.forecasts, START + DAY, START + 2 * DAY, "kp_day", by_valid_time=True)) == 2
    )
    assert ask(engine, reading.outlook_cycles, *FOREVER) == [START, START + HOUR]
    assert ask(engine, reading.newest_outlook, START + HOUR - 1)["issue_time"].tolist() == [START]
    assert ask(engine, reading.newest_outlook, START - 1).empty


def test_late_drivers_change_only_the_explanation(engine):
    put(engine, dst_forecast(START, -10), dst_forecast(START + 60, -11))
    assert ask(engine, reading.newest_drivers, "dst", START + 60).empty
    put(engine, extra("drivers", "dst", "m", START, [START], -99, text := '{"drivers":{"bz":-9}}'))
    (row,) = ask(engine, reading.newest_drivers, "dst", START + 60).itertuples()
    assert (row.issue_time, row.value, row.persistence, row.explanation) == (START, -10, 0, text)
    assert ask(engine, reading.newest_drivers, "dst", START + 2 * HOUR).empty


def test_the_league_scores_everyone_on_the_same_rows(engine):
    hours = START + HOUR * np.arange(6)
    put(
        engine,
        *(
            dst_forecast(hour, value)
            for hour, value in zip(hours, [90, -12, -12, -12, -12, -12], strict=True)
        ),
    )
    put(engine, *(extra("papers", "dst", "dst-voros-1", hour, [hour], -13) for hour in hours[1:]))
    put(engine, extra("papers", "dst", "dst-absent-1", hours[1], [hours[1]], -10))
    geospace = index_series(pd.Series(-14.0, START + 60 * np.arange(300)))
    put(engine, replace(dst_values(1, *[-10] * 7), geospace=geospace))
    table = league(engine, "dst")
    assert table["rmse"].to_dict() == {"geomagd": 2, "voros": 3, "geospace": 4, "persistence": 10}
    assert set(table["cases"]) == {4}
    assert table.loc["voros", ["kind", "model", "coverage"]].tolist() == ["paper", "dst-voros-1", 0]
    skill = ask(engine, reading.skill).set_index("forecaster")
    assert skill["cases"].to_dict() == {"model": 5, "persistence": 5, "geospace": 5}


def test_the_outlook_is_scored_beside_what_swpc_had_said_by_then(engine):
    issue, day = START + 12 * HOUR, START + DAY
    kp = index_series(pd.Series([1.0] * 16 + [2.0] * 7 + [6.0], START - DAY + 3 * HOUR * np.arange(24)))
    put(engine, dst_forecast(day + DAY, 0), ObservationBatch("live", 1, Observations(indices={"kp": kp})))
    put(
        engine,
        swpc(issue - DAY, day, *[9.0] * 8),
        swpc(issue, day, 4.0, *[3.0] * 7),
        swpc(issue + 1, day, 2.0),
    )
    put(
        engine,
        extra("outlook", "kp_day", "o", issue, [day], 5.5),
        extra("outlook", "kp_outlook", "o", issue, [day], 2.5),
    )
    assert league(engine, "kp_day")["bias"].to_dict() == {"geomagd": -0.5, "swpc": -2, "persistence": -5}
    assert league(engine, "kp_outlook")["bias"].to_dict() == {"geomagd": 0.5, "swpc": 2, "persistence": -1}
    assert ask(engine, reading.skill).empty


def test_lowering_retention_shrinks_the_file_of_release_1(tmp_path):
    backup.restore(
        Settings(), tmp_path, Path(__file__).parents[2] / "formats" / "release-1" / "backup.tar.gz"
    )
    engine = open_archive(Settings(), tmp_path)
    put(
        engine,
        ObservationBatch("live", START, steady_wind(30 * 24)),
        *(dst_forecast(START + days * DAY, -10) for days in range(40)),
    )
    put(
        engine,
        swpc(START, START, 3.0),
        extra("papers", "dst", "p", START, [START], 0),
        extra("outlook", "kp_day", "o", START, [START], 0),
    )

    def size():
        return sum(path.stat().st_size for path in tmp_path.glob("archive.sqlite*"))

    before = size()
    expire(engine, START + 39 * DAY, 10 * DAY)
    assert size() < before / 2
    assert len(ask(engine, reading.forecasts, *FOREVER)) == 11
    assert ask(engine, reading.forecasts, *FOREVER, papers=True).empty
    assert ask(engine, reading.official, *FOREVER).empty and not ask(engine, reading.outlook_cycles, *FOREVER)
    engine.dispose()


def test_retention_goes_by_the_data_when_the_clock_jumps_ahead(engine):
    put(engine, *(dst_forecast(START + days * DAY, -10) for days in (0, 15, 20)), dst_values(1, -10))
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
