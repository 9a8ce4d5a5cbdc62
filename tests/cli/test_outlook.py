import io

import pandas as pd

from geomagd.forecasts.table import CSV_COLUMNS
from geomagd.times import iso_array
from tests.builders import geomagd, saved, steady_wind
from tests.models.outlook.builders import recurring_kp, swpc


def test_one_outlook_at_the_end_of_each_window_and_at_each_forecast_of_swpcs(tmp_path):
    kp, table = saved(recurring_kp(), tmp_path / "kp.csv"), swpc().forecasts
    table = table.assign(issued=iso_array(table["issued"]), time=iso_array(table["time"]))
    table.to_csv(tmp_path / "swpc.csv", index=False)
    period = "--start", "2020-03-01T21:00Z", "--end", "2020-03-02T00:00Z"
    found = pd.read_csv(
        io.StringIO(geomagd("outlook", "--official", tmp_path / "swpc.csv", kp, *period).stdout)
    )
    assert tuple(found.columns) == CSV_COLUMNS
    assert found.groupby(["issue_time", "status"]).size().to_dict() == {
        ("2020-03-01T21:00:00Z", "no_official"): 28,
        ("2020-03-01T22:05:00Z", "ok"): 27,
        ("2020-03-02T00:00:00Z", "ok"): 35,
    }


def test_it_needs_kp(tmp_path):
    done = geomagd("outlook", saved(steady_wind(2), tmp_path / "wind.csv"), check=False)
    assert done.returncode == 1 and "holds no Kp" in done.stderr
