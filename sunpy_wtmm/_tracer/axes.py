"""
Loop axes: a generous search for candidates, and then a judgement of what they are.

Every station of every candidate is judged to be on a loop or not, and to be a change from one loop to another or not.
That leaves pieces. All possible joins between them are judged together, and the loops that result are fitted anew.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._curves import cells_at
from .._network import load_network
from .classify.artefacts import Marks, on_rims
from .classify.features import station_features
from .classify.footpoint_clusters import cut_at_roots
from .classify.joining import choose_joins, joined_tube
from .classify.pieces import Ends, find_pieces, join_features, possible_joins
from .classify.samples import Stations
from .grid import Canvas
from .search.candidates import Candidate, Tracer
from .search.tubes import ERROR, FLUX, SIGMA, X, Y

WEIGHTS = Path(__file__).parent / "classify/weights"
# The evidence, summed over stations, of a loop whose significance is 1.
SIGNIFICANT_EVIDENCE = 11.5
# The log odds that are given to a station on the limb or another rim, whatever its features say.
ON_RIM_ODDS = -10.0
# The log odds above which a station is kept, and a join made. Both are below even: a loop that is cut short or in two
# costs its user more than a few doubtful pixels do.
ON_LOOP_ODDS, JOIN_ODDS = -0.4, -0.4


class Axis(NamedTuple):
    """A loop's tube, and its evidence over the threshold at the default sensitivity."""

    tube: np.ndarray
    significance: float


def judge_stations(
    stations: Stations, features: dict[str, np.ndarray], on_rim: np.ndarray, sensitivity: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give the log odds of being on a loop and of changing to another, and the pieces that those leave."""
    [odds] = stations.means(load_network(WEIGHTS / "samples.npz").answer(features), (-1, 1))
    odds[0, on_rim] = ON_RIM_ODDS
    on_loop, changes = odds
    return odds, find_pieces(stations, on_loop - _least_odds(sensitivity), changes)


def _least_odds(sensitivity: float) -> float:
    return ON_LOOP_ODDS - math.log(sensitivity)


def assemble(
    stations: Stations, tracer: Tracer, odds: np.ndarray, pieces: np.ndarray, sensitivity: float
) -> list[Candidate]:
    """Join pieces to loops, and keep those that are significant enough. Their score is their significance."""
    ends = Ends.of(stations, pieces)
    a, b = possible_joins(ends, tracer.canvas.unit)
    [join_odds] = load_network(WEIGHTS / "joins.npz").answer(join_features(stations, tracer, pieces, ends, a, b, odds))
    # A station that is barely kept adds nothing, so that length alone does not make a doubtful curve significant.
    evidence = np.logaddexp(0, odds[0]) - np.logaddexp(0, _least_odds(sensitivity))
    totals = np.append(0, np.cumsum(evidence)) / SIGNIFICANT_EVIDENCE
    shares = totals[pieces[:, 1] + 1] - totals[pieces[:, 0]]

    loops = []
    for entries in choose_joins(a, b, join_odds - JOIN_ODDS, ends):
        members = [entry // 2 for entry in entries]
        significance = float(shares[members].sum())
        if significance * sensitivity >= 1:
            main = stations.candidates[stations.owner[pieces[max(members, key=shares.__getitem__), 0]]]
            loops.append(Candidate(joined_tube(entries, stations, ends), main.band, main.scale, significance))
    return [loop for loop in cut_at_roots(loops, tracer.canvas.unit) if loop.score * sensitivity >= 1]


def find_axes(tracer: Tracer, marks: Marks, sensitivity: float) -> list[Axis]:
    """Trace the bright curves of an image, the most significant first."""
    candidates = tracer.run()
    if not candidates:
        return []
    stations = Stations.along(candidates)
    odds, pieces = judge_stations(
        stations, station_features(stations, tracer, marks), on_rims(stations, tracer.canvas, marks), sensitivity
    )
    loops = sorted(assemble(stations, tracer, odds, pieces, sensitivity), key=lambda loop: -loop.score)
    tracer.refit(loops)
    trimmed = ((_without_ends_in_gaps(loop.tube, tracer.canvas.gaps), loop.score) for loop in loops)
    return [Axis(_in_image_pixels(tube, tracer.canvas), score) for tube, score in trimmed if tube.shape[1] > 1]


def _without_ends_in_gaps(tube: np.ndarray, gaps: np.ndarray | None) -> np.ndarray:
    """Take back what the last step or the fit carried into a gap."""
    if gaps is None:
        return tube
    on_data = np.flatnonzero(~gaps.flat[cells_at(gaps.shape, tube[X] + 0.5, tube[Y] + 0.5)])
    return tube[:, on_data[0] : on_data[-1] + 1].copy() if len(on_data) else tube[:, :0]


def _in_image_pixels(tube: np.ndarray, canvas: Canvas) -> np.ndarray:
    tube[X], tube[Y] = canvas.to_image(tube[X], tube[Y])
    tube[[SIGMA, FLUX, ERROR]] /= canvas.pixel
    return tube
