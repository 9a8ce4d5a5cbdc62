import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from geomagd.features.gaps import fill_gaps, hold_last, last_known

SERIES = np.array([[np.nan, 8, np.nan, np.nan, 2]])


@given(arrays(np.float32, (3, 9, 2), elements=st.floats(-9, 9, width=32) | st.just(np.nan)))
def test_holding_is_a_forward_fill_within_each_row(values):
    np.testing.assert_array_equal(hold_last(values), [pd.DataFrame(row).ffill() for row in values])


def test_age_is_counted_in_steps_or_by_the_clock():
    assert last_known(SERIES)[1].tolist() == [[np.inf, 0, 1, 2, 0]]
    assert last_known(SERIES, np.array([[0, 1, 1.5, 4, 5]]))[1].tolist() == [[np.inf, 0, 0.5, 3, 0]]


@pytest.mark.parametrize(
    ("fade", "gap"), [("sudden", [8, 0]), ("slow", [4, 8 / 3]), ("exponential", [8 / np.e, 8 / np.e**2])]
)
def test_a_gap_fades_to_the_typical_value(fade, gap):
    np.testing.assert_allclose(fill_gaps(SERIES, 0, 1, fade)[0], [[0, 8, *gap, 2]])
