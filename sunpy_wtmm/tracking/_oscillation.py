"""Fitting a damped sinusoid on a trend, with no first guess."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.time import Time, TimeDelta
from scipy import optimize, stats

FEWEST_POINTS = 10
# Anything slower cannot be told from a trend.
FEWEST_CYCLES = 1.5
# Decay rates tried, per cycle. Anything that dies faster than the last is a blip, not an oscillation.
DECAYS = np.array([0, 0.02, 0.06, 0.15, 0.35, 0.7, 1.2])
FREQUENCIES_PER_PEAK = 5
# Searching in frequency and decay counts as this many independent tries per cycle in the range, on the safe side.
TRIES_PER_CYCLE = 12
FALSE_ALARM_LIMIT = 0.01
# In robust standard deviations: a point this far from the fit is a failed tracing.
OUTLIER = 5.0
# Relative to the data: residuals below this are rounding.
ROUNDING = 1e-7


class _Fit(NamedTuple):
    """With the data's span as the unit of time: cycles and decay, then the weights of cosine, sine and trend."""

    parameters: np.ndarray
    residuals: np.ndarray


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
    """The chance that a trend and noise alone would fit as well."""
    period: u.Quantity
    """The time of one cycle."""
    period_error: u.Quantity
    """Its error."""
    amplitude: u.Quantity
    """The envelope at the first time."""
    amplitude_error: u.Quantity
    """Its error."""
    damping_time: u.Quantity
    """The time in which the envelope falls by a factor e; infinite if it does not fall."""
    damping_time_error: u.Quantity
    """Its error."""
    _start: Any = field(repr=False)
    _span: float = field(repr=False)
    _parameters: np.ndarray = field(repr=False)

    def model(self, times: Time | u.Quantity) -> u.Quantity:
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
        t = np.asarray((times - self._start).to_value(u.s)) / self._span
        return _curve(self._parameters, t.ravel()).reshape(t.shape) * self.amplitude.unit

    def __repr__(self) -> str:
        if not self.significant:
            chance = self.false_alarm_probability
            return f"<OscillationFit: no significant oscillation (false-alarm probability {chance:.2g})>"
        parts = (
            f"{name.replace('_', ' ')} {getattr(self, name).value:.4g} ± {getattr(self, name + '_error'):.2g}"
            for name in ("period", "amplitude", "damping_time")
        )
        return f"<OscillationFit: {', '.join(parts)}>"


def fit_oscillation(times: Time | u.Quantity, displacement: u.Quantity) -> OscillationFit:
    """
    Fit ``amplitude * exp(-t / damping_time) * cos(2π t / period + phase)`` on a linear or quadratic trend.

    All periods from two samples to two thirds of the duration are searched, so no first guess is needed. Errors come
    from the scatter about the fit, allowing for its correlation from point to point. Isolated wild points are left out.

    Parameters
    ----------
    times : `~astropy.time.Time` or `~astropy.units.Quantity`
        Ten or more, evenly spaced or not. ``t`` counts from the earliest.
    displacement : `~astropy.units.Quantity`
        One value per time, such as from `Track.displacement`. NaN and masked values are passed over.

    Returns
    -------
    `~sunpy_wtmm.tracking.OscillationFit`
        ``period``, ``amplitude`` and ``damping_time``, their errors, and whether the oscillation is ``significant``.

    Examples
    --------
    >>> import astropy.units as u
    >>> import numpy as np
    >>> from sunpy_wtmm import fit_oscillation
    >>> t = np.arange(0, 900, 30)
    >>> fit = fit_oscillation(t * u.s, (2 * np.exp(-t / 600) * np.sin(2 * np.pi * t / 250) + t / 900) * u.Mm)
    >>> fit.significant, fit.period.round(), fit.damping_time.round()
    (True, <Quantity 250. s>, <Quantity 600. s>)
    """
    start, seconds, values = _series(times, displacement)
    span, level = seconds[-1], np.median(values)
    size = max(np.abs(values - level).max(), np.abs(level) * ROUNDING) or 1.0
    t, y = seconds / span, (values - level) / size
    fastest = 0.5 / np.median(np.diff(t))

    fit = _best_fit(t, y, fastest)
    sound = np.abs(fit.residuals) < OUTLIER * stats.median_abs_deviation(fit.residuals, scale="normal") + ROUNDING
    if max(FEWEST_POINTS, 0.9 * len(t)) <= sound.sum() < len(t):
        t, y = t[sound], y[sound]
        fit = _best_fit(t, y, fastest)

    # Taking the residuals' memory out of both sides keeps a slow wander from passing for a wave.
    memory = _lag_correlation(fit)
    chance = _false_alarm_probability(fit, t, y, memory, fastest)
    cycles, decay, cosine, sine = fit.parameters[:4]
    amplitude, covariance = np.hypot(cosine, sine), _covariance(fit, t, memory)
    phase = np.array([cosine, sine]) / (amplitude or 1)
    cycles_error, decay_error = np.sqrt(np.diag(covariance)[:2])
    damped = decay > ROUNDING
    parameters = np.concatenate([fit.parameters[:2], fit.parameters[2:] * size])
    parameters[4] += level
    return OscillationFit(
        significant=chance < FALSE_ALARM_LIMIT,
        false_alarm_probability=chance,
        period=span / cycles * u.s,
        period_error=span * cycles_error / cycles**2 * u.s,
        amplitude=amplitude * size * displacement.unit,
        amplitude_error=np.sqrt(phase @ covariance[2:4, 2:4] @ phase) * size * displacement.unit,
        damping_time=(span / decay if damped else np.inf) * u.s,
        damping_time_error=(span * decay_error / decay**2 if damped else np.inf) * u.s,
        _start=start,
        _span=span,
        _parameters=parameters,
    )


def _series(times: Any, displacement: Any) -> tuple[Any, np.ndarray, np.ndarray]:
    """Check the input, and give the first time and the usable points in order."""
    if not (isinstance(times, Time | TimeDelta) or (isinstance(times, u.Quantity) and times.unit.is_equivalent(u.s))):
        raise TypeError("times must be an astropy Time, or have a unit of time such as seconds * u.s.")
    if not isinstance(displacement, u.Quantity):
        raise TypeError("displacement needs a unit, such as values * u.Mm.")
    if times.ndim != 1 or times.shape != displacement.shape:
        raise ValueError(f"Give one displacement per time; their shapes are {displacement.shape} and {times.shape}.")
    values = np.where(getattr(displacement, "mask", False), np.nan, np.asarray(displacement.value, float))
    usable = np.isfinite(values)
    if usable.sum() < FEWEST_POINTS:
        raise ValueError(f"The fit needs at least {FEWEST_POINTS} finite points, not {usable.sum()}. Use more frames.")
    start = times.min()
    seconds, distinct = np.unique((times - start).to_value(u.s)[usable], return_index=True)
    if len(seconds) < usable.sum() or not np.isfinite(seconds).all():
        raise ValueError("times must be finite, and not repeat. Remove the repeated frames.")
    return start, seconds, values[usable][distinct]


def _terms(cycles: Any, decay: Any, t: np.ndarray) -> np.ndarray:
    wave = np.exp(np.multiply.outer(2j * np.pi * cycles - decay, t))
    return np.stack([wave.real, wave.imag], axis=-1)


def _curve(parameters: np.ndarray, t: np.ndarray) -> np.ndarray:
    return _terms(parameters[0], parameters[1], t) @ parameters[2:4] + np.polyval(parameters[:3:-1], t)


def _best_fit(t: np.ndarray, y: np.ndarray, fastest: float) -> _Fit:
    """Choose between a straight and a curved trend by the Bayesian information criterion."""
    fits = [_fit(t, y, degree, fastest) for degree in (1, 2)]
    return min(fits, key=lambda fit: len(t) * np.log(_power(fit.residuals)) + len(fit.parameters) * np.log(len(t)))


def _fit(t: np.ndarray, y: np.ndarray, degree: int, fastest: float) -> _Fit:
    trend = np.vander(t, degree + 1, increasing=True)
    basis = np.linalg.qr(trend)[0]
    # At the Nyquist frequency itself, the sine vanishes from the samples and the amplitude is free.
    highest = max(fastest - 0.5, FEWEST_CYCLES + 0.5)
    trials = []
    for cycles in np.arange(FEWEST_CYCLES, highest, 1 / FREQUENCIES_PER_PEAK):
        terms = _terms(cycles, DECAYS * cycles, t)
        explained = np.sum((y @ np.linalg.qr(terms - basis @ (basis.T @ terms))[0]) ** 2, axis=1)
        trials.append((explained.max(), cycles, DECAYS[explained.argmax()]))

    def solved(guess: np.ndarray) -> _Fit:
        cycles, decay = guess[0], guess[0] * guess[1]
        design = np.hstack([_terms(cycles, decay, t), trend])
        weights = np.linalg.lstsq(design, y, rcond=None)[0]
        return _Fit(np.concatenate([[cycles, decay], weights]), y - design @ weights)

    bounds = ([FEWEST_CYCLES, 0], [highest, DECAYS[-1]])
    best = optimize.least_squares(
        lambda guess: solved(guess).residuals, max(trials)[1:], bounds=bounds, method="dogbox"
    )
    return solved(best.x)


def _power(residuals: np.ndarray) -> float:
    return float(residuals @ residuals + len(residuals) * ROUNDING**2)


def _lag_correlation(fit: _Fit) -> float:
    """Estimate the correlation of neighbouring residuals, which each fitted parameter lowers by about 1 / n."""
    residuals = fit.residuals
    measured = residuals[1:] @ residuals[:-1] / _power(residuals)
    return float(np.clip(measured + len(fit.parameters) / len(residuals), 0, 0.9))


def _whitened(rows: np.ndarray, memory: float) -> np.ndarray:
    return np.concatenate([rows[:1] * np.sqrt(1 - memory**2), rows[1:] - memory * rows[:-1]])


def _false_alarm_probability(fit: _Fit, t: np.ndarray, y: np.ndarray, memory: float, fastest: float) -> float:
    """Compare with a cubic trend alone by an F test, allowing for the search."""
    trend, data = _whitened(np.vander(t, 4), memory), _whitened(y, memory)
    without = _power(data - trend @ np.linalg.lstsq(trend, data, rcond=None)[0])
    left = min(_power(_whitened(fit.residuals, memory)) / without, 1)
    return float(min(TRIES_PER_CYCLE * fastest * left ** ((len(t) - len(fit.parameters)) / 2), 1))


def _covariance(fit: _Fit, t: np.ndarray, memory: float) -> np.ndarray:
    cycles, decay, cosine, sine = fit.parameters[:4]
    terms = _terms(cycles, decay, t)
    slopes = [2 * np.pi * t * (terms @ [sine, -cosine]), -t * (terms @ [cosine, sine])]
    trend = np.vander(t, len(fit.parameters) - 4, increasing=True)
    inverse = np.linalg.pinv(_whitened(np.column_stack([*slopes, terms, trend]), memory))
    return inverse @ inverse.T * _power(_whitened(fit.residuals, memory)) / (len(t) - len(fit.parameters))
