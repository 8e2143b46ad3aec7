"""
Loop axes: a generous search for candidates, and then a judgement of what they are.

Every sample of every candidate is judged to be on a loop or not, and to be a change from one loop to another or not.
That leaves pieces. All possible joins between them are judged together, and the loops that result are fitted anew.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from .._curves import cells_at
from .._network import Features, Network, load_network
from .classify.artefacts import Landmarks, on_artefacts
from .classify.features import sample_features
from .classify.joining import choose_joins, joined_tube
from .classify.pieces import Ends, find_pieces, join_features, possible_joins
from .classify.samples import Samples
from .complete.feet import end_features, is_cut_off
from .complete.footpoint_clusters import cut_at_clusters
from .complete.growth import grow
from .complete.overlaps import merge_overlaps
from .grid import Grid
from .search.candidates import AMONG_OTHERS, FINALLY, Candidate, Tracer
from .search.tubes import ERROR, FLUX, SIGMA, X, Y

WEIGHTS = Path(__file__).parent / "weights"
# The evidence, summed over samples, of a loop whose significance is 1.
SIGNIFICANT_EVIDENCE = 16.0
# The log odds that are given to a sample on the limb or another rim, whatever its features say.
ON_ARTEFACT_ODDS = -10.0
# The log odds above which a sample is kept, and a join made. Both are below even: a loop that is cut short or in two
# costs its user more than a few doubtful pixels do.
ON_LOOP_ODDS, JOIN_ODDS = -0.1, -0.4


class Axis(NamedTuple):
    """A loop's tube, its evidence over the default threshold, and the probability that it runs from foot to foot."""

    tube: np.ndarray
    significance: float
    whole: float


def classify_samples(samples: Samples, odds: np.ndarray, sensitivity: float) -> tuple[np.ndarray, np.ndarray]:
    """Smooth the log odds of being on a loop and of changing to another. Give them, and the pieces that they leave."""
    [odds] = samples.means(odds, (-1, 1))
    on_loop, changes = odds
    return odds, find_pieces(samples, on_loop - _least_odds(sensitivity), changes)


def network(name: str) -> Network:
    """Give one of the tracer's networks."""
    return load_network(WEIGHTS / f"{name}.npz")


def _least_odds(sensitivity: float) -> float:
    return ON_LOOP_ODDS - math.log(sensitivity)


def assemble(
    samples: Samples, tracer: Tracer, odds: np.ndarray, pieces: np.ndarray, sensitivity: float
) -> list[Candidate]:
    """Join pieces to loops, and keep those that are significant enough. Their score is their significance."""
    ends = Ends.of(samples, pieces)
    a, b = possible_joins(ends, tracer.grid.unit)
    [join_odds] = network("joins").answer(join_features(samples, tracer, pieces, ends, a, b, odds))
    # A sample that is barely kept adds nothing, so that length alone does not make a doubtful curve significant.
    evidence = np.logaddexp(0, odds[0]) - np.logaddexp(0, _least_odds(sensitivity))
    totals = np.append(0, np.cumsum(evidence)) / SIGNIFICANT_EVIDENCE
    shares = totals[pieces[:, 1] + 1] - totals[pieces[:, 0]]

    loops = []
    for entries in choose_joins(a, b, join_odds - JOIN_ODDS, ends):
        members = [entry // 2 for entry in entries]
        significance = float(shares[members].sum())
        if significance * sensitivity >= 1:
            main = samples.candidates[samples.owner[pieces[max(members, key=shares.__getitem__), 0]]]
            loops.append(Candidate(joined_tube(entries, samples, ends), main.band, main.scale, significance))
    return loops


def seen_loops(
    samples: Samples, features: Features, tracer: Tracer, landmarks: Landmarks, sensitivity: float
) -> list[Candidate]:
    """Cut, keep and join the candidates. Fit the loops that result, and leave the tracer's bands less those."""
    odds = network("samples").answer(features)
    odds[0, on_artefacts(samples, tracer.grid, landmarks)] = ON_ARTEFACT_ODDS
    odds, pieces = classify_samples(samples, odds, sensitivity)
    loops = sorted(assemble(samples, tracer, odds, pieces, sensitivity), key=lambda loop: -loop.score)
    tracer.refit(loops, AMONG_OTHERS)
    return loops


def find_axes(tracer: Tracer, landmarks: Landmarks, sensitivity: float) -> list[Axis]:
    """Trace the bright curves of an image, the most significant first."""
    candidates = tracer.run()
    if not candidates:
        return []
    samples = Samples.along(candidates)
    loops = seen_loops(samples, sample_features(samples, tracer, landmarks), tracer, landmarks, sensitivity)
    loops = loops and completed_loops(loops, tracer, sensitivity)
    if not loops:
        return []
    foot_odds, whole = _feet(loops, tracer)
    axes = []
    for loop, (first, last), chance in zip(loops, foot_odds, whole, strict=True):
        tube = _without_ends_in_gaps(loop.tube[:, :: 1 if first >= last else -1], tracer.grid.gaps)
        if tube.shape[1] > 1:
            axes.append(Axis(_in_image_pixels(tube, tracer.grid), loop.score, chance))
    return axes


def completed_loops(seen: list[Candidate], tracer: Tracer, sensitivity: float) -> list[Candidate]:
    """Grow the loops that were seen, drop those that are then part of another, and fit them a last time."""
    loops = merge_overlaps(seen, grow(seen, tracer, network("growth")), tracer.grid.unit)
    loops = cut_at_clusters(loops, seen, tracer.grid.unit)
    loops = sorted((loop for loop in loops if loop.score * sensitivity >= 1), key=lambda loop: -loop.score)
    tracer.refit(loops, FINALLY)
    return loops


def _feet(loops: list[Candidate], tracer: Tracer) -> tuple[np.ndarray, np.ndarray]:
    """Give the log odds that each loop's two ends are feet, and the probability that it is whole."""
    odds = network("feet").answer(end_features(loops, tracer, network("growth")))
    odds[:, is_cut_off(loops, tracer)] = -np.inf
    foot_odds, whole_odds = odds.reshape(2, -1, 2)
    return foot_odds, special.expit(whole_odds.mean(axis=1, dtype=float))


def _without_ends_in_gaps(tube: np.ndarray, gaps: np.ndarray | None) -> np.ndarray:
    """Take back what the last step or the fit carried into a gap."""
    if gaps is None:
        return tube.copy()
    on_data = np.flatnonzero(~gaps.flat[cells_at(gaps.shape, tube[X] + 0.5, tube[Y] + 0.5)])
    return tube[:, on_data[0] : on_data[-1] + 1].copy() if len(on_data) else tube[:, :0]


def _in_image_pixels(tube: np.ndarray, grid: Grid) -> np.ndarray:
    tube[X], tube[Y] = grid.to_image(tube[X], tube[Y])
    tube[[SIGMA, FLUX, ERROR]] /= grid.pixel
    return tube
