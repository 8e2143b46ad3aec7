"""
Arrays only: the speed, period and amplitude of a wave that has been found. Lengths are in samples, times in seconds.

Each bin of the stretch is shifted in time by the wave's delay, and the delay is that at which the bins agree best.
Their mean is then the wave's own shape, so none is assumed.
"""

from typing import NamedTuple

import numpy as np
from astropy.timeseries import LombScargle
from scipy import ndimage

from .bins import PARTNER, Bins
from .detrending import Band, runs_of
from .stretches import Candidate

# The delays that are tried, as multiples of that which the search gave.
TRIALS = np.geomspace(0.5, 2, 57)
# In those steps: the smoothing of the correlation, which interpolating noise between frames makes ripple.
SMOOTHING = 2.5
# The error is the scatter of the fit when each of so many spells of time is left out.
SPELLS = 8
# The share by which the running mean can bias a speed, by what it leaves at the ends of a short sequence.
LEAST_ERROR = 0.015
# A wave that differencing weakens further than this has too uncertain a period to be corrected in full.
LEAST_GAIN = 0.5
# In standard errors: if differencing the bins changes the delay by more, there is a flicker in step.
DISAGREEMENT = 2.0
# So many frequencies are tried to the width of a peak.
FREQUENCIES_PER_PEAK = 20


class Ridges(NamedTuple):
    """A measured wave."""

    speed: float
    speed_error: float
    period: float
    period_error: float
    amplitude: float
    crest: float
    """When the highest crest passes the middle of the stretch."""


def measured_ridges(t: np.ndarray, relative: np.ndarray, band: Band, found: Candidate) -> Ridges:
    """Fit the wave that a search has found in a detrended diagram."""
    bins = Bins.of(t, relative, found.edges).smoothed(band)
    slowness, error = _best_slowness(bins, found.slowness)
    unflickered, its_error = _best_slowness(bins.differenced(), found.slowness)
    if flickers := found.flickers or abs(slowness - unflickered) > DISAGREEMENT * its_error:
        bins, slowness, error = bins.differenced(), unflickered, its_error

    [aligned] = bins.aligned(np.array([slowness]))
    counts = np.isfinite(aligned).sum(axis=1)
    t, aligned = t[counts > counts.max() / 2], aligned[counts > counts.max() / 2]
    shape = np.nanmean(aligned, axis=1)
    period, period_error = _period(t, shape, band)

    cycles_per_bin = slowness * np.diff(found.edges).mean() / period
    gain = band.gain(period) * np.sinc(min(abs(cycles_per_bin), 0.5))
    if flickers:
        gain *= max(2 * abs(np.sin(np.pi * PARTNER * cycles_per_bin)), LEAST_GAIN)
        # The differences peak a quarter of a period from the wave itself.
        shape = np.interp(t + np.sign(slowness) * period / 4, t, shape)
    # The bins' scatter about their mean tells how much of that mean is noise.
    noise = np.nanmean(np.nanvar(aligned, axis=1)) / (aligned.shape[1] - 1)
    amplitude = np.sqrt(2 * max(shape.var() - noise, 0)) / gain
    return Ridges(1 / slowness, error / slowness**2, period, period_error, amplitude, t[shape.argmax()])


def _best_slowness(bins: Bins, guess: float) -> tuple[float, float]:
    """Find the delay per sample at which the bins are most alike, and its error."""
    products, squares = bins.pair_sums(guess * TRIALS, apart=1)

    def best(frames: np.ndarray) -> float:
        return guess * _peak(products[:, frames].sum(axis=1) / (squares[:, frames].sum(axis=1) + 1e-12))

    frames = np.arange(len(bins.t))
    slowness = best(frames)
    without_each = [best(np.delete(frames, spell)) for spell in np.array_split(frames, SPELLS)]
    return slowness, np.hypot(np.sqrt(SPELLS - 1) * np.std(without_each), LEAST_ERROR * slowness)


def _peak(correlations: np.ndarray) -> float:
    """Give the multiple at which a value for each of `TRIALS` peaks, by a parabola through the highest three."""
    correlations = ndimage.gaussian_filter1d(correlations, SMOOTHING, mode="nearest")
    top = int(np.clip(correlations.argmax(), 1, len(TRIALS) - 2))
    before, at, after = correlations[top - 1 : top + 2]
    offset = np.clip((after - before) / max(2 * (2 * at - before - after), 1e-12), -1, 1)
    return float(TRIALS[top] * (TRIALS[1] / TRIALS[0]) ** offset)


def _period(t: np.ndarray, shape: np.ndarray, band: Band) -> tuple[float, float]:
    """Give the period of the strongest sine, and an error that grows with what it leaves and with its rivals."""
    runs = [run for run in runs_of(t) if len(run) > 3 and np.ptp(shape[run])] or [np.arange(len(t))]
    step = 1 / (FREQUENCIES_PER_PEAK * max(np.ptp(t[run]) for run in runs))
    frequencies = np.arange(1 / band.longest, 1 / band.shortest, step)
    spectra = [LombScargle(t[run], shape[run]).power(frequencies, method="cython") for run in runs]
    explained = np.average(spectra, axis=0, weights=[len(run) for run in runs])
    best, is_rival = frequencies[explained.argmax()], explained > explained.max() / 2
    spread = np.sqrt(np.mean((frequencies[is_rival] - best) ** 2))
    return 1 / best, np.hypot(spread * np.sqrt(max(1 - explained.max(), 0)), step) / best**2
