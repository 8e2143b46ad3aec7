"""Cutting the candidates into the stretches that each lie on one loop."""

from dataclasses import replace

import numpy as np

from ..search.candidates import Candidate
from .samples import Samples

# A shorter piece has no curvature to continue.
FEWEST_SAMPLES = 4
# A cut is made where a change of loop is likelier than not, and likeliest within this many samples.
CUT_REACH = 6
# The evidence, summed over samples, of a loop whose significance is 1.
SIGNIFICANT_EVIDENCE = 10.0


def cut_into_pieces(samples: Samples, on_loop: np.ndarray, changes: np.ndarray, least_odds: float) -> list[Candidate]:
    """Take the log odds of being on a loop and of changing loop. A piece's score is its significance."""
    firsts, lasts = find_pieces(samples, on_loop - least_odds, changes).T
    # A sample that is barely kept adds nothing, so that length alone does not make a doubtful curve significant.
    evidence = np.logaddexp(0, on_loop) - np.logaddexp(0, least_odds)
    scores = samples.mean_between(evidence, firsts, lasts) * (lasts - firsts + 1) / SIGNIFICANT_EVIDENCE
    pieces = []
    for first, last, score in zip(firsts.tolist(), lasts.tolist(), scores.tolist(), strict=True):
        tube = samples.tube[:, first : last + 1].copy()
        pieces.append(replace(samples.candidates[samples.owner[first]], tube=tube, score=score, was_kept=True))
    return pieces


def find_pieces(samples: Samples, on_loop: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Give a row for each piece, with its first and its last sample."""
    highest = np.max([changes[samples.shifted(k)] for k in range(-CUT_REACH, CUT_REACH + 1)], axis=0)
    room = np.minimum(samples.index - samples.first, samples.last - samples.index)
    cut = (changes == highest) & (changes > 0) & (room >= FEWEST_SAMPLES)
    kept = on_loop > 0
    opens = kept & (cut | ~np.roll(kept, 1) | (samples.index == samples.first))
    closes = kept & np.roll(opens | ~kept, -1)
    pieces = np.column_stack([np.flatnonzero(opens), np.flatnonzero(closes)])
    return pieces[pieces[:, 1] - pieces[:, 0] + 1 >= FEWEST_SAMPLES]
