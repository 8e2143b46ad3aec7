"""Arrays only: waves that may last only part of the time, in several series at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._timing import finest_cadence
from .red_noise import NoiseModels, Remainders
from .waves import FREQUENCIES_PER_PEAK, Finding, Trial, Wave, WaveFitter, chance_of, trend_terms

# The log of the odds against each kind of smoothed noise. They are short, since real loops wander smoothly.
WANDER_PENALTY = 1.0
# An episode has at least so many cycles and samples. Loops often lurch to and fro once or twice.
FEWEST_CYCLES, FEWEST_SAMPLES = 3.0, 10
# A start or a stop within the sequence must gain this much log-likelihood, as there are many places to put it.
EDGE_COST = 3.0
# With fewer cycles than this, too few lower frequencies show how much the loop wanders by itself. Each cycle short of
# it costs this much log-likelihood; see benchmarks/waves.py.
ENOUGH_CYCLES, COST_PER_CYCLE = 3.5, 3.0
# Each length of window is this share of the last, and windows of one length begin this share of it apart.
SHRINKING, HOP = 0.6, 0.25
# So many starts or stops are tried at a time.
EDGES_AT_ONCE = 25
# In standard deviations: a wave this far above the threshold passes it nine times in ten.
NINE_IN_TEN = 1.28


class Hint(NamedTuple):
    """A rough wave, about how much log-likelihood it gains after paying for its edges, and the series that has it."""

    gain: float
    wave: Wave
    series: int


@dataclass(frozen=True)
class Survey:
    """A quick look at complete series, given as columns, that ignores the errors of their points."""

    t: np.ndarray
    noise: NoiseModels
    series: np.ndarray

    @cached_property
    def _left(self) -> Remainders:
        return self.noise.remainders(self.series, trend_terms(self.t))

    @cached_property
    def _step(self) -> float:
        return finest_cadence(self.t)

    @cached_property
    def _cells(self) -> np.ndarray:
        """Each frame's index on an even grid of times."""
        return np.rint(self.t / self._step).astype(int)

    @cached_property
    def _whitened(self) -> np.ndarray:
        """A row per series on that grid, whitened for its likeliest noise. Its squares add up to 1."""
        models, series = self._left.log_likelihoods().argmax(axis=0), np.arange(self.series.shape[1])
        residuals = self._left.residuals[models, :, series] / np.sqrt(self._left.misfits[models, series])[:, None]
        return np.array([np.bincount(self._cells, each) for each in residuals], np.float32)

    def hints(self, lowest: float, highest: float) -> list[Hint]:
        """Give the best steady wave in each length of window, the best of them first."""
        hints, length = [], self._whitened.shape[1]
        while length >= FEWEST_SAMPLES and (hint := self._best_hint(length, lowest, highest)):
            hints.append(hint)
            length = int(SHRINKING * length)
            lowest = max(lowest, FEWEST_CYCLES / (length * self._step))
        return sorted(hints, reverse=True)

    def _best_hint(self, length: int, lowest: float, highest: float) -> Hint | None:
        """Find the highest peak in the spectra of all series, in all windows of so many cells."""
        size = fft.next_fast_len(FREQUENCIES_PER_PEAK * length, real=True)
        frequencies = fft.rfftfreq(size, self._step)
        searched = np.flatnonzero((frequencies > lowest - frequencies[1]) & (frequencies <= highest))
        starts, firsts, ends = self._windows(length)
        if not len(searched) or not len(starts):
            return None

        windows = sliding_window_view(self._whitened, length, axis=1)[:, starts]
        # Only the peaks are kept, because with long gaps the spectra of all series would be large.
        spectra = (np.abs(fft.rfft(each, size)[:, searched]) ** 2 for each in windows)
        peaks = [(power.max(axis=-1), power.argmax(axis=-1)) for power in spectra]
        explained = np.minimum(2 * np.array([height for height, _ in peaks]) / (ends - firsts), 0.99)
        edges = 1 * (firsts > 0) + 1 * (ends < len(self.t))
        gains = -self._left.freedom / 2 * np.log1p(-explained) - EDGE_COST * edges

        series, window = np.unravel_index(gains.argmax(), gains.shape)
        frequency = frequencies[searched[peaks[series][1][window]]]
        stop = self.t[ends[window] - 1] if ends[window] < len(self.t) else np.inf
        return Hint(gains.max(), Wave(frequency, 0.0, self.t[firsts[window]], stop), int(series))

    def _windows(self, length: int) -> np.ndarray:
        """Give for each window that holds enough frames its first cell, its first frame, and one past its last."""
        spare = self._whitened.shape[1] - length
        starts = np.linspace(0, spare, round(spare / length / HOP) + 1).astype(int)
        firsts, ends = np.searchsorted(self._cells, [starts, starts + length])
        return np.array([starts, firsts, ends])[:, ends - firsts >= FEWEST_SAMPLES]

    def smallest_amplitudes(self, frequency: float, tries: float, chance: float, jitter: float) -> np.ndarray:
        """Give for each series the amplitude of a steady wave that would be found nine times in ten, despite jitter."""
        gains = np.arange(0, 100, 0.1)
        needed = gains[np.argmax(chance_of(gains, tries, len(self.t)) < chance)]
        # The noise adds to a wave's strength, or takes from it. It also gains about 1 by itself.
        needed = (np.sqrt(2 * needed - 2) + NINE_IN_TEN) ** 2 / 2

        # A stronger wave makes the noise look redder to a fit that has no wave, so all models compete at each strength.
        power = self.noise.remainders(Wave(frequency, 0.0).terms(self.t), trend_terms(self.t)).misfits.mean(axis=1)
        amplitudes = np.geomspace(0.01, 100, 80)[:, None] * np.diff(self.series, axis=0).std(axis=0)
        with_wave = np.logaddexp.reduce(self._left.log_likelihoods(), axis=0)
        without = np.logaddexp.reduce(self._left.log_likelihoods(power[:, None] * amplitudes[:, None] ** 2), axis=1)
        curves = zip((with_wave - without).T, amplitudes.T, strict=True)
        in_noise = [np.interp(needed, gain, amplitude, right=np.inf) for gain, amplitude in curves]
        return np.maximum(in_noise, jitter * np.sqrt(4 * needed / len(self.t)))


def best_episode(fitter: WaveFitter, guess: Wave, band: tuple[float, float], tries: float, limit: float) -> Finding:
    """Improve a wave's frequency, decay, start and stop in turn, and judge it. Seek rivals if it passes ``limit``."""
    best = fitter.refined(fitter.tried(guess))
    for _ in range(3):
        moved = best.wave
        for edge in ("start", "stop"):
            moved = _with_best_edge(fitter, moved, best.model, edge)
        if moved == best.wave:
            break
        best = fitter.refined(fitter.tried(moved))

    # Where noise alone could have set an edge, the wave is simply there all the time.
    whole = best.wave._replace(start=0.0, stop=np.inf)
    if whole != best.wave and (steady := fitter.refined(fitter.tried(whole))).gain > net_gain(best):
        best = steady
    # A camera's odd and even frames differ a little, which looks like the fastest wave that they can show.
    alternates = best.wave.frequency > fitter.fastest - 1 / FREQUENCIES_PER_PEAK
    if alternates or not band[0] <= best.wave.frequency <= band[1] or not _lasts(fitter, best.wave):
        return Finding(best, [], 1.0)
    chance = fitter.false_alarm_probability(best, tries * np.exp(_cost(best.wave)), limit, WANDER_PENALTY)
    if chance >= limit:
        return Finding(best, [], chance)
    rivals = fitter.rivals(best, *band)
    return Finding(max(each for each in rivals if band[0] <= each.wave.frequency <= band[1]), rivals, chance)


def _edges(wave: Wave) -> int:
    return int(wave.start > 0) + int(np.isfinite(wave.stop))


def _cost(wave: Wave) -> float:
    return EDGE_COST * _edges(wave) + COST_PER_CYCLE * max(ENOUGH_CYCLES - wave.frequency, 0)


def net_gain(trial: Trial) -> float:
    """Give the log-likelihood that a wave gains after paying for its edges."""
    return trial.gain - EDGE_COST * _edges(trial.wave)


def _lasts(fitter: WaveFitter, wave: Wave) -> bool:
    """Tell whether a wave has no edges, or room between them for an episode."""
    t = fitter.t[(fitter.t >= wave.start) & (fitter.t <= wave.stop)]
    return not _edges(wave) or (len(t) >= FEWEST_SAMPLES and np.ptp(t) * wave.frequency >= FEWEST_CYCLES - 0.5)


def _with_best_edge(fitter: WaveFitter, wave: Wave, model: int, edge: str) -> Wave:
    """Move the start or the stop to the best time, sought first over the whole series and then close by."""
    noise, choices = fitter.noise.only(model), fitter.t.copy()
    choices[[0, -1]] = 0, np.inf
    for reach in (len(choices), len(choices) / (EDGES_AT_ONCE - 1)):
        here = np.searchsorted(choices, getattr(wave, edge))
        near = np.linspace(max(here - reach, 0), min(here + reach, len(choices) - 1), EDGES_AT_ONCE)
        waves = [wave._replace(**{edge: time}) for time in choices[np.unique(near.round().astype(int))]]
        waves = [wave, *(each for each in waves if _lasts(fitter, each))]
        columns = np.column_stack([fitter.values, *(each.terms(fitter.t) for each in waves)])
        left = noise.remainders(columns, fitter.trend)
        values, terms = left.residuals[0, :, 0], left.residuals[0, :, 1:].reshape(len(choices), -1, 2).swapaxes(0, 1)
        explained = np.sum((values @ np.linalg.qr(terms)[0]) ** 2, axis=1)
        gains = -left.freedom / 2 * np.log(np.maximum(left.misfits[0, 0] - explained, 1e-12 * left.misfits[0, 0]))
        wave = waves[np.argmax(gains - EDGE_COST * np.array([_edges(each) for each in waves]))]
    return wave
