import numpy as np
import pytest

from geomagd import features
from geomagd.features import BZ, DENSITY, SPEED, Windows
from geomagd.features.plasma import judge_density
from geomagd.models.training.faults import FaultRates, spoil_wind
from geomagd.times import HOUR
from tests.builders import START, steady_wind


def copies(observations, hour):
    return Windows.join([features.build(observations, np.array([START + hour * HOUR]))] * 200)


def spoiled(windows, **rates):
    none = dict.fromkeys(vars(FaultRates()), 0)
    return spoil_wind(windows, np.random.default_rng(0), FaultRates(**none | rates))


@pytest.fixture(scope="module")
def calm():
    return copies(steady_wind(80), 80)


def test_unmarked_cycles_are_untouched(calm):
    faulty, marked = spoiled(calm, outage=0.3, cold_start=0.3, poor_plasma=0.3)
    assert 0 < marked.sum() < len(calm)
    for name, values in faulty[~marked].arrays().items():
        np.testing.assert_array_equal(values, getattr(calm, name, calm.indices.get(name))[~marked])


def test_poor_plasma_covers_the_range_seen_in_real_time_and_is_noticed(calm):
    faulty, _ = spoiled(calm, poor_plasma=1)
    ratio = np.nanmedian(faulty.hourly[:, -72:, DENSITY] / calm.hourly[:, -72:, DENSITY], axis=1)
    assert ratio.min() < 0.2
    assert ratio.max() > 1.6
    np.testing.assert_array_equal(faulty.hourly[..., BZ], calm.hourly[..., BZ])
    verdict = judge_density(faulty)
    assert np.corrcoef(np.log(ratio), np.log(verdict.scale))[0, 1] > 0.8
    assert verdict.trust[ratio < 0.25].mean() < 0.5


def test_only_a_fast_shock_blinds_the_plasma_instrument(calm):
    assert not spoiled(calm, blinded=1)[1].any()
    shocked = copies(steady_wind(80, HOUR, "earth", speed=np.where(np.arange(80) < 77, 400, 900)), 80)
    speed = spoiled(shocked, blinded=1)[0].hourly[:, -5:, SPEED]
    assert np.isnan(speed[:, 2:]).all()
    assert (speed[:, :2] == 400).all()
