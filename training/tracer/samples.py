"""
Examples for the classifiers of samples.

Drawn loops have a known truth. In a real active region, a loop is what comes out again in other views that are
turned, shifted and given more noise. Real quiet Sun is taken to have none.
"""

import numpy as np
from scipy import sparse

from sunpy_wtmm._network import Features

from .cases import Case

Examples = tuple[Features, np.ndarray, np.ndarray]

# In samples: how far each way a reference must go along to confirm a real loop, and across which a change is told.
CONFIRMING, CHANGE_REACH = 6, 7
# Ridges in moss come out again too, but they are short. A real candidate counts in full from this many samples on.
REAL_LENGTH = 12
# A real sample is no loop if it comes out in the first share of the views, and surely one from the second on. In a fan,
# some view has a candidate at nearly any place. The loops of a draft are far fewer, so their word counts for more.
AMONG_CANDIDATES, AMONG_DRAFTS = (0.4, 0.7), (0.1, 0.45)
# A sample counts more in an image that has fewer than the usual number, up to a limit.
USUAL_SAMPLES, MOST_WEIGHT = 3000, 3.0


def sample_examples(case: Case, agreement: tuple[float, float]) -> Examples:
    """Give the share of the references that have a loop at each sample, and that change loop there."""
    samples, on_loop = case.samples, []
    for hits in case.hits:
        free = hits - hits.multiply(_taken(case, hits))
        if case.scene.loops is None:
            around = sum(hits[samples.shifted(k)] for k in range(-CONFIRMING, CONFIRMING + 1)) / (2 * CONFIRMING + 1)
            length = (samples.last - samples.first) * samples.inherited("scale") / case.tracer.grid.unit
            on_loop.append((_largest(free.multiply(around)) > 0.7) * np.clip(length / REAL_LENGTH, 0, 1))
        else:
            on_loop.append(_largest(free))
    share = np.mean(on_loop, axis=0)
    if case.scene.loops is None:
        share = np.interp(share, agreement, [0, 1])
    # Among real loops, only what lies on a drawn one is known.
    is_known = _largest(case.hits[0]) if case.scene.has_other_loops else np.ones(len(share))
    same, same_is_known = _agreement(case, samples.shifted(-CHANGE_REACH), samples.shifted(CHANGE_REACH))
    weight = case.scene.weight * min(np.sqrt(USUAL_SAMPLES / len(share)), MOST_WEIGHT)
    weights = weight * np.array([is_known, same_is_known * case.scene.shows_changes])
    return _only(weights.any(axis=0), case.features, np.array([share, 1 - same]), weights)


def _taken(case: Case, hits: sparse.csr_matrix) -> sparse.csr_matrix:
    """Mark, for each sample, the curve that an earlier candidate alongside already stands for."""
    forerunner, aside = case.samples.forerunner
    shifted = case.samples.shifted
    around = hits.multiply(sum(hits[shifted(k)] for k in range(-2 * CONFIRMING, 2 * CONFIRMING + 1, 2))).tocsr()
    curve = np.asarray(around.argmax(axis=1)).ravel()
    is_taken = (aside < 1.5) & (_largest(around)[forerunner] > CONFIRMING)
    return sparse.csr_matrix((is_taken.astype(float), (case.samples.index, curve[forerunner])), hits.shape)


def _agreement(case: Case, here: np.ndarray, there: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the references with a loop at both samples, give the share in which it is one loop, and their share."""
    same = known = 0
    for hits in case.hits:
        one, other = hits[here], hits[there]
        # Among real loops, a sample that is on no drawn loop is most likely on another.
        both = (np.maximum if case.scene.has_other_loops else np.minimum)(_largest(one), _largest(other))
        known = known + (both > 0.5)
        same = same + (both > 0.5) * (_largest(one.minimum(other)) > 0.75 * both)
    return same / np.maximum(known, 1), known / len(case.hits)


def _largest(matrix: sparse.csr_matrix) -> np.ndarray:
    return matrix.max(axis=1).toarray().ravel()


def _only(chosen: np.ndarray, features: Features, answers: np.ndarray, weights: np.ndarray) -> Examples:
    return {name: values[chosen] for name, values in features.items()}, answers[:, chosen], weights[:, chosen]
