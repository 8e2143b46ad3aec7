"""
Cutting curves that run through the root of a fan.

Loops leave a sunspot in all directions, so two on opposite sides may line up, and look like one. Nothing on the curve
itself tells. The other loops do: their ends point at the spot from all round.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..._curves import starts_from_sizes
from ..search.candidates import Candidate
from ..search.tubes import X, Y

# A root is pointed at from this many sectors of direction, out of so many. A bundle of loops fills up to six.
ROOT_SECTORS, SECTORS = 8, 16
# In pixels of the usual size: the places beyond its tip that an end points at, and how near to one of them counts.
# Loops fade well before they reach an umbra.
AHEAD, NEAR = np.arange(0, 60, 7), 9.0
# In the same pixels: the stretch that gives an end its direction. A cut leaves at least twice that on either side.
BASELINE = 12.0


def cut_at_roots(loops: list[Candidate], unit: float) -> list[Candidate]:
    """Cut each loop that has a root well inside it. The two parts share its score by their lengths."""
    if len(loops) < ROOT_SECTORS:
        return loops
    places = [(loop.tube[X] + 1j * loop.tube[Y]) / unit for loop in loops]
    distances = [np.append(0, np.cumsum(np.abs(np.diff(each)))) for each in places]
    tips, directions = np.concatenate([_ends(*curve) for curve in zip(places, distances, strict=True)], axis=1)
    sectors = _sectors_pointing_at(np.concatenate(places), tips, directions)
    starts = starts_from_sizes([len(each) for each in places])

    parts = []
    for loop, distance, counts in zip(loops, distances, np.split(sectors, starts[1:-1]), strict=True):
        peak = np.flatnonzero(counts == counts.max())
        root = peak[len(peak) // 2]
        before, after = distance[root], distance[-1] - distance[root]
        if counts[root] < ROOT_SECTORS or min(before, after) < 2 * BASELINE:
            parts.append(loop)
            continue
        parts.append(replace(loop, tube=loop.tube[:, : root + 1].copy(), score=loop.score * before / distance[-1]))
        parts.append(replace(loop, tube=loop.tube[:, root:].copy(), score=loop.score * after / distance[-1]))
    return parts


def _ends(places: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Give a row of the two tips of a curve, and a row of its outward directions there; none if it is short."""
    if distance[-1] < 2 * BASELINE:
        return np.empty((2, 0), complex)
    tips = places[[0, -1]]
    chords = tips - np.interp([BASELINE, distance[-1] - BASELINE], distance, places)
    return np.array([tips, chords / np.abs(chords)])


def _sectors_pointing_at(places: np.ndarray, tips: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Count, for each place, the sectors of direction from which some end points at it."""
    targets = (tips[:, None] + directions[:, None] * AHEAD).ravel()
    sector = np.floor(np.angle(directions) / (2 * np.pi) * SECTORS).astype(int) % SECTORS
    trees = [cKDTree(np.column_stack([each.real, each.imag]), balanced_tree=False) for each in (places, targets)]
    near = trees[0].sparse_distance_matrix(trees[1], NEAR, output_type="ndarray")
    is_pointed_at = np.zeros((len(places), SECTORS), bool)
    is_pointed_at[near["i"], sector[near["j"] // len(AHEAD)]] = True
    return is_pointed_at.sum(axis=1)
