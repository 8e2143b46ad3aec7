"""
Loop axes, in two rounds of three stages.

1. A generous search finds candidates.
2. A network cuts them into pieces, where they leave a loop or change to another.
3. The pieces are joined across gaps, grown towards their feet, and spliced where they meet.

The first round's loops are a draft. With them subtracted down to their feet, the second round finds the loops that they
hid, and sees where the draft went astray. Its loops are then told to be whole or not.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

from .._curves import cells_at
from .._network import Features, Network, load_network
from .classify.artefacts import Artefacts, Landmarks, on_artefacts
from .classify.features import sample_features
from .classify.pieces import cut_into_pieces
from .classify.samples import Samples
from .complete.feet import by_loop, end_features, is_cut_off
from .complete.footpoint_clusters import cut_at_clusters
from .complete.growth import grow
from .complete.overlaps import without_parts
from .complete.splicing import bridged, spliced
from .grid import Grid
from .search.candidates import AMONG_OTHERS, FINALLY, Candidate, Tracer
from .search.fitting import Manner
from .search.tubes import ERROR, FLUX, SIGMA, X, Y

WEIGHTS = Path(__file__).with_name("weights")
# A sample is kept from these log odds on, a chance of 40%. Whatever is likelier than half of the f1 raises the f1.
LEAST_ODDS = -0.4
# A piece is kept at this share of the least significance of a loop, as it may yet be spliced to others.
LEAST_PIECE = 0.25
# The log odds that are given to a sample on the limb or another artefact, whatever its features say.
ON_ARTEFACT_ODDS = -10.0


class Networks(NamedTuple):
    """The tracer's networks, in the order in which they are asked, and fitted."""

    samples: Network
    growth: Network
    review: Network
    feet: Network


class TracedLoop(NamedTuple):
    """A tube, its evidence over the default threshold, and the probability that it runs from foot to foot."""

    tube: np.ndarray
    significance: float
    whole: float


def fitted_networks() -> Networks:
    """Read the weights that come with the package."""
    return Networks(*(load_network(WEIGHTS / f"{name}.npz") for name in Networks._fields))


def find_axes(tracer: Tracer, landmarks: Landmarks, sensitivity: float) -> list[TracedLoop]:
    """Trace the bright curves of an image, the most significant first, each from the end that is likelier a foot."""
    networks = fitted_networks()

    def loops_among(candidates: list[Candidate], classifier: Network, manner: Manner) -> list[Candidate]:
        if not candidates:
            return []
        samples = Samples.along(candidates)
        is_artefact = on_artefacts(samples, tracer.grid, landmarks)
        odds = sample_odds(samples, sample_features(samples, tracer, landmarks), is_artefact, classifier)
        seen = seen_pieces(samples, odds, tracer, sensitivity)
        artefacts = Artefacts(samples, is_artefact, tracer.grid)
        return completed_loops(seen, artefacts, tracer, networks.growth, sensitivity, manner)

    draft = loops_among(tracer.find_clear(), networks.samples, AMONG_OTHERS)
    loops = loops_among(draft + tracer.find_hidden(draft), networks.review, FINALLY)
    if not loops:
        return []

    traced = []
    for loop, (start, finish), whole in zip(loops, *_feet(loops, tracer, networks), strict=True):
        tube = _without_ends_in_gaps(loop.tube[:, :: 1 if start >= finish else -1], tracer.grid.gaps)
        traced.append(TracedLoop(_in_image_pixels(tube, tracer.grid), loop.score, whole))
    return [each for each in traced if each.tube.shape[1] > 1]


def sample_odds(samples: Samples, features: Features, on_artefact: np.ndarray, classifier: Network) -> np.ndarray:
    """Give a row of the log odds that each sample is on a loop, and a row of those that the loop changes there."""
    [odds] = samples.means(classifier.answer(features), (-1, 1))
    odds[0, on_artefact] = ON_ARTEFACT_ODDS
    return odds


def seen_pieces(samples: Samples, odds: np.ndarray, tracer: Tracer, sensitivity: float) -> list[Candidate]:
    """Cut the candidates, and fit the pieces that are worth growing. Their score is their significance."""
    on_loop, changes = odds
    pieces = cut_into_pieces(samples, on_loop, changes, least_odds=LEAST_ODDS - math.log(sensitivity))
    pieces = _best_first(pieces, LEAST_PIECE / sensitivity)
    tracer.refit(pieces, AMONG_OTHERS)
    return pieces


def completed_loops(
    seen: list[Candidate], artefacts: Artefacts, tracer: Tracer, growth: Network, sensitivity: float, manner: Manner
) -> list[Candidate]:
    """Grow the pieces, make one loop of those that then lie on each other, and fit the loops."""
    if not seen:
        return []
    loops = grow(bridged(seen, tracer.grid.unit), artefacts, tracer, growth)
    loops = without_parts(spliced(loops, tracer.grid.unit), tracer.grid.unit)
    loops = cut_at_clusters(loops, seen, tracer.grid.unit)
    loops = _best_first(loops, 1 / sensitivity)
    tracer.refit(loops, manner)
    return loops


def _best_first(loops: list[Candidate], least_score: float) -> list[Candidate]:
    return sorted((loop for loop in loops if loop.score >= least_score), key=lambda loop: -loop.score)


def _feet(loops: list[Candidate], tracer: Tracer, networks: Networks) -> tuple[np.ndarray, np.ndarray]:
    """Give the log odds that each loop's two ends are feet, and the probability that it is whole."""
    samples = Samples.along(loops)
    odds = networks.feet.answer(end_features(samples, tracer, networks.growth))
    odds[:, is_cut_off(samples, tracer.grid)] = -np.inf
    foot_odds, whole_odds = by_loop(odds)
    return foot_odds, special.expit(whole_odds.astype(float))


def _without_ends_in_gaps(tube: np.ndarray, gaps: np.ndarray | None) -> np.ndarray:
    """Take back what the last step or the fit carried into a gap."""
    if gaps is None:
        return tube
    on_data = np.flatnonzero(~gaps.flat[cells_at(gaps.shape, tube[X] + 0.5, tube[Y] + 0.5)])
    return tube[:, on_data[0] : on_data[-1] + 1] if len(on_data) else tube[:, :0]


def _in_image_pixels(tube: np.ndarray, grid: Grid) -> np.ndarray:
    tube = tube.copy()
    tube[X], tube[Y] = grid.to_image(tube[X], tube[Y])
    tube[[SIGMA, FLUX, ERROR]] /= grid.pixel
    return tube
