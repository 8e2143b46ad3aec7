import numpy as np
import pytest

from sunpy_wtmm.tracking._motion.registration import Profiles, offsets_for, refined
from sunpy_wtmm.tracking._motion.slopes import with_steady_slopes

FRAMES, SECTIONS, SIGMA, MEMORY = 100, 40, 3.0, 15
STILL = np.zeros(FRAMES)


def measured(shifts=STILL, slopes=STILL):
    """Give the shifts of a wide loop with free and with steady slopes."""
    # The window is that of a thinner loop, so that a free slope costs much.
    sigmas = np.full(SECTIONS, 0.8 * SIGMA)
    x = offsets_for(2, sigmas)
    clean = np.exp(-0.5 * ((x - shifts[:, None]) / SIGMA) ** 2) + slopes[:, None] * x
    noise = np.random.default_rng(0).normal(0, 0.03, (FRAMES, SECTIONS, len(x)))
    profiles = Profiles.of((clean[:, None] + noise).astype(np.float32), sigmas)
    free = refined(profiles, np.zeros((FRAMES, SECTIONS)), MEMORY)
    return free, with_steady_slopes(profiles, free, MEMORY)


def scatter(found):
    return found.shift.std(axis=0).mean()


def test_noise_and_stated_errors_fall_alike():
    free, steady = measured()
    assert scatter(steady) < 0.8 * scatter(free)
    assert steady.error.mean() / free.error.mean() == pytest.approx(scatter(steady) / scatter(free), rel=0.1)


@pytest.mark.parametrize("period", [2.5, 8, 40])
def test_no_period_is_weakened(period):
    wave = 0.1 * np.sin(2 * np.pi * np.arange(FRAMES) / period)
    assert wave @ measured(shifts=wave)[1].shift.mean(axis=1) / (wave @ wave) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("slopes", [np.sin(np.arange(FRAMES)), np.arange(FRAMES) == 50, np.arange(FRAMES) > 50])
def test_a_background_that_really_flickers_or_jumps_is_no_motion(slopes):
    free, steady = measured(slopes=0.03 * slopes)
    assert np.abs((steady.shift - free.shift).mean(axis=1)).max() < np.median(free.error)
