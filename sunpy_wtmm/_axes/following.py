"""
Following a ridge by beam search.

Many candidate paths advance together, step by step. Each earns the wavelet's response along it, in units of the local
clutter, and pays a fine for changing its curvature and a toll per step, so that a path through noise loses. The sum is
the response to a wavelet bent to fit the path. A path may run at a loss for a while, which carries it through crossings
and over faint loop tops, and it is cut where its score was highest. Lengths are in the band's pixels and angles in
radians.
"""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.compiled import compiled, inlined
from .._wavelets.directional import Band
from .._wavelets.filter_bank import FLANK
from .occupancy import BARRIER, GAP, LOOP, occupant
from .sampling import block_at, ridge


class Rules(NamedTuple):
    """What a path earns and pays."""

    fade: float
    """A further toll, as a share of what the path has lately earned, so that a bright loop ends where it dims."""
    saturation: float
    """The contrast beyond which earnings grow only as its root, so that one bright knot does not make a loop."""
    stiffness: float
    """Scales the fine for a turn that the path's curvature did not predict."""
    jitter: float
    """The usual size of such a turn."""
    on_loop: float
    """The most that a step along an already traced loop can earn."""
    beam: int
    """How many paths advance together."""


# Both sets were optimised for f1 on simulated regions, under a penalty for curves in real quiet Sun. The strict rules
# decide whether there is a loop; the lenient ones, how far a known loop goes.
STRICT = Rules(fade=0.22, saturation=4.0, stiffness=2.8, jitter=0.046, on_loop=-0.2, beam=14)
LENIENT = Rules(fade=0.27, saturation=5.0, stiffness=1.7, jitter=0.033, on_loop=0.0, beam=16)

STEP = 4.0
MOST_STEPS = 500
# No loop turns further than this from where its tracing began, so nothing circles for ever.
MOST_TURNING = 5.0
# A path is given up when it has lost this much since its best; sooner, if it has earned little yet.
FIRST_PATIENCE, PATIENCE = 4.5, 10.5
# Curvature, as the turn per step: its uncertainty at a seed, its drift per step, and its drift in proportion to itself,
# which lets tight bends tighten and open quickly.
FIRST_DOUBT, DRIFT, RELATIVE_DRIFT = 0.1, 0.0065, 0.38
# The turns tried at each step, in units of their usual size.
SURPRISES = np.array([0, -1, 1, -2.5, 2.5])
# The weight of each step in the path's memory of its own brightness.
MEMORY = 0.12
# Loops mostly run parallel to their neighbours: the rebate for going with the local grain, and the fine for going
# across it, each per unit of its strength.
WITH_GRAIN, AGAINST_GRAIN = 1.2, 3.7
# The sine of the angle within which a path is running along a marked line, and what it earns if that is a barrier.
PARALLEL, ON_BARRIER = 0.2, -1.0
# No path stays in the beam if it is this far behind the best.
MARGIN = 9.0
# Paths are compared beside the best one, in lanes and sectors of direction. One survives in each.
LANES, LANE_WIDTH, SECTORS, SECTOR_WIDTH = 28, 0.5, 24, 0.06
# The way back from a seed starts this many steps out, where direction and curvature are already known.
RUN_UP = 4

# The state of a path. LEVEL is its recent response, and PARENT its place in the beam one step earlier.
X, Y, HEADING, TURN, SCORE, LEVEL, PARENT = range(7)
_STATE = 7
# A step that a path might take: how far beside the lead it ends, its direction from the lead's, the part of its turn
# that was not predicted, the lane of its middle, and its toll. Its SCORE and PARENT are as in a state.
_END, _SLOPE, _SWERVE, _LANE, _COST = 0, 1, 2, 3, LEVEL
# What is read in each lane.
_RESPONSE, _EARNING, _CAP = range(3)


class _Lead(NamedTuple):
    """Where the best path stands and is bound. Steps are measured from there, so that all paths share their samples."""

    x: float
    y: float
    heading: float
    cos: float
    sin: float
    score: float
    clutter: float


def trace(
    band: Band, occupancy: np.ndarray, seed: np.ndarray, level: float, toll: float, rules: Rules
) -> tuple[np.ndarray, float]:
    """Follow a ridge both ways from a seed's x, y and angle. Give its x and y in the image's pixels, and its score."""
    start = np.array([*seed[:3].tolist(), 0.0, 0.0, level, 0.0])
    ahead = _follow(band, occupancy, start, FIRST_DOUBT, toll, rules)
    run_up = min(RUN_UP, len(ahead) - 1)
    x, y, heading, turn, score = ahead[run_up, :LEVEL].tolist()
    start[:SCORE] = x, y, heading + turn + np.pi, -turn
    back = _follow(band, occupancy, start, FIRST_DOUBT / 2 if run_up else FIRST_DOUBT, toll, rules)
    points = np.concatenate([back[:0:-1, :2], ahead[run_up:, :2]])
    return points.T * band.step, back[-1, SCORE] + ahead[-1, SCORE] - score


@compiled
def _follow(
    band: Band, occupancy: np.ndarray, start: np.ndarray, first_doubt: float, toll: float, rules: Rules
) -> np.ndarray:
    """Give the states along the best path from ``start``."""
    states, steps = np.empty((MOST_STEPS, rules.beam, _STATE)), np.empty((rules.beam * len(SURPRISES), _STATE))
    lanes = np.empty((LANES + 1, 3))
    # Indices of steps: the best in each cell, and those that go on.
    holders, chosen = np.empty(LANES * SECTORS, np.uint32), np.empty(len(steps), np.uint32)
    for column in range(_STATE):
        states[0, 0, column] = start[column]
    doubt, alive, leader = first_doubt**2, 1, 0
    best, best_step, best_state = 0.0, 0, 0
    for k in range(1, MOST_STEPS):
        beam = states[k - 1]
        lead = _lead(band, beam, leader)
        count = _propose(steps, beam, alive, lead, doubt, toll - _rebate(band, lead), rules)
        _read_lanes(lanes, steps, count, band, occupancy, lead, rules)
        top = _earn(steps, count, lanes)
        if top < best - min(FIRST_PATIENCE + best / 2, PATIENCE) or abs(lead.heading - start[HEADING]) > MOST_TURNING:
            break
        alive = _choose(chosen, steps, count, top, holders, rules.beam)
        # A Kalman filter estimates each path's curvature from its turns.
        gain = doubt / (doubt + rules.jitter**2)
        for child in range(alive):
            _advance(states[k, child], steps[chosen[child]], beam, lanes, lead, gain)
            leader = child if states[k, child, SCORE] == top else leader
        if top > best:
            best, best_step, best_state = top, k, leader
        doubt = doubt * (1 - gain) + DRIFT**2

    path = np.empty((best_step + 1, _STATE))
    for k in range(best_step, -1, -1):
        for column in range(_STATE):
            path[k, column] = states[k, best_state, column]
        best_state = int(path[k, PARENT])
    return path


@inlined
def _lead(band: Band, beam: np.ndarray, leader: int) -> _Lead:
    x, y, heading = beam[leader, X], beam[leader, Y], beam[leader, HEADING] + beam[leader, TURN]
    cos, sin = math.cos(heading), math.sin(heading)
    clutter = block_at(band.clutter, x + STEP / 2 * cos, y + STEP / 2 * sin)
    return _Lead(x, y, heading, cos, sin, beam[leader, SCORE], np.float64(clutter))


@inlined
def _rebate(band: Band, lead: _Lead) -> float:
    grain = block_at(band.grain_cos, lead.x, lead.y) * (lead.cos**2 - lead.sin**2)
    grain += block_at(band.grain_sin, lead.x, lead.y) * 2 * lead.sin * lead.cos
    return grain * (WITH_GRAIN if grain > 0 else AGAINST_GRAIN)


@inlined
def _saturated(contrast: float, rules: Rules) -> float:
    return contrast / math.sqrt(1 + abs(contrast) / rules.saturation)


@inlined
def _propose(
    steps: np.ndarray, beam: np.ndarray, alive: int, lead: _Lead, doubt: float, toll: float, rules: Rules
) -> int:
    """List and count the steps that stay within the lanes and sectors, and whose fine leaves them a chance."""
    count = np.uint32(0)
    for parent in range(alive):
        aside = (beam[parent, Y] - lead.y) * lead.cos - (beam[parent, X] - lead.x) * lead.sin
        straight, so_far = beam[parent, HEADING] + beam[parent, TURN] - lead.heading, beam[parent, SCORE]
        spread = math.sqrt(doubt + rules.jitter**2 + (RELATIVE_DRIFT * beam[parent, TURN]) ** 2)
        cost = toll + rules.fade * _saturated(beam[parent, LEVEL] / lead.clutter, rules)
        for surprise in SURPRISES:
            slope, score = straight + surprise * spread, so_far - rules.stiffness * surprise**2 / 2
            end = aside + slope * STEP
            lane = (aside + end) / (2 * LANE_WIDTH) + LANES / 2
            steps[count, _END], steps[count, _SLOPE], steps[count, _SWERVE] = end, slope, surprise * spread
            steps[count, _LANE], steps[count, SCORE], steps[count, _COST] = lane, score, cost
            steps[count, PARENT] = parent
            # Here and below, a row is written and then counted or not: a branch would be mispredicted too often.
            in_cell = (abs(end) < (LANES - 1) / 2 * LANE_WIDTH) & (abs(slope) < (SECTORS - 1) / 2 * SECTOR_WIDTH)
            count = np.uint32(count + (in_cell & (lane >= 0) & (lane < LANES) & (score > lead.score - MARGIN)))
    return int(count)


@inlined
def _read_lanes(
    lanes: np.ndarray, steps: np.ndarray, count: int, band: Band, occupancy: np.ndarray, lead: _Lead, rules: Rules
) -> None:
    """Measure a step straight ahead in each lane that is needed."""
    first, last, cos, sin, flank = float(LANES), 0.0, lead.cos, lead.sin, FLANK * band.sigma
    for i in range(count):
        first, last = min(first, steps[i, _LANE]), max(last, steps[i, _LANE])
    for lane in range(int(first), int(last) + 2):
        shift = (lane - LANES / 2) * LANE_WIDTH
        x, y, response = lead.x - shift * sin, lead.y + shift * cos, 0.0
        for along in (STEP / 4, 3 * STEP / 4):
            response += ridge(band.image, x + along * cos, y + along * sin, -sin * flank, cos * flank) / 2
        lanes[lane, _RESPONSE], lanes[lane, _EARNING] = response, _saturated(response / lead.clutter, rules)
        x, y = (x + STEP * cos) * band.step, (y + STEP * sin) * band.step
        lanes[lane, _CAP] = _cap(occupant(occupancy, x, y, cos, sin, PARALLEL), rules)


@inlined
def _cap(running_along: int, rules: Rules) -> float:
    if running_along == GAP:
        return -np.inf
    if running_along == BARRIER:
        return ON_BARRIER
    return rules.on_loop if running_along == LOOP else np.inf


@inlined
def _earn(steps: np.ndarray, count: int, lanes: np.ndarray) -> float:
    """Add to each step's score what it earns less what it costs, and give the highest."""
    top = -np.inf
    for i in range(count):
        lane = steps[i, _LANE]
        left, right, nearest = np.uint32(lane), np.uint32(lane + 1), np.uint32(lane + 0.5)
        earned = lanes[left, _EARNING] + (lane - left) * (lanes[right, _EARNING] - lanes[left, _EARNING])
        steps[i, SCORE] += min(earned - steps[i, _COST], lanes[nearest, _CAP])
        top = max(top, steps[i, SCORE])
    return top


@inlined
def _choose(chosen: np.ndarray, steps: np.ndarray, count: int, top: float, holders: np.ndarray, most: int) -> int:
    """List and count at most ``most`` of the best steps, one per cell, narrowing the margin rather than sorting."""
    for i in range(count):
        lane = int(steps[i, _END] / LANE_WIDTH + (LANES + 1) / 2)
        chosen[i] = lane * SECTORS + int(steps[i, _SLOPE] * (1 / SECTOR_WIDTH) + (SECTORS + 1) / 2)
        holders[chosen[i]] = i
    for i in range(count):
        holder = holders[chosen[i]]
        holders[chosen[i]] = np.uint32(i) if steps[i, SCORE] > steps[holder, SCORE] else holder
    margin, alive = MARGIN, 0
    for i in range(count):
        holds = holders[chosen[i]] == i
        chosen[np.uint32(alive)] = i
        alive += holds & (steps[i, SCORE] > top - margin)
    while alive > most and margin > 1e-3:
        margin, count, alive = margin * 0.8, alive, 0
        for i in range(count):
            chosen[np.uint32(alive)] = chosen[i]
            alive += steps[chosen[i], SCORE] > top - margin
    return min(alive, most)


@inlined
def _advance(
    state: np.ndarray, step: np.ndarray, beam: np.ndarray, lanes: np.ndarray, lead: _Lead, gain: float
) -> None:
    parent, response = np.uint32(step[PARENT]), max(lanes[np.uint32(step[_LANE] + 0.5), _RESPONSE], 0.0)
    state[X] = lead.x + STEP * lead.cos - step[_END] * lead.sin
    state[Y] = lead.y + STEP * lead.sin + step[_END] * lead.cos
    state[HEADING], state[TURN] = lead.heading + step[_SLOPE], beam[parent, TURN] + gain * step[_SWERVE]
    state[LEVEL] = beam[parent, LEVEL] + MEMORY * (response - beam[parent, LEVEL])
    state[SCORE], state[PARENT] = step[SCORE], parent
