"""
Growing loops beyond the ends at which the search lost them.

The search needs a crest that stands out. Near its feet a loop merges with its neighbours, and at its top it fades, but
it goes on as it was bound, and with the grain. A small network looks ahead of each end, says where the next point is,
and how likely that is to be on the same loop. The end advances until it has probably lost its loop.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from ..._curves import cells_at
from ..._network import Network
from ..classify.artefacts import Artefacts
from ..search.candidates import Candidate, Tracer
from ..search.tubes import ERROR, X, Y
from .tips import Tips, in_steps

# The outputs of the network: the log odds of keeping to the loop; the offset of the next point from the course, in σ;
# the logarithm of that offset's usual miss; and the log odds that the loop ends within a few steps.
GOES_ON, OFFSET, LOG_MISS, ENDS_SOON = range(4)
# An end's last stretch is its least sure, so growth starts this many steps short of it.
SETBACK = 5
# Growth stops when the chance of having kept to the loop falls below this. It is below even, since a step that is
# lost is seldom far off.
LEAST_CHANCE = 0.2
# The chance that a loop whose significance is 1 is false. Such a loop is hardly grown beyond its ends.
BARELY_SIGNIFICANT_DOUBT = 0.45
# What a step beyond a loop's old end adds to its significance: as much as a sample that is likelier kept than not.
# Otherwise a short arch, of which the search saw a scrap, would be completed and then dropped.
STEP_SIGNIFICANCE = 0.1
# An end takes only this share of its last step. With all of it, ends lie on average 2 pixels beyond simulated feet.
LAST_STEP = 0.6
MOST_STEPS = 80


def grow(loops: Sequence[Candidate], artefacts: Artefacts, tracer: Tracer, network: Network) -> list[Candidate]:
    """Extend both ends of each loop. The tracer's bands must hold the image less these loops."""
    steps = in_steps(loops, tracer)
    tips = Tips.of(steps, tracer, SETBACK)
    starts = steps.tips + np.where(tips.end % 2, tips.grown, -tips.grown)
    positions, errors, counts = _walk(tips, np.repeat([loop.score for loop in loops], 2), artefacts, tracer, network)

    # What is added has the width and the flux of the sample from which it grew.
    added = steps.tube[:, starts.repeat(counts)]
    added[X], added[Y] = positions.real, positions.imag
    # An end that was itself inferred stays as doubtful when it is retraced.
    added[ERROR] = np.hypot(errors, steps.tube[ERROR, steps.tips.repeat(counts)])
    added_at_end = np.split(added, np.cumsum(counts)[:-1], axis=1)
    grown = []
    for loop, size, first, last, before, after in zip(
        loops, np.diff(steps.starts), starts[::2], starts[1::2], added_at_end[::2], added_at_end[1::2], strict=True
    ):
        kept = steps.tube[:, first : max(last, first + 1) + 1]
        tube = np.concatenate([before[:, ::-1], kept, after], axis=1)
        for end, inner, its_steps in ((0, 1, before), (-1, -2, after)):
            if its_steps.size:
                tube[:, end] = tube[:, inner] + LAST_STEP * (tube[:, end] - tube[:, inner])
        new_steps = max(tube.shape[1] - size, 0)
        grown.append(replace(loop, tube=tube, score=loop.score + STEP_SIGNIFICANCE * new_steps))
    return grown


def _walk(
    tips: Tips, significance: np.ndarray, artefacts: Artefacts, tracer: Tracer, network: Network
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the positions and errors of all steps, one end after another, and how many each end took."""
    positions, errors = np.zeros((len(tips), MOST_STEPS), complex), np.zeros((len(tips), MOST_STEPS))
    counts, chance, outside = np.zeros(len(tips), int), np.ones(len(tips)), tracer.grid.outside
    # A loop turns at most once round. Each end may use half of what is left of that.
    course = tips.course()
    most_turning = np.pi + np.abs(tips.turned - tips.grown * course.turn) / 2
    is_real = 1 - BARELY_SIGNIFICANT_DOUBT**significance
    for step in range(MOST_STEPS):
        verdicts = network(tips.view(course, tracer))
        ahead, inwards = course.ahead(1)
        tips.advance(ahead + verdicts[:, OFFSET] * inwards)
        chance = chance * special.expit(verdicts[:, GOES_ON])
        positions[tips.end, step] = tips.position
        miss = np.exp(verdicts[:, LOG_MISS]) * tips.sigma / chance.clip(LEAST_CHANCE)
        errors[tips.end, step] = np.where(tips.grown > 0, miss, 0)

        is_unwound = np.abs(tips.turned) < most_turning[tips.end]
        is_free = is_on_data(tips.position, outside) & ~artefacts.run_along(tips.position, tips.headings[:, 0])
        is_likely = chance * np.where(tips.grown > 0, is_real[tips.end], 1) > LEAST_CHANCE
        goes_on = is_likely & is_unwound & is_free
        tips, chance = tips[goes_on], chance[goes_on]
        counts[tips.end] += 1
        if not len(tips):
            break
        course = tips.course()
    is_taken = np.arange(MOST_STEPS) < counts[:, None]
    return positions[is_taken], errors[is_taken], counts


def is_on_data(position: np.ndarray, outside: np.ndarray) -> np.ndarray:
    """Tell which positions are in the image, and in no gap."""
    x, y = position.real, position.imag
    is_within = (x >= 0) & (y >= 0) & (x <= outside.shape[1] - 1) & (y <= outside.shape[0] - 1)
    return is_within & ~outside.flat[cells_at(outside.shape, x + 0.5, y + 0.5)]
