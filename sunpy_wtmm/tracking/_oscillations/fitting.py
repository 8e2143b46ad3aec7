"""Fitting a damped sinusoid on a trend, with no first guess."""

from dataclasses import dataclass, field
from typing import Any

import astropy.units as u
import numpy as np

from .._ranges import checked_periods
from .._timing import finest_cadence
from .red_noise import ROUNDING, WHITE
from .series import as_times, checked_series, seconds_since
from .waves import RIVALRY, TREND_TERMS, Finding, Solution, Trial, WaveFitter, without_wild_points

FALSE_ALARM_LIMIT = 0.01
# The log of the odds against each way in which a series may have been smoothed.
FILTER_PENALTY = 4.0
# Anything slower cannot be told from a trend.
FEWEST_CYCLES = 1.5
# In cycles over the series. Closer to one cycle in two samples, a wave has no definite amplitude, and may be no more
# than exposures that alternate.
BELOW_NYQUIST = 0.5
# So many peaks of each spectrum are judged, and the best of those refined.
PEAKS = 3
# In samples, gaps included. The spectra take memory in proportion.
LONGEST_SERIES = 2_000_000


@dataclass(frozen=True)
class OscillationFit:
    """
    The result of `~sunpy_wtmm.fit_oscillation`. Errors are standard errors.

    Unless ``significant`` is true, the values describe the best fit to noise and mean nothing.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from sunpy_wtmm import fit_oscillation
    >>> fit_oscillation(np.arange(20) * u.min, np.arange(20) * u.km)
    <OscillationFit: no significant oscillation (false-alarm probability 1)>
    """

    significant: bool
    """Whether the false-alarm probability is below 1%."""
    false_alarm_probability: float
    """The chance that a trend and noise alone would fit as well; 1 if the best period is beyond the range searched."""
    period: u.Quantity
    """The time of one cycle."""
    period_error: u.Quantity
    """Its error, which is widened to cover other periods that fit nearly as well, as they do across a gap."""
    amplitude: u.Quantity
    """The envelope at the first time."""
    amplitude_error: u.Quantity
    """Its error."""
    damping_time: u.Quantity
    """The time in which the envelope falls by a factor e; infinite if it does not fall."""
    damping_time_error: u.Quantity
    """Its error."""
    phase: u.Quantity
    """The phase of the cosine at the first time, between -180° and 180°."""
    phase_error: u.Quantity
    """Its error."""
    _start: Any = field(repr=False)
    _trend: np.polynomial.Polynomial = field(repr=False)
    _in_range: bool = field(repr=False)

    def model(self, times: Any) -> u.Quantity:
        """
        Evaluate the fitted curve, trend included.

        Parameters
        ----------
        times : `~astropy.time.Time` or `~astropy.units.Quantity`
            Of the same kind as those that were fitted.

        Returns
        -------
        `~astropy.units.Quantity`

        Examples
        --------
        >>> import astropy.units as u
        >>> import numpy as np
        >>> from sunpy_wtmm import fit_oscillation
        >>> fit = fit_oscillation(np.arange(30) * u.s, np.cos(np.arange(30)) * u.Mm)
        >>> fit.model(0 * u.s).round(3)
        <Quantity 1. Mm>
        """
        seconds = seconds_since(self._start, as_times(times))
        envelope = self.amplitude * np.exp(-seconds / self.damping_time.to_value(u.s))
        angle = 2 * np.pi * seconds / self.period.to_value(u.s) + self.phase.to_value(u.rad)
        return envelope * np.cos(angle) + self._trend(seconds) * self.amplitude.unit

    def __repr__(self) -> str:
        if not self._in_range:
            return f"<OscillationFit: no oscillation in the range of periods; the best fit has {self.period:.3g}>"
        if not self.significant:
            chance = self.false_alarm_probability
            return f"<OscillationFit: no significant oscillation (false-alarm probability {chance:.2g})>"
        parts = (
            f"{name.replace('_', ' ')} {getattr(self, name).value:.4g} ± {getattr(self, name + '_error'):.2g}"
            for name in ("period", "amplitude", "damping_time")
        )
        return f"<OscillationFit: {', '.join(parts)}>"


def fit_oscillation(times: Any, displacement: Any, *, error: Any = None, periods: Any = None) -> OscillationFit:
    """
    Fit ``amplitude * exp(-t / damping_time) * cos(2π t / period + phase)`` on a quadratic trend.

    All periods are searched, so no first guess is needed. The noise may be white, red or a random walk: its kind and
    level are found from the series, and both the errors and the significance allow for them. Isolated wild points
    are left out. Do not smooth the series first: that weakens the wave, and only the significance allows for it.

    Parameters
    ----------
    times : `~astropy.time.Time`, `~astropy.units.Quantity` or array-like
        Ten or more, evenly spaced or not: dates or durations of astropy, numpy or Python, as text or not, or a
        table's column of them. ``t`` counts from the earliest.
    displacement : `~astropy.units.Quantity` or `~astropy.table.Column`
        One value per time, with a unit. Points with a NaN or masked time, value or error are passed over.
    error : `~astropy.units.Quantity` or `~astropy.table.Column`, optional
        The standard error of each value. Only their ratios count: the scatter about the fit sets their level.
    periods : pair of `~astropy.units.Quantity`, optional
        The shortest and the longest period to search. The default, and the most, is from just over two samples to
        two thirds of the duration. A fit that is best beyond the range is not significant.

    Returns
    -------
    `~sunpy_wtmm.tracking.OscillationFit`
        ``period``, ``amplitude``, ``damping_time`` and ``phase``, their errors, and whether the oscillation is
        ``significant``.

    See Also
    --------
    find_oscillations : From images, and for oscillations that last only part of the time.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from sunpy_wtmm import fit_oscillation
    >>> t = np.arange(0, 900, 30)
    >>> fit = fit_oscillation(t * u.s, (2 * np.exp(-t / 600) * np.sin(2 * np.pi * t / 250) + t / 900) * u.Mm)
    >>> fit.significant, fit.period.round(), fit.damping_time.round(), fit.phase.round()
    (True, <Quantity 250. s>, <Quantity 600. s>, <Quantity -90. deg>)
    """
    series = checked_series(times, displacement, error)
    first, span = series.seconds[0], np.ptp(series.seconds)
    band = frequency_range(series.seconds, checked_periods(periods))
    level = np.median(series.values)
    size = max(np.abs(series.values - level).max(), np.abs(level) * ROUNDING) or 1.0
    t, values = (series.seconds - first) / span, (series.values - level) / size
    errors = series.errors / np.median(series.errors)

    fitter, (trial, rivals, chance) = without_wild_points(t, values, errors, lambda each: _search(each, *band))
    solution = fitter.solved(trial)
    trend = np.polynomial.Polynomial(solution.weights[:TREND_TERMS], domain=[first, first + span], window=[0, 1])
    return OscillationFit(
        significant=chance < FALSE_ALARM_LIMIT,
        false_alarm_probability=chance,
        **described(trial, rivals, solution, span * u.s, size * series.unit, earlier=first / span),
        _start=series.start,
        _trend=trend * size + level,
        _in_range=bool(band[0] <= trial.wave.frequency <= band[1] or trial.gain < RIVALRY),
    )


def frequency_range(seconds: np.ndarray, periods: tuple[float, float]) -> tuple[float, float]:
    """Give the frequencies to search, in cycles over the series: those of ``periods`` that it can show."""
    span, cadence = np.ptp(seconds), finest_cadence(seconds)
    if span > LONGEST_SERIES * cadence:
        raise ValueError(f"The times span {span:.3g} s in steps of {cadence:.3g} s. Take each run of them by itself.")
    fastest, slowest = span / (span / (2 * cadence) - BELOW_NYQUIST), span / FEWEST_CYCLES
    shortest, longest = max(periods[0], fastest), min(periods[1], slowest)
    if shortest >= longest:
        raise ValueError(
            f"These times can show periods from {fastest:.3g} s to {slowest:.3g} s, "
            "and none of those is in the range. Widen periods."
        )
    return float(span / longest), float(span / shortest)


def _search(fitter: WaveFitter, lowest: float, highest: float) -> Finding:
    # Red noise that is fitted with no wave takes up a slow one, so white noise gets a look as well.
    models = {WHITE, int(fitter.without_wave.argmax())}
    guesses = [fitter.tried(wave) for model in models for wave in fitter.peaks(model, lowest, highest)[:PEAKS]]
    trials = [fitter.refined(guess) for guess in sorted(guesses, reverse=True)[:PEAKS]]
    best = max(trials)
    if not lowest <= best.wave.frequency <= highest:
        return Finding(best, [], 1.0)
    tries = highest - lowest + 1
    chance = fitter.false_alarm_probability(best, tries, FALSE_ALARM_LIMIT, FILTER_PENALTY)
    if chance >= FALSE_ALARM_LIMIT:
        return Finding(best, trials, chance)
    trials += fitter.rivals(best, lowest, highest)
    best = max(trial for trial in trials if lowest <= trial.wave.frequency <= highest)
    return Finding(best, trials, fitter.false_alarm_probability(best, tries, FALSE_ALARM_LIMIT, FILTER_PENALTY))


def described(
    best: Trial, rivals: list[Trial], solution: Solution, span: u.Quantity, size: u.Quantity, earlier: float = 0.0
) -> dict[str, u.Quantity]:
    """Give a wave's parameters and their errors in the units of the data, for a time ``earlier`` than its start."""
    frequency, decay = best.wave.frequency, best.wave.decay
    cosine, sine = solution.weights[TREND_TERMS:]
    at_start = np.hypot(cosine, sine) + np.finfo(float).eps
    amplitude = at_start * np.exp(min(decay * earlier, np.log(1 / ROUNDING)))
    phase = np.arctan2(-sine, cosine) - 2 * np.pi * frequency * earlier
    # The slopes of log amplitude, phase, frequency and decay with respect to cosine, sine, frequency and decay.
    slopes = np.eye(4)
    slopes[0] = [cosine / at_start**2, sine / at_start**2, 0, earlier]
    slopes[1] = [sine / at_start**2, -cosine / at_start**2, -2 * np.pi * earlier, 0]
    variances = np.abs(np.diag(slopes @ solution.covariance @ slopes.T))
    relative_error, phase_error, frequency_error, decay_error = np.sqrt(variances)

    period_error = frequency_error / frequency**2
    for rival in rivals:
        if (shortfall := best.gain - rival.gain) < RIVALRY:
            standard_errors = np.sqrt(max(2 * shortfall, 1))
            period_error = max(period_error, abs(1 / rival.wave.frequency - 1 / frequency) / standard_errors)
    is_damped = decay > ROUNDING
    return {
        "period": span / frequency,
        "period_error": span * period_error,
        "amplitude": size * amplitude,
        "amplitude_error": size * amplitude * relative_error,
        "damping_time": span * (1 / decay if is_damped else np.inf),
        "damping_time_error": span * (decay_error / decay**2 if is_damped else np.inf),
        "phase": np.angle(np.exp(1j * phase), deg=True) * u.deg,
        "phase_error": np.degrees(phase_error) * u.deg,
    }
