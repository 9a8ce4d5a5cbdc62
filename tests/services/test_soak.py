"""Hours of real-time data through the whole live path. `python -m benchmarks.soak` runs whole days."""

import pytest

from geomagd.models.training.stretches import list_stretches
from geomagd.times import DAY, HOUR, MINUTE, parse_time
from tests.soak import soak

pytestmark = pytest.mark.reference


def run(reference, folder, name, start, hours, **settings):
    [stretch] = [each for each in list_stretches(reference) if each.name == name]
    account = soak(stretch, parse_time(start), hours, folder, **settings)
    assert not account.faults()
    return account


def test_the_shock_of_19_january_2026(reference, tmp_path):
    account = run(reference, tmp_path, "2026-01b-swpc", "2026-01-19T17:30Z", 3, hindcast_days=0)
    shock = parse_time("2026-01-19T18:56Z")
    raised = [alert for alert in account.alerts if parse_time(alert["issue_time"]) >= shock]
    assert "kp" in {alert["kind"] for alert in raised}
    assert parse_time(raised[0]["issue_time"]) < shock + 15 * MINUTE
    assert account.requests["propagated_week"] <= 3
    assert len(account.outlooks) >= 2


def test_a_cold_start_some_days_after_a_storm(reference, tmp_path):
    account = run(reference, tmp_path, "2026-03b-swpc", "2026-03-27T06:00Z", 1.5)
    cycles = account.forecasts.drop_duplicates("issue_time")
    past = cycles[cycles["issue_time"] < account.start - HOUR / 4]
    assert past["issue_time"].min() < account.start - 6 * DAY and len(past) > 280
    assert past["status"].str.endswith("late").all() and past["value"].min() < -70
    assert all(parse_time(alert["issue_time"]) > account.start - HOUR / 4 for alert in account.alerts)
    assert not {"storm", "shock"} & {alert["kind"] for alert in account.alerts}
