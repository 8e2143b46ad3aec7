"""
Growing loops beyond the ends at which the search lost them.

The search needs a crest that stands out. Near its feet a loop merges with its neighbours, and at its top it fades, but
it goes on as it was bound, and with the grain. A small network looks ahead of each end, says where the next point is,
and how likely that is to be on the same loop. The end advances while it is likelier than not to have kept to its loop.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._curves import cells_at
from ..._curves.splines import resample
from ..._network import Network
from ..search.candidates import Candidate, Tracer
from ..search.tubes import ERROR, X, Y
from .tips import STEP, Tips, seen_sigma

# The outputs of the network: the log odds of keeping to the loop; the offset of the next point from the course, in σ;
# the logarithm of that offset's usual miss; and the log odds that the loop ends within a few steps.
GOES_ON, OFFSET, LOG_MISS, ENDS_SOON = range(4)
# An end's last stretch is its least sure, so growth starts this many steps short of it.
SETBACK = 5
# Growth stops when the chance of having kept to the loop falls below this.
LEAST_CHANCE = 0.35
MOST_STEPS = 80


class Growth(NamedTuple):
    """The points that one end added, outwards."""

    position: np.ndarray
    error: np.ndarray
    retraced: int
    """How many steps short of the old end it started."""


def grow(loops: Sequence[Candidate], tracer: Tracer, network: Network) -> list[Candidate]:
    """Extend both ends of each loop. The tracer's bands must hold the image less these loops."""
    tips = Tips.of(loops, tracer, np.full(2 * len(loops), SETBACK))
    setbacks, chance = -tips.grown, np.ones(len(tips))
    positions, errors = np.zeros((len(tips), MOST_STEPS), complex), np.zeros((len(tips), MOST_STEPS))
    counts, outside = np.zeros(len(tips), int), tracer.grid.outside()
    # A loop turns at most once round. Each end may use half of what is left of that.
    most_turning = np.pi + np.abs(tips.turned + setbacks * tips.course().turn) / 2
    for step in range(MOST_STEPS):
        course = tips.course()
        verdicts = network(tips.view(course, tracer))
        ahead, inwards = course.ahead(1)
        tips.advance(ahead + verdicts[:, OFFSET] * inwards)
        chance = chance * special.expit(verdicts[:, GOES_ON])
        positions[tips.end, step] = tips.position
        errors[tips.end, step] = np.exp(verdicts[:, LOG_MISS]) * tips.sigma / chance.clip(0.1)
        goes_on = (
            (chance > LEAST_CHANCE)
            & is_on_data(tips.position, outside)
            & (np.abs(tips.turned) < most_turning[tips.end])
        )
        tips, chance = tips[goes_on], chance[goes_on]
        counts[tips.end] += 1
        if not len(tips):
            break
    growths = [Growth(positions[end, :n], errors[end, :n], setbacks[end]) for end, n in enumerate(counts)]
    return [_with_ends(loop, growths[2 * i], growths[2 * i + 1], tracer) for i, loop in enumerate(loops)]


def is_on_data(position: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Tell which positions are in the image, and in no gap."""
    x, y = position.real, position.imag
    is_within = (x >= 0) & (y >= 0) & (x <= outside.shape[1] - 1) & (y <= outside.shape[0] - 1)
    return is_within & ~outside.flat[cells_at(outside.shape, x + 0.5, y + 0.5)]


def _with_ends(loop: Candidate, first: Growth, last: Growth, tracer: Tracer) -> Candidate:
    tube = resample(loop.tube, STEP * seen_sigma(loop, tracer))
    for growth in (first, last):
        tube = tube[:, ::-1]
        tube = tube[:, : max(tube.shape[1] - growth.retraced, 2)]
        added = np.repeat(tube[:, -1:], len(growth.position), axis=1)
        added[X], added[Y], added[ERROR] = growth.position.real, growth.position.imag, growth.error
        tube = np.hstack([tube, added])
    return replace(loop, tube=tube)
