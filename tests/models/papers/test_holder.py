import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from geomagd.models.papers.voros2002.holder import exponents

signals = arrays(float, 30, elements=st.floats(0.5, 400))


@pytest.mark.parametrize("alpha", [0.3, 0.75, 1, 1.6, 2.5])
@pytest.mark.parametrize("window", [1, 2, 40])
def test_a_power_law_singularity_gives_its_exponent(alpha, window):
    towards_the_singularity = np.sqrt(np.diff(np.arange(51.0) ** alpha))[::-1]
    assert exponents(towards_the_singularity, window)[-1] == pytest.approx(alpha)


@pytest.mark.parametrize("p", [0.3, 0.5, 0.7])
def test_the_end_of_a_binomial_cascade_has_the_exponent_of_its_weight(p):
    measure = np.ones(1)
    for _ in range(10):
        measure = np.kron(measure, [1 - p, p])
    assert exponents(np.sqrt(measure), 1023)[-1] == pytest.approx(-np.log2(p), abs=0.03)


def test_white_noise_scatters_about_one():
    alpha = exponents(np.random.default_rng(0).normal(size=5000), 160)
    assert np.nanmean(alpha) == pytest.approx(1, abs=0.1)
    assert np.nanstd(alpha) > 0.05


@given(signals, st.integers(1, 10), st.integers(0, 29))
def test_later_samples_and_the_scale_change_nothing(signal, window, now):
    whole = exponents(signal, window)
    np.testing.assert_allclose(exponents(signal[: now + 1], window), whole[: now + 1], atol=1e-12)
    np.testing.assert_allclose(exponents(-7 * signal, window), whole, atol=1e-8)


@given(signals)
def test_an_exponent_gives_away_the_newest_sample_of_its_window(signal):
    recovered = signal[:-1] / np.sqrt(2 ** exponents(signal, 1)[1:] - 1)
    np.testing.assert_allclose(recovered, signal[1:], rtol=1e-6)


def test_zeros_have_an_exponent_and_gaps_have_none():
    np.testing.assert_allclose(
        exponents([0, 0, 0, np.nan, 1, 1, 1], 2), [np.nan, np.nan, 1, *[np.nan] * 3, 1]
    )


def test_a_window_without_a_slope_is_refused():
    with pytest.raises(ValueError, match="at least 1"):
        exponents(np.ones(5), 0)
