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

from ..._runtime.compiled import compiled, inlined, internal
from ..._wavelets.directional import Band
from ..._wavelets.filter_bank import FLANK
from .bands import between_blocks, ridge
from .occupancy import GAP, LOOP, occupant


class Rules(NamedTuple):
    """What a path earns and pays."""

    stride: float
    """The scale along the loop: a step is this many times STEP, and a lane as many times LANE_WIDTH."""
    toll: float
    """What each step costs."""
    stiffness: float
    """Scales the fine for a turn that the path's curvature did not predict."""
    jitter: float
    """The usual size of such a turn."""


# How many paths advance together.
BEAM = 16
# A further toll, as a share of what the path has lately earned, so that a bright loop ends where it dims.
FADE = 0.22
# The contrast beyond which earnings grow only as its root, so that one bright knot does not make a loop.
SATURATION = 4.5
# The most that a step along an already traced loop can earn.
ON_LOOP = -0.1
STEP = 4.0
MOST_STEPS = 500
# No loop turns further than this from where its tracing began, so nothing circles for ever.
MOST_TURNING = 5.6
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
# The sine of the angle within which a path is running along another loop.
PARALLEL = 0.2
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
    stride: float


@compiled
def trace(band: Band, occupancy: np.ndarray, seed: np.ndarray, level: float, rules: Rules) -> tuple[np.ndarray, float]:
    """Follow a ridge both ways from a seed's x, y and angle. Give its x and y in the band's pixels, and its score."""
    start = np.zeros(_STATE)
    start[X], start[Y], start[HEADING], start[LEVEL] = seed[0], seed[1], seed[2], level
    ahead = _follow(band, occupancy, start, FIRST_DOUBT, MOST_TURNING, rules)

    run_up = min(RUN_UP, len(ahead) - 1)
    pivot, last = ahead[run_up], ahead[len(ahead) - 1]
    start[X], start[Y] = pivot[X], pivot[Y]
    start[HEADING], start[TURN] = pivot[HEADING] + pivot[TURN] + np.pi, -pivot[TURN]
    turning_left = MOST_TURNING - abs(last[HEADING] - pivot[HEADING])
    back = _follow(band, occupancy, start, FIRST_DOUBT / 2 if run_up else FIRST_DOUBT, turning_left, rules)

    behind = len(back) - 1
    points = np.empty((2, behind + len(ahead) - run_up))
    for i in range(points.shape[1]):
        state = back[behind - i] if i < behind else ahead[run_up + i - behind]
        points[0, i], points[1, i] = state[X], state[Y]
    return points, back[behind, SCORE] + last[SCORE] - pivot[SCORE]


@internal
def _follow(
    band: Band, occupancy: np.ndarray, start: np.ndarray, first_doubt: float, most_turning: float, rules: Rules
) -> np.ndarray:
    """Give the states along the best path from ``start``."""
    states, steps = np.empty((MOST_STEPS, BEAM, _STATE)), np.empty((BEAM * len(SURPRISES), _STATE))
    lanes = np.empty((LANES + 1, 3))
    # Indices of steps: the best in each cell, and those that go on.
    holders, chosen = np.empty(LANES * SECTORS, np.uint32), np.empty(len(steps), np.uint32)
    for column in range(_STATE):
        states[0, 0, column] = start[column]
    doubt, alive, leader = first_doubt**2, 1, 0
    best, best_step, best_state = 0.0, 0, 0
    for k in range(1, MOST_STEPS):
        beam = states[k - 1]
        lead = _lead(band, beam, leader, rules.stride)
        count = _propose(steps, beam, alive, lead, doubt, rules.toll - _rebate(band, lead), rules)
        _read_lanes(lanes, steps, count, band, occupancy, lead)
        top = _earn(steps, count, lanes)
        if top < best - min(FIRST_PATIENCE + best / 2, PATIENCE) or abs(lead.heading - start[HEADING]) > most_turning:
            break
        alive = _narrow_to_beam(chosen, _best_in_each_cell(chosen, steps, count, holders), steps, top)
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
def _lead(band: Band, beam: np.ndarray, leader: int, stride: float) -> _Lead:
    x, y, heading = beam[leader, X], beam[leader, Y], beam[leader, HEADING] + beam[leader, TURN]
    cos, sin = math.cos(heading), math.sin(heading)
    clutter = between_blocks(band.clutter, x + stride * STEP / 2 * cos, y + stride * STEP / 2 * sin)
    return _Lead(x, y, heading, cos, sin, beam[leader, SCORE], np.float64(clutter), stride)


@inlined
def _rebate(band: Band, lead: _Lead) -> float:
    grain = between_blocks(band.grain_cos, lead.x, lead.y) * (lead.cos**2 - lead.sin**2)
    grain += between_blocks(band.grain_sin, lead.x, lead.y) * 2 * lead.sin * lead.cos
    return grain * (WITH_GRAIN if grain > 0 else AGAINST_GRAIN)


@inlined
def _saturated(contrast: float) -> float:
    return contrast / math.sqrt(1 + abs(contrast) / SATURATION)


@inlined
def _propose(
    steps: np.ndarray, beam: np.ndarray, alive: int, lead: _Lead, doubt: float, toll: float, rules: Rules
) -> int:
    """List and count the steps that stay within the lanes and sectors, and whose fine leaves them a chance."""
    count = np.uint32(0)
    for parent in range(alive):
        aside = ((beam[parent, Y] - lead.y) * lead.cos - (beam[parent, X] - lead.x) * lead.sin) / lead.stride
        foreseen_slope = beam[parent, HEADING] + beam[parent, TURN] - lead.heading
        usual_swerve = math.sqrt(doubt + rules.jitter**2 + (RELATIVE_DRIFT * beam[parent, TURN]) ** 2)
        cost = toll + FADE * _saturated(beam[parent, LEVEL] / lead.clutter)
        for surprise in SURPRISES:
            swerve = surprise * usual_swerve
            slope = foreseen_slope + swerve
            end = aside + slope * STEP
            lane = (aside + end) / (2 * LANE_WIDTH) + LANES / 2
            score = beam[parent, SCORE] - rules.stiffness * surprise**2 / 2
            # Here and below, a row is written and then counted or not: a branch would be mispredicted too often.
            steps[count, _END], steps[count, _SLOPE], steps[count, _SWERVE] = end, slope, swerve
            steps[count, _LANE], steps[count, _COST] = lane, cost
            steps[count, SCORE], steps[count, PARENT] = score, parent
            count = np.uint32(count + (_is_in_view(end, slope, lane) & (score > lead.score - MARGIN)))
    return int(count)


@inlined
def _is_in_view(end: float, slope: float, lane: float) -> bool:
    ends_in_a_lane = abs(end) < (LANES - 1) / 2 * LANE_WIDTH
    is_in_a_sector = abs(slope) < (SECTORS - 1) / 2 * SECTOR_WIDTH
    return ends_in_a_lane & is_in_a_sector & (lane >= 0) & (lane < LANES)


@inlined
def _read_lanes(
    lanes: np.ndarray, steps: np.ndarray, count: int, band: Band, occupancy: np.ndarray, lead: _Lead
) -> None:
    """Measure a step straight ahead in each lane that is needed."""
    first, last, cos, sin, flank = float(LANES), 0.0, lead.cos, lead.sin, FLANK * band.sigma
    for i in range(count):
        first, last = min(first, steps[i, _LANE]), max(last, steps[i, _LANE])
    length = STEP * lead.stride
    for lane in range(int(first), int(last) + 2):
        shift = (lane - LANES / 2) * LANE_WIDTH * lead.stride
        x, y, response = lead.x - shift * sin, lead.y + shift * cos, 0.0
        for along in (length / 4, 3 * length / 4):
            response += ridge(band.image, x + along * cos, y + along * sin, -sin * flank, cos * flank) / 2
        lanes[lane, _RESPONSE], lanes[lane, _EARNING] = response, _saturated(response / lead.clutter)
        x, y = (x + length * cos) * band.step, (y + length * sin) * band.step
        lanes[lane, _CAP] = _cap(occupant(occupancy, x, y, cos, sin, PARALLEL))


@inlined
def _cap(running_along: int) -> float:
    if running_along == GAP:
        return -np.inf
    return ON_LOOP if running_along == LOOP else np.inf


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
def _best_in_each_cell(chosen: np.ndarray, steps: np.ndarray, count: int, holders: np.ndarray) -> int:
    """List and count the steps that are the best to end in their lane and sector."""
    for i in range(count):
        holders[_cell(steps, i)] = i
    for i in range(count):
        cell = _cell(steps, i)
        holder = holders[cell]
        holders[cell] = np.uint32(i) if steps[i, SCORE] > steps[holder, SCORE] else holder
    listed = 0
    for i in range(count):
        chosen[np.uint32(listed)] = i
        listed += holders[_cell(steps, i)] == i
    return listed


@inlined
def _cell(steps: np.ndarray, i: int) -> np.uint32:
    lane = int(steps[i, _END] / LANE_WIDTH + (LANES + 1) / 2)
    sector = int(steps[i, _SLOPE] * (1 / SECTOR_WIDTH) + (SECTORS + 1) / 2)
    return np.uint32(lane * SECTORS + sector)


@inlined
def _narrow_to_beam(chosen: np.ndarray, count: int, steps: np.ndarray, top: float) -> int:
    """Keep and count the steps within a margin of the top, shrinking it until they fit. That is faster than sorting."""
    margin = MARGIN
    count = _keep_above(chosen, count, steps, top - margin)
    while count > BEAM and margin > 1e-3:
        margin *= 0.8
        count = _keep_above(chosen, count, steps, top - margin)
    return min(count, BEAM)


@inlined
def _keep_above(chosen: np.ndarray, count: int, steps: np.ndarray, least: float) -> int:
    kept = 0
    for i in range(count):
        step = chosen[i]
        chosen[np.uint32(kept)] = step
        kept += steps[step, SCORE] > least
    return kept


@inlined
def _advance(
    state: np.ndarray, step: np.ndarray, beam: np.ndarray, lanes: np.ndarray, lead: _Lead, gain: float
) -> None:
    parent, response = np.uint32(step[PARENT]), max(lanes[np.uint32(step[_LANE] + 0.5), _RESPONSE], 0.0)
    state[X] = lead.x + lead.stride * (STEP * lead.cos - step[_END] * lead.sin)
    state[Y] = lead.y + lead.stride * (STEP * lead.sin + step[_END] * lead.cos)
    state[HEADING], state[TURN] = lead.heading + step[_SLOPE], beam[parent, TURN] + gain * step[_SWERVE]
    state[LEVEL] = beam[parent, LEVEL] + MEMORY * (response - beam[parent, LEVEL])
    state[SCORE], state[PARENT] = step[SCORE], parent
