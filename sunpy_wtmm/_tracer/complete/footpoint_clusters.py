"""
Cutting curves that run through a cluster of footpoints.

Loops leave a sunspot in all directions, so two on opposite sides may line up, and look like one. Nothing on the curve
itself tells. The other loops do: their ends point at the spot from all round.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..classify.samples import PACE, Samples, tree_of
from ..search.candidates import Candidate

# A cluster is pointed at from this many sectors of direction, out of so many. A bundle of loops fills up to six.
CLUSTER_SECTORS, SECTORS = 8, 16
# In pixels of the usual size: the positions beyond its tip that an end points at, and how near to one of them counts.
# Loops fade well before they reach an umbra.
AHEAD, NEAR = np.arange(0, 60, 7), 9.0
# In samples: the stretch that gives an end its direction. A cut leaves at least twice that on either side.
BASELINE = 4
# In pixels of the usual size: two loops that line up bend with a greater radius. A tighter curve is one low arch.
LEAST_RADIUS = 50.0


def cut_at_clusters(loops: Sequence[Candidate], pointing: Sequence[Candidate], unit: float) -> list[Candidate]:
    """Cut each loop well inside which the ends of ``pointing`` meet. The parts share its score by their lengths."""
    samples = Samples.along(loops)
    sectors = _sectors_pointing_at(samples.position / unit, Samples.along(pointing), unit)
    parts = []
    for loop, start, stop in zip(loops, samples.starts[:-1], samples.starts[1:], strict=True):
        counts = sectors[start:stop]
        peak = np.flatnonzero(counts == counts.max())
        before = peak[len(peak) // 2]
        after = len(counts) - 1 - before
        if (
            counts.max() < CLUSTER_SECTORS
            or min(before, after) < 2 * BASELINE
            or _is_arch(samples, start + before, unit)
        ):
            parts.append(loop)
            continue
        for stretch, steps in ((slice(start, start + before + 1), before), (slice(start + before, stop), after)):
            score = loop.score * steps / (before + after)
            parts.append(replace(loop, tube=samples.tube[:, stretch].copy(), score=score))
    return parts


def _is_arch(samples: Samples, middle: int, unit: float) -> bool:
    turn = samples.heading[middle + BASELINE] - samples.heading[middle - BASELINE]
    length = 2 * BASELINE * PACE * samples.candidates[samples.owner[middle]].scale
    return abs(turn) > length / (LEAST_RADIUS * unit)


def _sectors_pointing_at(positions: np.ndarray, pointing: Samples, unit: float) -> np.ndarray:
    """Count, for each position, the sectors of direction from which the end of some long loop points at it."""
    is_long = np.diff(pointing.starts) > 2 * BASELINE
    firsts, lasts = pointing.starts[:-1][is_long], pointing.starts[1:][is_long] - 1
    tips = pointing.position[np.append(firsts, lasts)]
    chords = tips - pointing.position[np.append(firsts + BASELINE, lasts - BASELINE)]
    targets = (tips[:, None] / unit + (chords / np.abs(chords))[:, None] * AHEAD).ravel()
    sector = np.floor(np.angle(chords) / (2 * np.pi) * SECTORS).astype(int) % SECTORS
    near = tree_of(positions).sparse_distance_matrix(tree_of(targets), NEAR, output_type="ndarray")
    is_pointed_at = np.zeros((len(positions), SECTORS), bool)
    is_pointed_at[near["i"], sector[near["j"] // len(AHEAD)]] = True
    return is_pointed_at.sum(axis=1)
