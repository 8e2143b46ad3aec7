"""
Arrays only: how much likelier a stretch of a time-distance diagram is with a running wave than without.

At each frequency, the Fourier components of the stretch's bins form a complex vector. Moss, a flicker in step, jitter
and a standing wave all look the same played backwards, so they give that vector a real covariance. A running wave adds
a phase that turns evenly along the stretch, by its frequency times the time that it takes to cross. Every frequency
votes for each such crossing time, so a train of uneven pulses counts as fully as a sine.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse, special

from .._timing import finest_cadence, local_steps
from .detrending import FEWEST_CYCLES, Band, runs_of

# Every stretch is averaged into so many bins. They resolve a wave of up to so many wavelengths.
BINS, MOST_WAVELENGTHS = 12, 4
WAVENUMBERS = np.linspace(-MOST_WAVELENGTHS, MOST_WAVELENGTHS, 16 * MOST_WAVELENGTHS + 1)
# The noise is white, plus one kind of patches, plus a flicker in step. Variances are in units of the white. Patches
# have a variance, a size in bins, and an exponent: 1 if they are ragged and 2 if they are smooth.
RAGGED = ((0, 1, 1), (1, 1.5, 1), (8, 1.5, 1), (1, 6, 1), (8, 6, 1))
SMOOTH = ((8, 2.1, 2), (100, 2.1, 2), (8, 4, 2), (100, 4, 2), (1000, 4, 2), (100, 8, 2), (1000, 8, 2))
FLICKERS = (0, 3, 100, 3000)
# The ratios of signal to noise that a wave may have at one frequency. Half of its frequencies are taken to have none.
WAVE_POWERS = np.array([0, 0, 0, 0, 0, 2, 8, 32, 128, 1000])
# The chance that a wave's band of frequencies begins or ends at one falls as this power of it.
BAND_PRIOR = 1.5
# Each crossing time that is tried is this much longer than the last: a quarter of a wavelength more, at most.
CROSSING_STEP = 1.06
# A wave must take so many frames to cross a stretch, or it is as good as in step.
FASTEST_CROSSING = 2.0
# In longest periods: a longer run is cut up, as no real wave keeps its phase, and the time then grows linearly.
LONGEST_RUN = 6
# The share of a run over which each of its ends fades.
FADING = 0.1
# The steps in which the likelihood is tabled.
TABLE_STEPS = 2000


@dataclass(frozen=True, eq=False)
class WaveTest:
    """The test for one sequence. Times are in seconds."""

    t: np.ndarray
    band: Band
    frequencies: np.ndarray
    crossings: np.ndarray
    """The times to cross a stretch that are tried. The second half mirrors the first, and is positive."""
    runs: list["_Run"]
    to_crossings: sparse.csr_array
    """Interpolates a value for each frequency and wavenumber to one for each frequency and crossing time."""

    @classmethod
    def of(cls, t: np.ndarray, band: Band) -> Self:
        """Prepare for the frames at times ``t``."""
        parts = [
            part
            for run in runs_of(t)
            for part in np.array_split(run, 1 + int(np.ptp(t[run]) / band.longest / LONGEST_RUN))
            if len(part) > 1 and np.ptp(t[part]) > band.longest / 2
        ]
        spacing = 1 / max(np.ptp(t[part]) for part in parts)
        frequencies = np.arange(1 / band.longest, 1 / band.shortest, spacing)
        fastest, slowest = FASTEST_CROSSING * finest_cadence(t), MOST_WAVELENGTHS * band.longest
        crossings = np.exp(np.arange(np.log(fastest), np.log(slowest), np.log(CROSSING_STEP)))
        crossings = np.r_[-crossings[::-1], crossings]
        runs = [_Run.of(part, t[part], frequencies, spacing) for part in parts]
        return cls(t, band, frequencies, crossings, runs, _interpolation(np.outer(frequencies, crossings)))

    def evidence(self, bins: np.ndarray) -> np.ndarray:
        """
        Give for each crossing time the log of the odds of a wave, against both noise and one in the other direction.

        ``bins`` has a row per frame and `BINS` columns, of about equal variance and with no NaN.
        """
        votes = sum(run.weights[:, None] * _log_odds(run.transform @ bins[run.frames]) for run in self.runs)
        odds = _over_bands((self.to_crossings @ np.ravel(votes)).reshape(len(self.frequencies), -1))
        return odds - np.logaddexp(odds[::-1], 0)


class _Run(NamedTuple):
    """Frames with no long gap between them."""

    frames: np.ndarray
    transform: np.ndarray
    weights: np.ndarray
    """How much each frequency tells that its neighbours do not: less than 1 in a short, slow or patchy run."""

    @classmethod
    def of(cls, frames: np.ndarray, t: np.ndarray, frequencies: np.ndarray, spacing: float) -> Self:
        steps, (usual, _) = np.diff(t), local_steps(t)
        # A frame stands for the time to its neighbours, though not across a gap.
        durations = np.minimum(np.gradient(t), np.append(usual, usual[-1]))
        inside = np.minimum(t - t[0], t[-1] - t) + durations / 2
        fading = np.sin(np.pi / 2 * np.minimum(inside / (FADING * np.ptp(t)), 1)) ** 2
        transform = np.exp(-2j * np.pi * np.outer(frequencies, t - t[0])) * fading * durations / durations.sum()
        # Frames that are too far apart for a frequency see only the alias of a lower one.
        resolved = np.where(np.outer(frequencies, steps) < 0.5, steps, 0).sum(axis=1)
        return cls(frames, transform.astype(np.complex64), np.minimum(resolved, durations.sum()) * spacing)


class _Noises(NamedTuple):
    """All kinds of noise, along the first axis."""

    whitening: np.ndarray
    log_scales: np.ndarray
    """The part of the log-likelihood that does not depend on the values."""
    waves: np.ndarray
    """Multiplying whitened values by this projects them on a wave of each wavenumber."""


@cache
def _noises() -> _Noises:
    along = np.arange(BINS)
    apart = np.abs(along[:, None] - along)
    patches = [variance * np.exp(-((apart / size) ** exponent)) for variance, size, exponent in RAGGED + SMOOTH]
    covariances = [np.eye(BINS) + each + level * (1 + each[0, 0]) for each in patches for level in FLICKERS]
    whitening = np.linalg.inv(np.linalg.cholesky(covariances))
    waves = whitening @ np.exp(2j * np.pi * np.outer(along, WAVENUMBERS) / BINS)
    waves /= np.linalg.norm(waves, axis=1, keepdims=True)
    log_scales = 2 * np.log(np.diagonal(whitening, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    return _Noises(whitening.swapaxes(1, 2).astype(np.complex64), log_scales, waves.astype(np.complex64))


@cache
def _odds_table() -> np.ndarray:
    """Give the likelihood with a wave over that without, against the share of the power that the wave explains."""
    share = np.linspace(0, 1, TABLE_STEPS + 1)[:, None]
    return np.mean((1 - share * WAVE_POWERS / (1 + WAVE_POWERS)) ** -BINS / (1 + WAVE_POWERS), axis=1)


def _log_odds(components: np.ndarray) -> np.ndarray:
    """Weigh a wave of each wavenumber at each frequency. All kinds of noise compete, each at an unknown level."""
    noises = _noises()
    whitened = components.astype(np.complex64) @ noises.whitening
    power = np.sum(np.abs(whitened) ** 2, axis=-1) + np.float32(1e-30)
    plausibility = special.softmax(noises.log_scales - BINS * np.log(power), axis=0)
    explained = np.abs(whitened / np.sqrt(power)[..., None] @ noises.waves) ** 2
    return np.log(np.einsum("nf,nfk->fk", plausibility, _odds_table()[(TABLE_STEPS * explained).astype(int)]))


def _interpolation(wavenumbers: np.ndarray) -> sparse.csr_array:
    """Make `WaveTest.to_crossings`. A wavenumber that the bins do not resolve has no vote."""
    frequency, crossing = np.nonzero(np.abs(wavenumbers) < MOST_WAVELENGTHS)
    position = np.interp(wavenumbers[frequency, crossing], WAVENUMBERS, np.arange(len(WAVENUMBERS)))
    below = np.minimum(position.astype(int), len(WAVENUMBERS) - 2)
    rows, columns = frequency * wavenumbers.shape[1] + crossing, frequency * len(WAVENUMBERS) + below
    entries = np.r_[1 - (position - below), position - below], (np.r_[rows, rows], np.r_[columns, columns + 1])
    return sparse.csr_array(entries, shape=(wavenumbers.size, len(wavenumbers) * len(WAVENUMBERS)))


def _over_bands(votes: np.ndarray) -> np.ndarray:
    """Average the odds over every band of neighbouring frequencies that the wave might fill, favouring low ones."""
    totals = np.cumsum(np.pad(votes, [(1, 0), (0, 0)]), axis=0)
    chances = (FEWEST_CYCLES + np.arange(len(votes)))[:, None] ** -BAND_PRIOR
    starting = np.logaddexp.accumulate(np.log(chances) - totals[:-1], axis=0)
    return np.logaddexp.reduce(starting + np.log(chances) + totals[1:], axis=0) - np.log(chances.T @ chances.cumsum())
