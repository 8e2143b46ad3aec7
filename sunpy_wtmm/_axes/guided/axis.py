"""From rough points to one loop's axis: search a strip along a guide, make the result the guide, and polish."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .evidence import ROWS
from .search import Reader, Strip, best_curve
from .shapes import Guide, expected_shape, first_guide

SEARCHES, POLISHES = 2, 2
SEARCH_REACH = 3.5
TRIALS = np.linspace(-1.5, 1.5, 13)
INFLATE = 2.0
LONG = 1


class Axis(NamedTuple):
    """A loop's axis, with values at its points, in the reader's pixels."""

    points: np.ndarray
    error: np.ndarray
    sigma: float
    evidence: float


def guided_axis(read: Reader, clicks: np.ndarray, scatter: float) -> Axis:
    guide = first_guide(clicks, scatter)
    for _ in range(SEARCHES):
        belief = expected_shape(guide, clicks, scatter)
        strip = Strip.along(
            read, guide, np.max(np.abs(belief.mean) + SEARCH_REACH * np.sqrt(np.diag(belief.covariance)))
        )
        offsets, _ = best_curve(strip, guide, belief)
        guide, clicks = Guide.through(guide.displaced(offsets)[::-1]), clicks[::-1]
    for _ in range(POLISHES):
        strip = Strip.along(read, guide, TRIALS[-1])
        verdicts = strip.judge(
            np.arange(len(guide.points))[:, None], np.zeros((len(guide.points), 1, ROWS)) + TRIALS[:, None]
        )
        p = softmax(verdicts[..., 0], axis=1)
        mean = p @ TRIALS
        var = p @ TRIALS**2 - mean**2
        precision = np.maximum(1 / (var + 0.01) - 1 / TRIALS.var(), 1e-2)
        belief = expected_shape(guide, clicks, scatter).given(mean, INFLATE / precision)
        points = guide.displaced(belief.mean)
        guide = Guide.through(points)
    on_axis = verdicts[:, len(TRIALS) // 2]
    return Axis(
        points,
        np.sqrt(np.diag(belief.covariance)),
        float(np.exp(np.median(on_axis[:, 1]))),
        float(on_axis[:, 0].mean()),
    )
