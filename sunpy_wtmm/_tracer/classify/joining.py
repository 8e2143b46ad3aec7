"""Deciding, for all pieces together, which belong to one loop."""

from collections.abc import Iterator

import numpy as np

from ..search.following import MOST_TURNING
from ..search.tubes import X, Y
from .pieces import Ends
from .samples import Samples


def choose_joins(a: np.ndarray, b: np.ndarray, odds: np.ndarray, ends: Ends) -> list[list[int]]:
    """
    Link ends whose log odds are above 0, the likeliest first, unless a loop would close or wind round.

    Give each loop as the list of ends by which it enters its pieces. ``end ^ 1`` is the other end of the same piece.
    """
    partner: dict[int, int] = {}
    far_end = [end ^ 1 for end in range(len(ends.tip))]
    turned = ends.turning.tolist()
    likely = np.flatnonzero(odds > 0)
    likely = likely[np.argsort(-odds[likely], kind="stable")]
    _, leaving, arriving = ends.angles(a[likely], b[likely])
    for one, other, bridge_turn in zip(a[likely].tolist(), b[likely].tolist(), leaving + arriving, strict=True):
        total_turn = turned[one] + bridge_turn - turned[other]
        if one in partner or other in partner or far_end[one] == other or abs(total_turn) > MOST_TURNING:
            continue
        partner[one], partner[other] = other, one
        start, finish = far_end[one], far_end[other]
        far_end[start], far_end[finish] = finish, start
        turned[start], turned[finish] = -total_turn, total_turn
    starts = (end for end in range(len(ends.tip)) if end not in partner and end < far_end[end])
    return [list(_entries(start, partner)) for start in starts]


def _entries(entry: int, partner: dict[int, int]) -> Iterator[int]:
    yield entry
    while entry ^ 1 in partner:
        entry = partner[entry ^ 1]
        yield entry


def joined_tube(entries: list[int], samples: Samples, ends: Ends) -> np.ndarray:
    """Make one tube of some pieces, with a bridge in place of the ends that meet."""
    parts = []
    for number, entry in enumerate(entries):
        is_first, is_last = number == 0, number == len(entries) - 1
        start = ends.tip[entry] if is_first else ends.sample[entry]
        stop = ends.tip[entry ^ 1] if is_last else ends.sample[entry ^ 1]
        parts.append(samples.tube[:, _run(start, stop)])
        if is_last:
            break
        resume = ends.sample[entries[number + 1]]
        if samples.owner[stop] == samples.owner[resume]:
            parts.append(samples.tube[:, _run(stop, resume)[1:-1]])
        else:
            [positions] = ends.bridges(np.array([entry ^ 1]), np.array([entries[number + 1]]))
            bridge = np.linspace(samples.tube[:, stop], samples.tube[:, resume], len(positions), axis=1)
            bridge[X], bridge[Y] = positions.real, positions.imag
            parts.append(bridge)
    return np.concatenate(parts, axis=1)


def _run(start: int, stop: int) -> np.ndarray:
    return np.arange(start, stop + 1) if stop >= start else np.arange(start, stop - 1, -1)
