"""From rough points to one loop's axis: search a strip along a guide, make the result the guide, and polish."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .beam import PER_PIXEL, Reader, Strip, best_curve
from .evidence import ROWS, Verdicts
from .shapes import Guide, expected_shape, tethered

# A search's strip reaches this many standard deviations beyond where the loop is expected.
SEARCH_REACH = 3.5
# How many rival curves a search keeps. A scout looks only for a clear loop, which has few rivals.
BEAM, SCOUT_BEAM = 200, 30
# In pixels, how far each polish looks aside. Wide ones mend a stray stretch; narrow ones are blind to neighbours.
POLISH_REACHES = (4, 4, 2, 1)
# A wide polish needs no fine steps, because a narrow one follows.
MOST_TRIALS = 17
# Windows overlap, so about this many samples repeat one measurement.
REPEATS = 3.0
# In pixels: no window places an axis better than the first, and one that shows nothing counts as the second.
BEST_ERROR, WORST_ERROR = 0.1, 10.0


class Axis(NamedTuple):
    """A loop's axis, in the reader's pixels."""

    points: np.ndarray
    error: np.ndarray
    """The standard error across the loop, at each point."""
    sigma: float
    """A first estimate of the loop's width."""
    log_odds: float
    """The mean evidence for an axis, over the points."""


def guided_axis(read: Reader, first: Guide, clicks: np.ndarray, scatter: float) -> Axis:
    """Find the likeliest axis near clicks whose standard deviation is ``scatter``, from their `first_guide`."""
    guide = first
    # A search is least sure where it begins, so the second runs backwards.
    for in_order in (clicks, clicks[::-1]):
        guide = _searched(read, guide, first, in_order, scatter, BEAM)

    for reach in POLISH_REACHES:
        trials = np.linspace(-reach, reach, min(2 * reach * PER_PIXEL + 1, MOST_TRIALS))
        verdicts = _judge_parallels(read, guide, trials)
        belief = expected_shape(guide, clicks, scatter).given(*_measured_offsets(trials, verdicts.log_odds))
        points = guide.displaced(belief.mean)
        guide = Guide.through(points)

    middle = len(trials) // 2
    sigma = np.exp(np.median(verdicts.traits[:, middle, 0]))
    return Axis(points, belief.error, float(sigma), float(verdicts.log_odds[:, middle].mean()))


def scouted_odds(read: Reader, first: Guide, clicks: np.ndarray, scatter: float) -> float:
    """Estimate the ``log_odds`` of `guided_axis` cheaply. Each sample may step aside, so it is high."""
    guide = _searched(read, first, first, clicks, scatter, SCOUT_BEAM)
    return float(_judge_parallels(read, guide, np.linspace(-1, 1, 5)).log_odds.max(axis=1).mean())


def _searched(read: Reader, guide: Guide, first: Guide, clicks: np.ndarray, scatter: float, beam: int) -> Guide:
    """Give the best curve near a guide, turned round."""
    belief = tethered(expected_shape(guide, clicks, scatter), guide, first, clicks, scatter)
    strip = Strip.along(read, guide, np.max(np.abs(belief.mean) + SEARCH_REACH * belief.error))
    return Guide.through(guide.displaced(best_curve(strip, guide, belief, beam))[::-1])


def _judge_parallels(read: Reader, guide: Guide, trials: np.ndarray) -> Verdicts:
    """Classify curves that run parallel to the guide, with a row per sample and a column per trial offset."""
    samples = np.arange(len(guide.points))[:, None]
    offsets = np.broadcast_to(trials[:, None], (len(samples), len(trials), ROWS))
    return Strip.along(read, guide, trials[-1]).classify(samples, offsets)


def _measured_offsets(trials: np.ndarray, log_odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the offset that each sample's evidence favours, and its variance."""
    chances = softmax(log_odds, axis=1)
    mean = chances @ trials
    variance = chances @ trials**2 - mean**2 + BEST_ERROR**2
    # With no evidence at all, the variance would be that of the trials. Only what goes beyond that is knowledge.
    precision = np.maximum(1 / variance - 1 / trials.var(), WORST_ERROR**-2)
    return mean, REPEATS / precision
