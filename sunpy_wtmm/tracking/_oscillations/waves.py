"""Arrays only: a damped wave on a trend and red noise, and the chance that the noise alone would fit as well."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize, special

from .._timing import finest_cadence
from .red_noise import ROUNDING, NoiseModels, wild_points

TREND_TERMS = 3
# Per cycle: anything that dies faster is a blip, not an oscillation. Nor may it die within fewer samples than this.
FASTEST_DECAY, SHORTEST_LIFE = 1.2, 3.0
# Over the whole series: the slowest wave that the fit may slide to, well below any that is searched for.
SLOWEST_CYCLES = 0.4
# The variance that a noisy stretch adds, and the log of the odds against there being one.
BURST, BURST_PENALTY = 8.0, 1.0
# Another period is a rival while its log-likelihood is within this of the best, which is 3.5 standard errors.
RIVALRY, MOST_RIVALS = 6.0, 60
# A peak with less than this share of the highest one's power cannot become a rival.
HIGH_PEAK = 0.5
# As a false-alarm probability: a wave that may have lost its first crests as wild points.
WORTH_A_SECOND_LOOK = 0.01
# The spectra round times to this share of a sample, and have this many frequencies to a peak's width.
TIME_STEP, FREQUENCIES_PER_PEAK = 0.25, 4


class Wave(NamedTuple):
    """The shape of a wave, without amplitude or phase. It is 0 before ``start`` and after ``stop``."""

    frequency: float
    decay: float
    start: float = 0.0
    stop: float = np.inf

    def envelope(self, t: np.ndarray) -> np.ndarray:
        """Give the amplitude at each time, over that at the start."""
        return np.exp(-self.decay * np.maximum(t - self.start, 0)) * (t >= self.start) * (t <= self.stop)

    def terms(self, t: np.ndarray) -> np.ndarray:
        """Give the cosine and the sine as two columns."""
        angle = 2 * np.pi * self.frequency * (t - self.start)
        return self.envelope(t)[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


class Trial(NamedTuple):
    """A wave, the log-likelihood that it gains over noise alone, and the noise model that suits it best."""

    gain: float
    wave: Wave
    model: int


class Finding(NamedTuple):
    """The best wave of a search, all that were refined, and the false-alarm probability."""

    best: Trial
    rivals: list[Trial]
    chance: float


class Solution(NamedTuple):
    """The weights of the trend, cosine and sine; and the covariance of cosine, sine, frequency and decay."""

    weights: np.ndarray
    covariance: np.ndarray


@dataclass(frozen=True)
class WaveFitter:
    """One series, whose times run from 0 to about 1 and whose values are of order 1."""

    t: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    """Only their ratios count."""
    is_filtered: bool = False
    """Whether the series is taken to have been smoothed."""

    @cached_property
    def noise(self) -> NoiseModels:
        """What the noise might be."""
        if self.is_filtered:
            return NoiseModels.filtered(self.values, self.trend, self.errors)
        return NoiseModels.of(self.t, self.errors)

    @cached_property
    def trend(self) -> np.ndarray:
        """The trend's columns."""
        return trend_terms(self.t)

    @cached_property
    def cadence(self) -> float:
        """The time between samples, where they are densest."""
        return finest_cadence(self.t)

    @cached_property
    def fastest(self) -> float:
        """The highest frequency. At the Nyquist frequency itself, the sine vanishes and the amplitude is free."""
        return 0.5 / self.cadence * (1 - 1 / len(self.t))

    @cached_property
    def without_wave(self) -> np.ndarray:
        """The log-likelihood of each noise model, with the trend alone."""
        return self.noise.remainders(self.values, self.trend).log_likelihoods()[:, 0]

    def tried(self, wave: Wave) -> Trial:
        """Judge a wave as it is. All noise models compete, with the wave and without, so none has to be assumed."""
        with_wave = self.noise.remainders(self.values, self.trend, wave.terms(self.t)).log_likelihoods()[:, 0]
        gain = np.logaddexp.reduce(with_wave) - np.logaddexp.reduce(self.without_wave)
        return Trial(float(gain), wave, int(with_wave.argmax()))

    def residuals(self, noise: NoiseModels, wave: Wave | None = None) -> np.ndarray:
        """Give what the best trend, and wave if any, leave of the values, whitened for a single noise model."""
        terms = [] if wave is None else [wave.terms(self.t)]
        columns = noise.whitened(np.column_stack([self.trend, *terms, self.values]))[0]
        design, values = columns[:, :-1], columns[:, -1]
        return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]

    def refined(self, trial: Trial) -> Trial:
        """Climb to the nearest best frequency and decay, and again if another noise model then suits better."""
        for _ in range(3):
            model = trial.model
            trial = max(trial, self.tried(self._climbed(trial.wave, self.noise.only(model))))
            if trial.model == model:
                break
        return trial

    def _climbed(self, wave: Wave, noise: NoiseModels) -> Wave:
        def shaped(guess: np.ndarray) -> Wave:
            return wave._replace(frequency=guess[0], decay=guess[1] * self.fastest_decay(guess[0]))

        bounds = ([SLOWEST_CYCLES, 0], [self.fastest, 1])
        first = np.clip([wave.frequency, wave.decay / self.fastest_decay(wave.frequency)], *bounds)
        size = np.linalg.norm(self.residuals(noise, shaped(first))) + ROUNDING
        best = optimize.least_squares(
            lambda guess: self.residuals(noise, shaped(guess)) / size,
            first,
            bounds=bounds,
            method="dogbox",
            x_scale="jac",
            ftol=1e-2 / len(self.t),
            max_nfev=30,
        )
        return shaped(best.x)

    def fastest_decay(self, frequency: np.ndarray | float) -> np.ndarray:
        """Give the highest rate of decay that still leaves an oscillation."""
        return np.minimum(FASTEST_DECAY * frequency, 1 / (SHORTEST_LIFE * self.cadence))

    def peaks(self, model: int, lowest: float, highest: float, like: Wave | None = None) -> list[Wave]:
        """
        List the high peaks of the spectrum in a range of frequencies, the highest first, each with its best decay.

        Whitening turns a damped wave into one of the same frequency and decay, so a Fourier transform of the
        whitened values, under each envelope in turn, tries them all. With ``like``, only its envelope is tried.
        """
        noise = self.noise.only(model)
        residuals = self.residuals(noise)
        step = TIME_STEP * self.cadence
        cells = np.rint(self.t / step).astype(int)
        size = fft.next_fast_len(FREQUENCIES_PER_PEAK * (cells[-1] + 1), real=True)
        frequencies = fft.rfftfreq(size, step)
        first, last = np.searchsorted(frequencies, [lowest, highest])
        searched = slice(first, max(last, first + 1))
        frequencies = frequencies[searched]

        power, decays = np.zeros(len(frequencies)), np.zeros(len(frequencies))
        rates = [0, *2 ** np.arange(1, np.log2(self.fastest_decay(highest)))]
        for shape in [Wave(0, rate) for rate in rates] if like is None else [like]:
            envelope = noise.weights[0] * shape.envelope(self.t)
            spectrum = fft.rfft(np.bincount(cells, envelope * residuals), size)[searched]
            here = np.abs(spectrum) ** 2 / (envelope @ envelope) * (shape.decay <= self.fastest_decay(frequencies))
            decays[here > power] = shape.decay
            power = np.maximum(power, here)
        padded = np.pad(power, 1)
        tops = np.flatnonzero((power >= padded[:-2]) & (power >= padded[2:]) & (power >= HIGH_PEAK * power.max()))
        return [Wave(frequencies[top], decays[top]) for top in tops[np.argsort(-power[tops], kind="stable")]]

    def false_alarm_probability(self, trial: Trial, tries: float, limit: float, filter_penalty: float) -> float:
        """Do as `chance_of`, but let noise that is stronger just where the wave is, or smoothed, compete too."""
        louder = replace(self, errors=self.errors * np.sqrt(1 + BURST * trial.wave.envelope(self.t) ** 2))
        filtered = replace(self, is_filtered=True)
        without, with_wave = -np.inf, -np.inf
        for fitter, penalty in [(self, 0.0), (louder, BURST_PENALTY), (filtered, filter_penalty)]:
            evidence = np.logaddexp.reduce(fitter.without_wave) - penalty
            without = np.logaddexp(without, evidence)
            with_wave = np.logaddexp(with_wave, evidence + fitter.tried(trial.wave).gain)
            chance = float(chance_of(with_wave - without, tries, len(self.t)))
            # The filters take long, and only ever excuse a wave.
            if fitter is louder and chance >= limit:
                break
        return chance

    def rivals(self, best: Trial, lowest: float, highest: float) -> list[Trial]:
        """Refine the other high peaks of the spectrum. Across a long gap, its grid is too coarse to rank them."""
        frequencies = [peak.frequency for peak in self.peaks(best.model, lowest, highest, best.wave)[:MOST_RIVALS]]
        others = [each for each in frequencies if abs(each - best.wave.frequency) > 1 / FREQUENCIES_PER_PEAK]
        return [best, *(self.refined(self.tried(best.wave._replace(frequency=each))) for each in others)]

    def weights(self, trial: Trial) -> np.ndarray:
        """Fit the weights of the trend, the cosine and the sine."""
        columns = np.column_stack([self.trend, trial.wave.terms(self.t), self.values])
        whitened = self.noise.only(trial.model).whitened(columns)[0]
        return np.linalg.lstsq(whitened[:, :-1], whitened[:, -1], rcond=None)[0]

    def solved(self, trial: Trial) -> Solution:
        """Find the weights, with a covariance that is averaged over the plausible noise models."""
        terms, weights = trial.wave.terms(self.t), self.weights(trial)
        design = np.column_stack([self.trend, terms])
        cosine, sine = weights[TREND_TERMS:]
        age = self.t - trial.wave.start
        slopes = np.column_stack([design, 2 * np.pi * age * (terms @ [sine, -cosine]), -age * (terms @ [cosine, sine])])
        left = self.noise.remainders(self.values - design @ weights, slopes)
        plausibility = special.softmax(left.log_likelihoods()[:, 0])
        # Not knowing the noise's level widens the errors as it does Student's distribution.
        variances = left.misfits[:, 0] / (left.freedom - 2)
        inverses = np.linalg.pinv(np.linalg.qr(self.noise.whitened(slopes), mode="r"))[:, TREND_TERMS:]
        return Solution(weights, np.einsum("m,mik,mjk->ij", plausibility * variances, inverses, inverses))


def trend_terms(t: np.ndarray) -> np.ndarray:
    """Give the trend's columns, lowest power first."""
    return np.vander(t, TREND_TERMS, increasing=True)


def chance_of(gain: np.ndarray | float, tries: float, points: int) -> np.ndarray:
    """Give the chance that the best of so many independent ``tries`` on noise alone would gain as much."""
    # The wave's four parameters also lower the estimate of the noise, which matters in a short series.
    gain = np.maximum(gain, 0) * (1 - 4 / (points - TREND_TERMS))
    return np.minimum(tries * (1 + gain) * np.exp(-gain), 1)


def without_wild_points(
    t: np.ndarray, values: np.ndarray, errors: np.ndarray, search: Callable[[WaveFitter], Finding]
) -> tuple[WaveFitter, Finding]:
    """Run a search twice if need be: a wild point could pass for a wave, and a wave's first crest for a wild point."""
    wild = wild_points(values, errors)
    for _ in range(2):
        fitter = WaveFitter(t[~wild], values[~wild], errors[~wild])
        finding = search(fitter)
        if finding.chance > WORTH_A_SECOND_LOOK:
            break
        fitted = np.column_stack([trend_terms(t), finding.best.wave.terms(t)]) @ fitter.weights(finding.best)
        before, wild = wild, wild_points(values - fitted, errors)
        if np.array_equal(wild, before):
            break
    return fitter, finding
