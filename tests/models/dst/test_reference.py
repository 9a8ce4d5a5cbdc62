"""Ceilings on the shipped models' errors in the test years. One cycle in five keeps them quick."""

import pytest

from geomagd.models.evaluation.held_out import Conditions, held_out, verify
from geomagd.models.evaluation.tables import score_tables
from geomagd.models.serving import catalog
from geomagd.targets import live_delays

pytestmark = pytest.mark.reference


@pytest.fixture(scope="module")
def years(reference):
    return list(held_out(reference, "dst", "test", (2003, 2006, 2010, 2015)))


def scored(target, periods, every=5, **conditions):
    tables = score_tables(verify(catalog.load(target), periods, Conditions(every=every, **conditions)))
    return tables["leads"].set_index("lead"), tables["levels"].set_index(["lead", "observed"])


def test_dst_from_the_wind_alone(years):
    """On every cycle, since a fifth of the 152 intense hours is too few for their RMSE."""
    leads, levels = scored("dst", years, every=1, without=("dst", "kp"))
    assert leads["rmse"][0] < 8.5
    assert levels["rmse"][0, "intense"] < 32
    assert leads["cover_90"].between(86, 93).all()


def test_dst_with_past_dst(years):
    leads, _ = scored("dst", years, without=("kp",))
    assert (leads["rmse"][[60, 180, 360]] < [3.3, 7.3, 9.9]).all()
    assert leads["cover_90"].between(87, 93).all()


def test_kp_from_the_wind_alone(years):
    leads, _ = scored("kp", years, without=("dst", "kp"))
    assert leads["rmse"][0] < 0.52
    assert leads["cover_90"].between(87, 93).all()


def test_dst_from_l1_with_late_dst(reference):
    storms = held_out(reference, "dst", "test", (2015,), storms=True)
    leads, _ = scored("dst", storms, delays=live_delays())
    assert (leads["rmse"] < 0.8 * leads["persistence"])[1:].all()
    assert leads["cover_90"].between(82, 95).all()
