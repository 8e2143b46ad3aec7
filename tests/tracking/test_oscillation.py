import astropy.units as u
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunpy_wtmm import fit_oscillation

T = np.arange(40) * 30.0


def wave(t, period=260, phase=1.0):
    return 2 * np.exp(-t / 700) * np.cos(2 * np.pi * t / period + phase) + 3 + t / 800


def noise(seed, size=0.15):
    return np.random.default_rng(seed).normal(0, size, len(T))


@given(st.floats(90, 600), st.floats(0, 6.28))
def test_exact_wave_at_uneven_times(period, phase):
    t = T + np.append(0, noise(0, 5)[1:])
    fit = fit_oscillation(t[::-1] / 60 * u.min, wave(t, period, phase)[::-1] * u.Mm)
    assert fit.significant
    assert u.allclose([fit.period, fit.damping_time], [period, 700] * u.s, rtol=1e-3)
    assert u.allclose(fit.amplitude, 2 * u.Mm, rtol=1e-3)
    assert u.allclose(fit.model(t * u.s), wave(t, period, phase) * u.Mm, atol=2 * u.km)


def test_errors_match_the_scatter():
    fits = [fit_oscillation(T * u.s, (wave(T) + noise(seed)) * u.Mm) for seed in range(60)]
    for name, true in (("period", 260), ("amplitude", 2), ("damping_time", 700)):
        pulls = [(getattr(fit, name).value - true) / getattr(fit, name + "_error").value for fit in fits]
        assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.3


@pytest.mark.parametrize(
    "trend", [0 * T, T / 100, (T / 400) ** 2, np.exp(T / 600)], ids=["none", "drift", "bent", "rise"]
)
def test_noise_and_drift_are_no_oscillation(trend):
    assert not fit_oscillation(T * u.s, trend * u.km).significant
    assert sum(fit_oscillation(T * u.s, (trend + noise(seed)) * u.km).significant for seed in range(50)) <= 1


def test_gaps_and_a_wild_point_do_no_harm():
    values = wave(T) + noise(1, 0.05)
    values[[0, 7, 8]], values[20] = np.nan, 9
    fit = fit_oscillation(T * u.s, values * u.Mm)
    assert u.allclose(fit.amplitude, 2 * u.Mm, rtol=0.05)
    assert "period 26" in repr(fit) or "period 259" in repr(fit)


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        (T, T * u.m, "unit of time"),
        (T * u.s, T, "needs a unit"),
        (T * u.s, T[1:] * u.m, "one displacement per time"),
        (T[:5] * u.s, T[:5] * u.m, "at least 10"),
        (T // 60 * u.s, T * u.m, "repeat"),
    ],
)
def test_bad_series_are_named(times, values, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_oscillation(times, values)
