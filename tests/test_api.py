import doctest
import inspect
import io

import numpy as np
import pandas as pd
import pytest

from geomagd import api
from geomagd.cli.forecast import forecast
from geomagd.cli.sv import field
from geomagd.data import STORM, STORM_KP
from tests.builders import saved, stormy_wind

FUNCTIONS = [name for name in api.__all__ if name.islower()]
PERIOD = {"start": "2015-03-17T06:00", "end": "2015-03-17T18:00", "every": "1h"}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_names_its_keywords_and_has_an_example_that_holds(name):
    function = getattr(api, name)
    assert all(each.kind != each.VAR_KEYWORD for each in inspect.signature(function).parameters.values())
    [example] = doctest.DocTestFinder().find(function, globs=dict(vars(api)))
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried > failed == 0


def test_dataframes_give_what_their_files_give():
    from_files = api.forecast(STORM, STORM_KP, frame="earth", **PERIOD)
    indexed = pd.read_csv(STORM, index_col="time", parse_dates=True)
    for wind in (pd.read_csv(STORM), indexed, indexed.tz_convert("Asia/Tokyo"), indexed.tz_localize(None)):
        pd.testing.assert_frame_equal(api.forecast(wind, STORM_KP, frame="earth", **PERIOD), from_files)
    pd.testing.assert_frame_equal(
        api.forecast(api.read(STORM, STORM_KP, frame="earth"), **PERIOD), from_files
    )


def test_what_read_has_settled_needs_no_option_again():
    kp = pd.DataFrame({"kp": [0.0, 3, 7]}, pd.date_range("2024-05-10", periods=3, freq="3h"))
    assert api.read(api.read(kp, kp_scale=1))["kp"].tolist() == [0, 3, 7]


def test_a_keyword_with_choices_is_checked_and_may_be_in_any_case():
    hours = pd.DataFrame({"speed": [400, 410]}, pd.date_range("2024-05-10", periods=2, freq="h"))
    assert api.read(hours, frame="L1").attrs == api.read(hours, frame="l1").attrs != api.read(hours).attrs
    with pytest.raises(api.GeomagdError, match="stamps must be start or middle or end, not 'center'"):
        api.read(hours, stamps="center")


def test_a_readers_notes_are_logged(caplog):
    api.read(pd.read_csv(STORM).assign(mood=1.0))
    assert "mood" in caplog.text and "taken to be at L1" in caplog.text


def test_the_field_is_that_of_the_command(tmp_path, capsys):
    places = pd.DataFrame({"lat": [59.9, -33.0], "lon": [10.7, -70.5], "height_km": [0, 10]})
    places.to_csv(tmp_path / "places.csv", index=False)
    field(tmp_path / "places.csv", date="2027.5")
    written = pd.read_csv(io.StringIO(capsys.readouterr().out))
    pd.testing.assert_frame_equal(api.field(places, date=2027.5), written, atol=0.006, check_dtype=False)
    assert list(api.field(places, date=2027.5, keep=["lat", "lon"]))[:2] == ["lat", "lon"]


def test_the_plot_holds_the_forecasts_of_its_lead_and_the_observations():
    table = api.forecast(STORM, frame="earth", target="symh", **PERIOD)
    [axes] = api.plot(table, STORM, lead="2h").axes
    drawn = {line.get_label(): set(line.get_ydata()) for line in axes.lines}
    assert drawn["forecast"] == set(table.query("lead_minutes == 120")["value"])
    assert np.nanmin([*drawn["observed"]]) < -150
    with pytest.raises(api.GeomagdError, match="no column target"):
        api.plot(api.read(STORM))


def test_the_command_draws_the_same(tmp_path, capsys):
    storm = saved(stormy_wind(12), tmp_path / "storm.csv")
    forecast(storm, every="1h", plot=tmp_path / "storm.svg")
    assert "SYM-H, 60 min ahead" in (tmp_path / "storm.svg").read_text()
    assert capsys.readouterr().out.startswith("issue_time,")
    with pytest.raises(api.GeomagdError, match="--plot must name"):
        forecast(storm, plot=tmp_path / "storm.txt")
