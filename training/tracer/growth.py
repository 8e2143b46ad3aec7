"""
Examples for the network that grows loops, and its fit.

Tips start on the loops that the tracer found, and walk beside the drawn loop that each is on. At first they are steered
by that loop; later by the network, so that it meets the consequences of its own mistakes.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from sunpy_wtmm._curves import evenly_spaced, starts_from_sizes
from sunpy_wtmm._network import Network
from sunpy_wtmm._tracer.axes import Networks
from sunpy_wtmm._tracer.classify.samples import Samples, tree_of
from sunpy_wtmm._tracer.complete.growth import ENDS_SOON, GOES_ON, LOG_MISS, OFFSET, SETBACK, is_on_data
from sunpy_wtmm._tracer.complete.tips import STEP, Course, Tips, in_steps
from sunpy_wtmm._tracer.search.candidates import Candidate

from ..descent import Soap
from ..trainer import fit_network
from .cases import Case

# A tip is on a loop within this many of the Map's pixels or of the usual size, or of its own σ, whichever is most.
ON_LOOP_PIXELS, ON_LOOP_SIGMAS = 2.0, 0.7
# A tip is followed until it is so many times that far off, and for at most so many steps.
LOST, MOST_STEPS = 1.5, 30
# A tip's loop is the one that it has been on most, with weights that fall by e in so many steps behind it.
LOYALTY = 15
# The share of the tips that start half way along their loop. The others start near its end.
FROM_THE_MIDDLE = 0.3
# In σ: the noise of a tip that the drawn loop steers.
WOBBLE = 0.12
# The network also learns the offset this many steps on, which makes it look further. So it has two more outputs.
FAR_STEPS, FAR_WEIGHT = 3, 0.5
FAR_OFFSET, FAR_LOG_MISS = 4, 5
# In σ: a miss costs its square up to about this, and beyond that only its size.
SMALL_MISS = 0.03
# The share of a step that may lie beyond a loop's end.
OVERSHOOT = 0.5


class Steps(NamedTuple):
    """What tips saw, and what followed."""

    views: np.ndarray
    goes_on: np.ndarray
    offsets: np.ndarray
    """One step on, and FAR_STEPS on; NaN beyond the loop's end."""
    shows_end: np.ndarray
    """Whether the tip is on a loop whose true end is known."""


class Truth:
    """Known loops on a tracer's grid, as one row of points a pixel apart."""

    def __init__(self, case: Case, loops: Sequence[np.ndarray]) -> None:
        curves = [case.on_grid(loop) for loop in loops]
        curves = [evenly_spaced(np.column_stack([each.real, each.imag]), 1.0) @ [1, 1j] for each in curves]
        self.points, self.starts = np.concatenate(curves), starts_from_sizes([len(each) for each in curves])
        self.owners = np.repeat(np.arange(len(curves)), np.diff(self.starts))
        self.tree = tree_of(self.points)

    def at(self, index: np.ndarray, loop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the position and direction at fractional indices, going straight on beyond a loop's ends."""
        before = np.clip(index.astype(int), self.starts[loop], self.starts[loop + 1] - 2)
        direction = self.points[before + 1] - self.points[before]
        return self.points[before] + (index - before) * direction, direction

    def beyond_end(self, index: np.ndarray, loop: np.ndarray) -> np.ndarray:
        """Tell how far indices lie outside their loops; negative within."""
        return np.maximum(self.starts[loop] - index, index - self.starts[loop + 1] + 1)

    def nearness(self, position: np.ndarray, reach: float) -> np.ndarray:
        """Tell, for each position and loop, whether the loop passes within reach."""
        near = tree_of(position).sparse_distance_matrix(self.tree, reach, output_type="ndarray")
        is_near = np.zeros((len(position), len(self.starts) - 1))
        is_near[near["i"], self.owners[near["j"]]] = 1
        return is_near


def walks(case: Case, networks: Networks, steering: Network | None, seed: int) -> list[Steps]:
    """Let tips walk from the loops that are seen in a case. ``steering`` is the network that leads them, if any."""
    known = case.scene.loops
    if known is None:
        if case.scene.to_original[0, 1] == 0:
            return []
        # What is seen in a real image as it was taken is the truth for its noisier remakes.
        original = case.siblings[0]
        known = [original.in_original(loop.tube) for loop in original.seen_pieces(networks.samples)]
    loops = case.seen_pieces(networks.samples)
    rng, truth = np.random.default_rng([seed, len(case.samples.index)]), Truth(case, known) if known else None
    return list(_walk(case, loops, truth, steering, rng)) if loops else []


def _walk(
    case: Case, loops: Sequence[Candidate], truth: Truth | None, steering: Network | None, rng: np.random.Generator
) -> Iterator[Steps]:
    tracer, shows_ends = case.tracer, case.scene.loops is not None
    setbacks = rng.integers(0, 2 * SETBACK, 2 * len(loops))
    steps = in_steps(loops, tracer)
    tips = Tips.of(steps, tracer, np.where(rng.random(len(setbacks)) < FROM_THE_MIDDLE, 10_000, setbacks))
    reach = np.maximum(ON_LOOP_PIXELS * max(tracer.grid.unit, tracer.grid.pixel * 0.7), ON_LOOP_SIGMAS * tips.sigma)
    loop, index, way = _footing(tips, steps, truth, reach)
    if shows_ends and not case.scene.has_other_loops:
        astray = tips[loop < 0]
        never = np.zeros(len(astray), bool)
        yield Steps(
            astray.view(astray.course(), tracer).astype(np.float16), never, np.full((len(astray), 2), np.nan), never
        )

    is_followed, outside = loop >= 0, tracer.grid.outside
    for _ in range(MOST_STEPS):
        tips, loop, index, way, reach = (each[is_followed] for each in (tips, loop, index, way, reach))
        if not len(tips):
            return
        course, stride = tips.course(), way * STEP * tips.sigma
        views = tips.view(course, tracer)
        offsets = np.column_stack([_offset(course, k, truth, index + k * stride, loop) for k in (1, FAR_STEPS)])
        if steering is None:
            taken = np.nan_to_num(offsets[:, 0]) + rng.normal(0, WOBBLE, len(tips))
        else:
            taken = steering(views)[:, OFFSET]
        ahead, inwards = course.ahead(1)
        tips.advance(ahead + taken * inwards)

        on_loop, direction = truth.at(index + stride, loop)
        miss = (tips.position - on_loop) / direction
        index = index + stride + miss.real
        is_within = truth.beyond_end(index, loop) < OVERSHOOT * np.abs(stride)
        is_inside = is_on_data(tips.position, outside)
        goes_on = is_within & (np.abs(miss.imag) < reach)
        # Where a real loop was no longer seen, it may yet go on.
        known = is_inside & (is_within | shows_ends)
        yield Steps(views[known].astype(np.float16), goes_on[known], offsets[known], np.full(known.sum(), shows_ends))
        is_followed = is_within & is_inside & (np.abs(miss.imag) < LOST * reach)


def _footing(
    tips: Tips, steps: Samples, truth: Truth | None, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the known loop that each tip is on, or -1; its index there; and whether it is bound up or down that."""
    loop, index, way = np.full(len(tips), -1), np.zeros(len(tips)), np.ones(len(tips))
    for tip in range(len(tips) if truth else 0):
        behind = steps.position[steps.tips[tip ^ 1] + np.arange(tips.travelled[tip], -1, -1) * (1 if tip % 2 else -1)]
        weights = np.exp(-np.arange(len(behind)) / LOYALTY)
        shares = weights @ truth.nearness(behind, reach[tip]) / weights.sum()
        best = shares.argmax()
        distances = np.abs(truth.points[truth.starts[best] : truth.starts[best + 1]] - tips.position[tip])
        if shares[best] > 0.5 and distances.min() < LOST * reach[tip]:
            loop[tip], index[tip] = best, truth.starts[best] + distances.argmin()
            _, direction = truth.at(index[tip], best)
            way[tip] = 1 if (direction * np.exp(-1j * tips.headings[tip, 0])).real > 0 else -1
    return loop, index, way


def _offset(course: Course, steps: int, truth: Truth, index: np.ndarray, loop: np.ndarray) -> np.ndarray:
    ahead, inwards = course.ahead(steps)
    offset = ((truth.at(index, loop)[0] - ahead) / inwards).real.clip(-2 * steps, 2 * steps)
    return np.where(truth.beyond_end(index, loop) < OVERSHOOT * STEP * course.sigma, offset, np.nan)


def _joined(walks: Iterable[Steps]) -> Steps:
    """Concatenate steps. The views fill gigabytes, so they go into one growing buffer and are never held twice."""
    views, outcomes = bytearray(), []
    for its_views, *its_outcomes in walks:
        views += its_views.tobytes()
        outcomes.append(its_outcomes)
    goes_on, offsets, shows_end = map(np.concatenate, zip(*outcomes, strict=True))
    return Steps(np.frombuffer(views, np.float16).reshape(len(goes_on), -1), goes_on, offsets, shows_end)


def fit_network_to(walks: Iterable[Steps], hidden: Sequence[int], steps: int) -> Network:
    """Fit the odds of going on by cross-entropy, and the offsets and their misses by Laplace's likelihood."""
    views, goes_on, offsets, shows_end = _joined(walks)
    is_known, offsets = np.isfinite(offsets) * [1, FAR_WEIGHT], np.nan_to_num(offsets)

    def slope(outputs: np.ndarray, rows: np.ndarray) -> np.ndarray:
        slopes = np.empty_like(outputs)
        slopes[:, GOES_ON] = 2 * (special.expit(outputs[:, GOES_ON]) - goes_on[rows])
        slopes[:, ENDS_SOON] = shows_end[rows] * (special.expit(outputs[:, ENDS_SOON]) - (is_known[rows, 1] == 0))
        misses = outputs[:, [OFFSET, FAR_OFFSET]] - offsets[rows]
        usual = np.exp(outputs[:, [LOG_MISS, FAR_LOG_MISS]].clip(-4, 3))
        sizes = np.hypot(misses, SMALL_MISS)
        # Divided by the root of the usual miss only, or the easy cases would take all the attention.
        slopes[:, [OFFSET, FAR_OFFSET]] = is_known[rows] * misses / sizes / np.sqrt(usual)
        slopes[:, [LOG_MISS, FAR_LOG_MISS]] = is_known[rows] * (1 - sizes / usual).clip(-10) / 4
        return slopes

    network = fit_network(views, slope, [*hidden, 6], steps=steps, batch=2048, rate=0.003, decay=0.1, descent=Soap)
    some = slice(None, None, 10)
    outputs = network(views[some])
    entropy = np.mean(np.logaddexp(0, outputs[:, GOES_ON]) - goes_on[some] * outputs[:, GOES_ON])
    miss = np.average(np.abs(outputs[:, OFFSET] - offsets[some, 0]), weights=is_known[some, 0])
    print(f"{len(views)} steps, {goes_on.mean():.3f} go on, cross-entropy {entropy:.4f}, miss {miss:.4f} σ", flush=True)
    return network
