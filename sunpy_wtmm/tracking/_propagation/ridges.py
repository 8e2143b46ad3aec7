"""
Arrays only: the speed, period and amplitude of a wave that has been found. Lengths are in samples, times in seconds.

Each bin of the stretch is shifted in time by the wave's delay, and the delay is that at which the bins agree best.
Their mean is then the wave's own shape, so none is assumed.
"""

from typing import NamedTuple

import numpy as np
from astropy.timeseries import LombScargle
from scipy import ndimage, signal

from .._timing import usual_step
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
# In frames: how far interpolating between them can bias the time that a wave takes to cross.
TIMING_ERROR = 0.25
# A wave that differencing weakens further than this has too uncertain a period to be corrected in full.
LEAST_GAIN = 0.5
# Real loops all flicker in step a little, which makes ridges look steeper unless the stretch holds so many wavelengths.
# With fewer, the differences of bins are fitted, in which a flicker cancels.
ENOUGH_WAVELENGTHS = 1.5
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
    plain = Bins.of(t, relative, found.edges).smoothed(band)
    times, shape, _ = _wave_shape(plain, found.slowness)
    rough_period, _ = _period(times, shape, band)
    flickers = found.flickers or abs(found.slowness) * np.ptp(found.edges) < ENOUGH_WAVELENGTHS * rough_period
    bins = plain.differenced() if flickers else plain
    slowness, error = _best_slowness(bins, found.slowness)

    times, shape, noise = _wave_shape(bins, slowness)
    period, period_error = _period(times, shape, band)
    cycles_per_bin = slowness * np.diff(found.edges).mean() / period
    gain = band.gain(period) * np.sinc(min(abs(cycles_per_bin), 0.5))
    if flickers:
        gain *= max(2 * abs(np.sin(np.pi * PARTNER * cycles_per_bin)), LEAST_GAIN)
    amplitude = np.sqrt(2 * max(shape.var() - noise, 0)) / gain

    times, shape, _ = _wave_shape(plain.centred() if flickers else plain, slowness)
    # A crest at either end of the sequence is only partly seen.
    crest = times[np.argmax(shape * signal.windows.tukey(len(shape), 0.3))]
    return Ridges(1 / slowness, error / slowness**2, period, period_error, amplitude, crest)


def _wave_shape(bins: Bins, slowness: float) -> tuple[np.ndarray, np.ndarray, float]:
    """Give the times at which most bins see the wave, their mean then, and the variance that noise gives that."""
    [aligned] = bins.aligned(np.array([slowness]))
    counts = np.isfinite(aligned).sum(axis=1)
    seen = counts > counts.max() / 2
    noise = np.nanvar(aligned[seen], axis=1).mean() / (aligned.shape[1] - 1)
    return bins.t[seen], np.nanmean(aligned[seen], axis=1), noise


def _best_slowness(bins: Bins, guess: float) -> tuple[float, float]:
    """Find the delay per sample at which the bins are most alike, and its error."""
    products, squares = bins.pair_sums(guess * TRIALS, apart=1)

    def best(frames: np.ndarray) -> float:
        return guess * _peak(products[:, frames].sum(axis=1) / (squares[:, frames].sum(axis=1) + 1e-12))

    frames = np.arange(len(bins.t))
    slowness = best(frames)
    without_each = [best(np.delete(frames, spell)) for spell in np.array_split(frames, SPELLS)]
    least = np.hypot(LEAST_ERROR * slowness, TIMING_ERROR * usual_step(bins.t) / np.ptp(bins.positions))
    return slowness, np.hypot(np.sqrt(SPELLS - 1) * np.std(without_each), least)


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
    frequencies = np.arange(0.5 / band.longest, 1 / band.shortest, step)
    spectra = [LombScargle(t[run], shape[run]).power(frequencies, method="cython") for run in runs]
    explained = np.average(spectra, axis=0, weights=[len(run) for run in runs])
    # A rival may lie beyond the longest period, though the answer may not.
    top = np.argmax(explained * (frequencies > 1 / band.longest - step / 2))
    best, is_rival = max(frequencies[top], 1 / band.longest), explained >= explained[top] / 2
    spread = np.sqrt(np.mean((frequencies[is_rival] - best) ** 2))
    return 1 / best, np.hypot(spread * np.sqrt(max(1 - explained[top], 0)), step) / best**2
