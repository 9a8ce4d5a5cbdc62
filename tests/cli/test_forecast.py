import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from geomagd import api
from geomagd.cli import main
from geomagd.forecasts.table import QUANTILES, TIME_COLUMNS
from tests.builders import geomagd, saved, steady_wind, stormy_wind

HEADER = "issue_time,target,valid_start,valid_end,lead_minutes,value,q05,q25,q50,q75,q95,model,inputs,status"


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    return saved(stormy_wind(40), tmp_path_factory.mktemp("storm") / "storm.csv")


def test_the_command_and_the_python_interface_agree(storm):
    done = geomagd("forecast", storm, "--start", "2020-03-02T12:00Z")
    assert done.stdout.startswith(HEADER)
    assert "L1" in done.stderr
    table = pd.read_csv(io.StringIO(done.stdout), parse_dates=list(TIME_COLUMNS))
    pd.testing.assert_frame_equal(table, api.forecast(storm, start="2020-03-02T12:00Z"), check_dtype=False)

    leads = table[table["issue_time"] == "2020-03-02T12:20Z"].groupby("target")["lead_minutes"].agg(list)
    assert leads["dst"] == [-20, 40, 100, 160, 220, 280, 340]
    assert leads["kp"] == [160, 340]
    assert leads["symh"] == [30, 60, 90, 120]
    assert (np.diff(table[list(QUANTILES)], axis=1) >= 0).all()


def test_the_python_interface_reads_and_explains(storm):
    assert api.read(storm)["time"].iloc[0] == pd.Timestamp("2020-03-01T00:00Z")
    row = api.forecast(storm, target="symh", start="2020-03-02T16:00Z", explain=True).iloc[0]
    explanation = json.loads(row["explanation"])
    total = explanation["baseline"] + sum(explanation["contributions"].values())
    assert total == pytest.approx(row["value"], abs=0.1)


def test_every_thins_the_cycles(storm):
    issues = api.forecast(storm, target="kp", start="2020-03-02T13:00Z", every="1h")["issue_time"].unique()
    assert [time.strftime("%H:%M") for time in issues] == ["13:00", "14:00", "15:00", "16:00"]


def test_hourly_wind_gives_no_symh(tmp_path):
    hourly = saved(steady_wind(30, 3600, "earth"), tmp_path / "hourly.csv")
    assert set(api.forecast(hourly)["target"]) == {"dst", "kp"}
    with pytest.raises(api.GeomagdError, match="15 minutes or finer"):
        api.forecast(hourly, target="symh")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("forecast missing.csv", "missing.csv"),
        ("forecast", "file"),
        ("forecast STORM --target ae", "'ae'"),
        ("forecast STORM --without bz", "'bz'"),
        ("forecast STORM --dst-delay soon", "'soon'"),
        ("forecast STORM --start 2030-01-01", "covers 2020-03-01"),
        ("forecast STORM --target dst --model nonesuch", "nonesuch"),
        ("replay --speed 0", "--speed"),
        ("run --port 70000", "70000"),
        ("export", "no archive"),
        ("status", "no archive"),
        ("worker", "GEOMAGD_REDIS_URL"),
        ("models rollback dst", "nothing to roll back"),
        ("forcast", "forcast"),
    ],
)
def test_bad_input_ends_in_one_line_that_names_the_cause(arguments, cause, storm, capsys, monkeypatch):
    monkeypatch.setattr(
        sys, "argv", ["geomagd", *(str(storm) if a == "STORM" else a for a in arguments.split())]
    )
    with pytest.raises(SystemExit) as stopped:
        main()
    out, err = capsys.readouterr()
    assert stopped.value.code
    assert not out
    assert cause in err.splitlines()[-1]
    assert err.splitlines()[-1].startswith("geomagd: ")


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "geomagd", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "Run the live daemon" in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not imported & {"numpy", "pandas", "prefect", "pydantic", "sqlalchemy"}
