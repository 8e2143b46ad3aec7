"""From a sequence and its loops to a table of those that oscillate."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable
from astropy.time import Time
from sunpy.map import GenericMap

from ...loopset import LoopSet
from .._motion.motion import Motion, measure_motion, passes_near, unseen_jitter
from .._ranges import checked_periods, require_enough_frames
from .._timing import FEWEST_POINTS, finest_cadence
from .episodes import Hint, Survey, best_episode, net_gain
from .fitting import FALSE_ALARM_LIMIT, described, frequency_range
from .red_noise import ROUNDING, WHITE, NoiseModels, wild_points
from .waves import TREND_TERMS, Finding, Wave, WaveFitter, chance_of, trend_terms, without_wild_points

# A section is searched if it was measured in this share of the frames in which its loop was.
LEAST_SHARE = 0.7
# Motion is averaged over stretches of 1, 3, 9... sections, as a kink mode moves a long stretch as one.
GROWTH = 3
# A rough wave is refined if that might make it significant, by adding this much to its log-likelihood. So many are.
HOPE, MOST_HINTS = 5.0, 2
# A blend distorts a wave, so periods count as the same if they differ by this share more than their errors allow.
SAME_PERIOD = 0.05
# In frames, gaps included: a month at AIA's cadence. The spectra take memory in proportion.
LONGEST_SPAN = 220_000
UNITS = {
    "period": u.s,
    "period_error": u.s,
    "amplitude": u.Mm,
    "amplitude_error": u.Mm,
    "damping_time": u.s,
    "damping_time_error": u.s,
    "phase": u.deg,
    "phase_error": u.deg,
    "distance": u.Mm,
    "Tx": u.arcsec,
    "Ty": u.arcsec,
    "start": u.s,
    "stop": u.s,
    "smallest_amplitude": u.Mm,
    "at_period": u.s,
}


def find_oscillations(
    maps: Iterable[GenericMap], loops: LoopSet | SkyCoord, *, periods: Any = None, **options: Any
) -> QTable:
    """
    Find out which loops sway, with no slit to place.

    Each loop's motion is measured, and searched in stretches of every length for a steady or damped wave that lasts
    all or part of the time. Significance allows for red noise and for all that was searched, so that a still loop is
    called significant about once in a hundred times. A wave of fewer than three and a half cycles must be
    the clearer for it. :doc:`/how_to/oscillations` says what to check.

    Parameters
    ----------
    maps : `~sunpy.map.MapSequence` or iterable of `~sunpy.map.GenericMap`
        Ten or more from one observer, in any order. They are taken once, one at a time.
    loops : `~sunpy_wtmm.LoopSet` or `~astropy.coordinates.SkyCoord`
        As seen in any one of them, best the middle one.
    periods : pair of `~astropy.units.Quantity`, optional
        The shortest and the longest period to search. The default, and the most, is from just over two frames to
        two thirds of the duration.
    **options
        For `measure_motion`.

    Returns
    -------
    `~astropy.table.QTable`
        A row per loop, for its clearest wave. The wave's columns are NaN or masked unless it is ``significant``.

        =========================== ====================================================================================
        ``loop``                    The loop's index
        ``significant``             Whether ``false_alarm_probability`` is below 1%
        ``false_alarm_probability`` The chance that a still loop would show as clear a wave; NaN if it was not seen
        ``period``                  As from `fit_oscillation`, each with its ``_error``: so too ``amplitude``,
                                    ``damping_time`` and ``phase``. Amplitude and phase are those at ``start``
        ``distance``                Where along the loop the wave is largest. The amplitude is that of this section
        ``Tx``, ``Ty``              That section or, with no wave, the loop's middle; in the frame of ``loops``
        ``start``, ``stop``         The first and last frame of the wave
        ``blended_with``            A loop that passes that section with a clearer wave of the same period. The two may
                                    sway together, or this one may be still and merely lie behind the other
        ``smallest_amplitude``      If there is no wave: that of a steady fundamental kink mode that would have been
                                    found nine times in ten
        ``at_period``               The period that this holds for: the geometric middle of those searched. The limit is
                                    higher for longer periods, and lower for shorter ones
        =========================== ====================================================================================

    Examples
    --------
    >>> from sunpy_wtmm import data, find_oscillations
    >>> frames = data.simulated_sequence(frames=20, count=3)
    >>> table = find_oscillations([frame.map for frame in frames], frames[0].loops)
    >>> bool(table["significant"][0]), table["period"][0].round(-1)
    (True, <Quantity 280. s>)
    """
    limits = checked_periods(periods)
    return oscillations_in(measure_motion(maps, loops, **options), limits)


def oscillations_in(motions: list[Motion], periods: tuple[float, float]) -> QTable:
    """Search the motions of one sequence, for periods in seconds."""
    rows, start = [], Time("2000-01-01")
    if motions:
        start, seconds = motions[0].times[0], (motions[0].times - motions[0].times[0]).sec
        require_enough_frames(len(seconds))
        if seconds[-1] > LONGEST_SPAN * finest_cadence(seconds):
            raise ValueError(f"The frames span {seconds[-1]:.3g} s, nearly all of it gaps. Search each run by itself.")
        t, band = seconds / seconds[-1], frequency_range(seconds, periods)
        noise = NoiseModels.of(t, np.ones(len(t)))
        rows = [_LoopSearch(motion, t, seconds[-1] * u.s, band, noise).row() for motion in motions]

    chances = np.array([row.get("chance", np.nan) for row in rows], float)
    table = QTable({"loop": np.arange(len(rows)), "significant": chances < FALSE_ALARM_LIMIT})
    table["false_alarm_probability"] = chances
    for name, unit in UNITS.items():
        table[name] = u.Quantity([row.get(name, np.nan * unit) for row in rows], unit)
    for name in ("start", "stop"):
        table[name] = start + np.nan_to_num(table[name])
        table[name][~table["significant"]] = np.ma.masked
    table["blended_with"] = MaskedColumn(np.ma.masked_less(_blends(table, motions), 0))
    return table


def _blends(table: QTable, motions: list[Motion]) -> np.ndarray:
    """Give for each loop the clearest other one whose wave it may have borrowed, or -1."""
    found = table[table["significant"]]
    found = found[np.argsort(found["false_alarm_probability"], kind="stable")]
    periods, errors, indices = found["period"].value, found["period_error"].value, found["loop"].data
    blends = np.full(len(table), -1)
    for rank, point in enumerate(np.column_stack([found["Tx"], found["Ty"]])):
        tolerance = 3 * np.hypot(errors[:rank], errors[rank]) + SAME_PERIOD * periods[rank]
        alike = indices[:rank][np.abs(periods[:rank] - periods[rank]) < tolerance]
        blends[indices[rank]] = next((other for other in alike if passes_near(motions[other], point)), -1)
    return blends


@dataclass(frozen=True)
class _LoopSearch:
    """Times run from 0 to 1 and frequencies are in cycles over that span. Lengths are in Mm."""

    motion: Motion
    t: np.ndarray
    span: u.Quantity
    band: tuple[float, float]
    noise: NoiseModels

    @cached_property
    def sections(self) -> np.ndarray:
        """Those that were measured often enough."""
        known = np.isfinite(self.motion.displacement)
        return np.flatnonzero(known.sum(axis=0) >= max(LEAST_SHARE * known.any(axis=1).sum(), FEWEST_POINTS))

    @cached_property
    def errors(self) -> np.ndarray:
        """A column per section, NaN where it was not measured."""
        return np.maximum(self.motion.error.to_value(u.Mm)[:, self.sections], ROUNDING)

    @cached_property
    def values(self) -> np.ndarray:
        """A column per section, with its gaps bridged so that a section that drops out makes no step in a mean."""
        columns = self.motion.displacement.to_value(u.Mm).T[self.sections]
        return np.column_stack([self._bridged(column, np.isfinite(column)) for column in columns])

    @cached_property
    def stretches(self) -> np.ndarray:
        """A column of weights for each stretch, with a row per section."""
        count, size = len(self.sections), 1
        columns: list[np.ndarray] = []
        precision = 1 / (np.diff(self.values, axis=0).var(axis=0) + ROUNDING**2)
        while not columns or size < GROWTH * count:
            spare = max(count - size, 0)
            for first in np.linspace(0, spare, int(np.ceil(spare / max(size / 2, 2))) + 1).round():
                columns.append(precision * (np.arange(count) >= first) * (np.arange(count) < first + size))
            size *= GROWTH
        return np.transpose(columns) / np.sum(columns, axis=1)

    @property
    def tries(self) -> float:
        """How many independent stretches and frequencies are searched."""
        return self.stretches.shape[1] * (self.band[1] - self.band[0] + 1)

    def _bridged(self, values: np.ndarray, known: np.ndarray) -> np.ndarray:
        return np.interp(self.t, self.t[known], values[known])

    def row(self) -> dict[str, Any]:
        """Give the loop's row of the table, without what is unknown."""
        if not len(self.sections):
            return self._position(len(self.motion.distance) // 2)
        means = self.values @ self.stretches
        tame = [self._bridged(mean, ~wild_points(mean, np.ones(len(mean)))) for mean in means.T]
        survey = Survey(self.t, self.noise, np.column_stack(tame))

        hints = survey.hints(*self.band)[:MOST_HINTS] + self._slow_hints(survey)
        chance = float(chance_of(max((hint.gain for hint in hints), default=0), self.tries, len(self.t)))
        results = []
        for hint in hints:
            if chance_of(hint.gain + HOPE, self.tries, len(self.t)) < FALSE_ALARM_LIMIT:
                results.append(self._fitted(hint.wave, self.stretches[:, hint.series]))
        if results:
            fitter, finding = min(results, key=lambda result: result[1].chance)
            chance = max(finding.chance, self._chance_of_jitter(fitter, finding))
            if chance < FALSE_ALARM_LIMIT:
                return {"chance": chance} | self._wave_columns(fitter, finding)
        return {"chance": chance} | self._limit(survey) | self._position(len(self.motion.distance) // 2)

    def _chance_of_jitter(self, fitter: WaveFitter, finding: Finding) -> float:
        """Give the chance that the wave is left-over jitter, which a bright loop shows better than the moss does."""
        if not (jitter := unseen_jitter(self.motion)):
            return 0.0
        shifts = finding.best.wave.terms(fitter.t) @ fitter.weights(finding.best)[TREND_TERMS:]
        return float(chance_of(np.sum((shifts / jitter) ** 2) / 2, self.tries, len(self.t)))

    def _slow_hints(self, survey: Survey) -> list[Hint]:
        """Red noise takes up a strong wave of few cycles. So seek one in white noise, and then judge it fairly."""
        hints = []
        for hint in replace(survey, noise=self.noise.only(WHITE)).hints(*self.band)[:1]:
            fitter = WaveFitter(*self._series(self.stretches[:, hint.series]))
            trial = fitter.refined(fitter.tried(hint.wave))
            if self.band[0] <= trial.wave.frequency <= self.band[1]:
                hints.append(Hint(net_gain(trial), trial.wave, hint.series))
        return hints

    def _position(self, section: int) -> dict[str, Any]:
        coords = self.motion.coords
        return {"Tx": u.Quantity(coords.Tx[section]), "Ty": u.Quantity(coords.Ty[section])}

    def _limit(self, survey: Survey) -> dict[str, Any]:
        distance, frequency = self.motion.distance, np.sqrt(np.prod(self.band))
        kink = np.sin(np.pi * (distance / (distance[0] + distance[-1])).to_value(u.one))[self.sections] @ self.stretches
        smallest = survey.smallest_amplitudes(frequency, self.tries, FALSE_ALARM_LIMIT, unseen_jitter(self.motion))
        return {"smallest_amplitude": np.min(smallest / kink) * u.Mm, "at_period": self.span / frequency}

    def _series(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the times, values and errors of a stretch, in the frames in which enough of it was measured."""
        share = np.isfinite(self.errors) @ weights
        seen = share >= min(0.5, np.sort(share)[-FEWEST_POINTS])
        errors = np.nan_to_num(self.errors[seen]) @ weights / share[seen] ** 2
        return self.t[seen], self.values[seen] @ weights, errors / np.median(errors)

    def _fitted(self, guess: Wave, weights: np.ndarray) -> tuple[WaveFitter, Finding]:
        def search(fitter: WaveFitter) -> Finding:
            return best_episode(fitter, guess, self.band, self.tries, FALSE_ALARM_LIMIT)

        return without_wild_points(*self._series(weights), search)

    def _wave_columns(self, fitter: WaveFitter, finding: Finding) -> dict[str, Any]:
        wave, solution = finding.best.wave, fitter.solved(finding.best)
        columns = described(finding.best, finding.rivals, solution, self.span, 1 * u.Mm)

        # The same wave, in the same phase or the opposite one, is fitted to each section.
        mix = solution.weights[TREND_TERMS:]
        shapes = np.column_stack([wave.terms(self.t) @ mix, self.values])
        left = self.noise.only(finding.best.model).remainders(shapes, trend_terms(self.t))
        factors = left.residuals[0, :, 0] @ left.residuals[0, :, 1:] / left.misfits[0, 0]
        errors = np.sqrt(np.maximum(left.misfits[0, 1:] / left.misfits[0, 0] - factors**2, 0) / left.freedom)
        # Going by the lower limit keeps a noisy section from winning by chance.
        section = np.argmax(np.abs(factors) - 3 * errors)
        columns["amplitude_error"] = np.hypot(
            columns["amplitude_error"] * factors[section], columns["amplitude"] * errors[section]
        )
        columns["amplitude"] *= abs(factors[section])
        if factors[section] < 0:
            columns["phase"] -= np.sign(columns["phase"].value) * 180 * u.deg
        return columns | {
            **self._position(self.sections[section]),
            "distance": self.motion.distance[self.sections[section]],
            "start": wave.start * self.span,
            "stop": min(wave.stop, fitter.t[-1]) * self.span,
        }
