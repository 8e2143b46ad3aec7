import datetime

import astropy.units as u
import numpy as np
import pytest
from astropy.table import Column, MaskedColumn
from astropy.time import Time, TimeDelta
from astropy.utils.masked import Masked
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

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
    assert abs(np.exp(1j * fit.phase.to_value(u.rad)) - np.exp(1j * phase)) < 1e-2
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
        (Column(T, unit="sec"), T * u.m, "not know the unit 'sec'"),
        (T * u.s, T, "needs a unit"),
        (T * u.s, T[1:] * u.m, "one displacement per time"),
        (T[:5] * u.s, T[:5] * u.m, "at least 10"),
        (T // 60 * u.s, T * u.m, "repeat"),
    ],
)
def test_bad_series_are_named(times, values, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_oscillation(times, values)


@pytest.mark.parametrize(
    "coloured",
    [
        np.cumsum,
        lambda white: gaussian_filter1d(white, 1.5),
        lambda white: lfilter([1], [1, -0.8], white),
        lambda white: white + 2.0 * (T == 30),
    ],
    ids=["random walk", "smoothed", "red", "wild point at the start"],
)
def test_other_noise_is_no_oscillation(coloured):
    assert sum(fit_oscillation(T * u.s, coloured(noise(seed)) * u.km).significant for seed in range(30)) <= 1


def test_periods_choose_between_two_waves_and_none_is_found_at_their_limit():
    values = (np.cos(2 * np.pi * T / 400) + noise(0, 0.05)) * u.Mm
    beyond = fit_oscillation(T * u.s, values, periods=[1, 6] * u.min)
    assert not beyond.significant
    assert "range of periods" in repr(beyond)
    fit = fit_oscillation(T * u.s, values + 0.8 * np.cos(2 * np.pi * T / 100) * u.Mm, periods=(70 * u.s, 3 * u.min))
    assert u.allclose(fit.period, 100 * u.s, rtol=0.02)


def test_the_error_of_a_period_covers_its_aliases():
    t = np.r_[0:20, 400:420] * 12.0
    for seed in range(6):
        fit = fit_oscillation(t * u.s, (np.cos(2 * np.pi * t / 150 + seed) + noise(seed, 0.4)) * u.Mm)
        assert abs(fit.period - 150 * u.s) < 3 * fit.period_error < 30 * u.s


def test_a_gap_of_hours_leaves_the_period_as_uncertain_as_in_one_run():
    t = np.r_[0:40, 900:940] * 12.0
    fit = fit_oscillation(t * u.s, (np.sin(2 * np.pi * t / 250) + np.r_[noise(2, 0.2), noise(3, 0.2)]) * u.Mm)
    assert abs(fit.period - 250 * u.s) < 3 * fit.period_error < 20 * u.s


@pytest.mark.parametrize(
    ("t", "period"),
    [
        (np.add.outer(2 * T[:20], [0, 2]), 300),
        (np.add.outer(2 * T[:13], [0, 3, 6]), 250),
        (np.r_[2 * T[:25], 1500 + T[:15] / 6], 50),
    ],
    ids=["pairs", "triples", "a fast spell"],
)
def test_uneven_times_give_no_alias(t, period):
    values = np.sin(2 * np.pi * t.ravel() / period) + noise(0)[: t.size]
    assert u.allclose(fit_oscillation(t.ravel() * u.s, values * u.Mm).period, period * u.s, rtol=0.02)


def test_values_that_only_alternate_are_no_oscillation():
    frames = np.arange(40)
    values = (-1.0) ** frames + np.random.default_rng(0).normal(0, 0.2, 40)
    assert not fit_oscillation(frames * u.s, values * u.Mm).significant
    assert fit_oscillation(frames * u.s, (values * np.cos(frames / 4)) * u.Mm).significant


def test_errors_weigh_the_points():
    errors = np.where(np.arange(len(T)) % 2, 2.0, 0.02)
    fit = fit_oscillation(T * u.s, (wave(T) + noise(0, errors)) * u.Mm, error=1000 * errors * u.km)
    assert abs(fit.amplitude - 2 * u.Mm) < 3 * fit.amplitude_error < 0.1 * u.Mm


DATES = np.datetime64("2016-05-01T23:50:00") + T.astype("timedelta64[s]")
SPOILT = np.arange(len(T)) % 7 == 3


@pytest.mark.parametrize(
    "times",
    [
        pytest.param(DATES, id="datetime64"),
        pytest.param(np.where(SPOILT, np.datetime64("NaT", "s"), DATES), id="NaT"),
        pytest.param(DATES - DATES[0], id="timedelta64"),
        pytest.param(DATES.tolist(), id="datetime"),
        pytest.param([each.replace(tzinfo=datetime.UTC) for each in DATES.tolist()], id="datetime with a zone"),
        pytest.param([datetime.timedelta(seconds=each) for each in T], id="timedelta"),
        pytest.param(list(Time(DATES)), id="list of Time"),
        pytest.param(Time(DATES).tai, id="TAI"),
        pytest.param(Time(np.ma.array(Time(DATES).mjd, mask=SPOILT), format="mjd"), id="masked Time"),
        pytest.param(TimeDelta(T * u.s), id="TimeDelta"),
        pytest.param(list(T * u.s), id="list of Quantity"),
        pytest.param(Column(T / 60, unit="min"), id="Column"),
        pytest.param(MaskedColumn(T * ~SPOILT, mask=SPOILT, unit="s"), id="MaskedColumn"),
        pytest.param(Column(DATES.astype("S")), id="text from FITS"),
        pytest.param([f"{each:%Y/%m/%d %H:%M:%S}" for each in DATES.tolist()], id="text as sunpy reads"),
        pytest.param([f"{each}+02:00" for each in DATES], id="text with an offset from UTC"),
        pytest.param(np.where(SPOILT, "", DATES.astype(str)), id="text with empty cells"),
        pytest.param([None if bad else each for bad, each in zip(SPOILT, Time(DATES), strict=True)], id="None"),
    ],
)
def test_times_of_any_kind(times):
    fit = fit_oscillation(times, wave(T) * u.Mm)
    assert u.allclose(fit.period, 260 * u.s, rtol=1e-4)
    assert u.allclose(fit.model(times)[~SPOILT], wave(T)[~SPOILT] * u.Mm, atol=2 * u.km)


@pytest.mark.parametrize(
    "masked",
    [
        lambda values: MaskedColumn(values, mask=SPOILT, unit="Mm"),
        lambda values: Masked(values * u.Mm, SPOILT),
        lambda values: np.ma.array(values * u.Mm, mask=SPOILT),
    ],
    ids=["column", "astropy", "numpy"],
)
def test_what_lies_under_a_mask_is_not_used(masked):
    fit = fit_oscillation(T * u.s, masked(wave(T) + 0.5 * SPOILT))
    assert fit.period_error < 1e-3 * u.s


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": [60, 600]}, "such as"),
        ({"periods": [9, 2] * u.min}, "lowest and then"),
        ({"periods": [1, 2] * u.h}, "Widen"),
        ({"error": 1 * u.s}, "one kind of unit"),
        ({"error": 0 * u.m}, "above 0"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit_oscillation(T * u.s, wave(T) * u.m, **options)
