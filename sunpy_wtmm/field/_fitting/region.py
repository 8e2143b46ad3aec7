"""
One field for all the curves of a region, and the depth of each curve in it.

The angles between a curve and the field are nearly linear in the model's strengths, so a curve at a known depth gives
linear equations for them. In each round, every curve is tried at every depth against what the *other* curves say of the
field, and then leaves the equations of its best depth. Between rounds the currents move with the field.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .._model.force_free import FieldModel
from .._model.sources import as_rows
from .pieces import Pieces
from .prior import log_prior
from .strays import STRAY_SHARES, STRAY_SIZES, stray_covariance

ROUNDS = 7
# Neighbouring loops stray alike, so this many count as one in what they say of the field.
ALIKE = 2.5
# Curves tried at once, which bounds the memory.
BATCH = 128
# In widths of a trial's stretch of sight line: how far its depth may stray from the middle, and a small step in it.
DEPTH_SPREAD, NUDGE = 0.5, 0.2
# The variances of the four kinds of strength are learnt from the curves, up to these multiples of the model's.
LARGEST_SCALES = (30.0, 1.0, 1.0, 1.0)
# The model's variances, and the strays' shares, count for as much as this many measured strengths, and curves.
SCALE_FAITH, SHARE_FAITH = 0.5, 5.0


class Trials(NamedTuple):
    """Each curve at each depth, with the axes (curve, trial)."""

    depths: np.ndarray
    depth_errors: np.ndarray
    """Signed, as the depths run from trial to trial."""
    strengths: np.ndarray
    """Those that best suit this trial and the other curves."""
    weights: np.ndarray
    """The probabilities, with a last axis for the size of the stray."""


class Equations(NamedTuple):
    """What curves say of the strengths: ``response @ strengths`` is ``values``, with independent errors of 1."""

    response: np.ndarray
    values: np.ndarray


class Belief(NamedTuple):
    """What is known of a region's field."""

    model: FieldModel
    strengths: np.ndarray
    covariance: np.ndarray
    stray_shares: np.ndarray


def fit_region(pieces: Pieces, model: FieldModel) -> tuple[Belief, Trials]:
    """Find the strengths, and the depths."""
    bounds, count = pieces.trial_depths(), sum(map(len, model.priors))
    depths = (bounds[:, 1:] + bounds[:, :-1]) / 2
    trials = Trials(depths, 0 * depths, np.zeros((*depths.shape, count)), np.zeros((*depths.shape, len(STRAY_SIZES))))
    equations = Equations(np.zeros((*pieces.noise.shape, count)), np.zeros(pieces.noise.shape))
    scales = np.ones(len(model.priors))
    belief = Belief(model, *_solved(equations, model, scales), STRAY_SHARES)
    for turn in range(ROUNDS):
        if turn:
            belief = belief._replace(model=belief.model.relaxed(belief.strengths))
        for start in range(0, len(pieces), BATCH):
            batch = slice(start, start + BATCH)
            before = Trials(*(each[batch] for each in trials)), Equations(*(each[batch] for each in equations))
            for whole, part in zip((*trials, *equations), sum(_tried(pieces[batch], belief, *before), ()), strict=True):
                whole[batch] = part
        scales = _learnt_scales(model, scales, *_solved(equations, model, scales))
        shares = (trials.weights.sum(axis=(0, 1)) + SHARE_FAITH * STRAY_SHARES) / (len(pieces) + SHARE_FAITH)
        belief = Belief(belief.model, *_solved(equations, model, scales), shares)
    return belief, trials


def _solved(equations: Equations, model: FieldModel, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean and the covariance of the strengths."""
    response = equations.response.reshape(equations.values.size, -1)
    prior = linalg.block_diag(*(scale * prior for scale, prior in zip(scales, model.priors, strict=True)))
    covariance = np.linalg.inv(np.linalg.inv(prior) + response.T @ response)
    return covariance @ (equations.values.ravel() @ response), covariance


def _learnt_scales(model: FieldModel, scales: np.ndarray, strengths: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Estimate how large each kind of strength is in this region, from those that the curves measure."""
    learnt, kind = [], slice(0, 0)
    for prior, scale in zip(model.priors, scales, strict=True):
        kind, precision = slice(kind.stop, kind.stop + len(prior)), np.linalg.inv(prior)
        measured = len(prior) - np.sum(precision * covariance[kind, kind]) / scale
        squares = strengths[kind] @ precision @ strengths[kind]
        learnt.append((squares + SCALE_FAITH * np.sqrt(scale)) / (measured + SCALE_FAITH))
    return np.minimum(learnt, LARGEST_SCALES)


def _without_own(belief: Belief, own: Equations) -> tuple[np.ndarray, np.ndarray]:
    """Give, for each curve, the mean and the covariance of the strengths as the other curves alone have them."""
    pull = own.response @ belief.covariance
    undo = np.linalg.solve(np.eye(pull.shape[1]) - pull @ own.response.swapaxes(1, 2), pull)
    means = belief.strengths - np.einsum("cs,csk->ck", own.values - own.response @ belief.strengths, undo)
    return means, belief.covariance + pull.swapaxes(1, 2) @ undo


def _tried(pieces: Pieces, belief: Belief, trials: Trials, own: Equations) -> tuple[Trials, Equations]:
    """Weigh and improve each trial, and give the equations of each curve's best."""
    bounds, model, rows = pieces.trial_depths(), belief.model, as_rows(trials.strengths)
    middles, widths = (bounds[:, 1:] + bounds[:, :-1]) / 2, np.diff(bounds, axis=1)

    # The angles, to first order: at_middle + response @ strengths + per_width * (depth - middle) / width.
    placed = pieces.placed(model, rows, trials.depths)
    now, nudged = placed.angles(), pieces.placed(model, rows, trials.depths + NUDGE * widths).angles()
    per_width = ((nudged.angles - now.angles + np.pi / 2) % np.pi - np.pi / 2) / NUDGE
    response = model.response(placed.points, now.turning / now.gauss[..., None])
    at_middle = now.angles - _times(response, trials.strengths)
    at_middle += per_width * ((middles - trials.depths) / widths)[..., None]

    # What they should be, given the other curves, and how far they may depart from that.
    means, covariances = _without_own(belief, own)
    misfit = at_middle + _times(response, means[:, None])
    gain = (response.reshape(len(pieces), -1, len(rows)) @ covariances).reshape(response.shape)
    variances = pieces.variances(now)
    of_noise, of_stray = variances[..., None] * np.eye(misfit.shape[-1]), stray_covariance(placed, now)
    of_depth = per_width[..., None] * per_width[..., None, :]
    shared = gain @ response.swapaxes(2, 3) + of_noise + DEPTH_SPREAD**2 * of_depth
    total = shared[:, :, None] + STRAY_SIZES[:, None, None] ** 2 * of_stray[:, :, None]

    solved = np.linalg.solve(total, np.stack([misfit, per_width], axis=-1)[:, :, None])
    squares = np.einsum("ctas,cts->cta", solved[..., 0], misfit)
    log_weights = np.log(belief.stray_shares) - (squares + np.linalg.slogdet(total)[1]) / 2
    of_sizes = special.softmax(log_weights, axis=2)
    log_weights += log_prior(placed, model, rows, np.abs(widths), pieces.whole)[..., None]
    weights = special.softmax(log_weights, axis=(1, 2))

    pull, depth_known = np.einsum("cta,ctasv->vcts", of_sizes, solved)
    shifts = -(DEPTH_SPREAD**2) * (per_width * pull).sum(axis=-1)
    depths = middles + widths * np.clip(shifts, -0.5 - NUDGE, 0.5 + NUDGE)
    depth_left = np.maximum(1 - DEPTH_SPREAD**2 * (per_width * depth_known).sum(axis=-1), 0)
    strengths = means[:, None] - _times(gain.swapaxes(2, 3), pull)
    improved = Trials(depths, widths * DEPTH_SPREAD * np.sqrt(depth_left), strengths, weights)

    # A curve whose depth is in doubt says less.
    best = np.arange(len(pieces)), weights.sum(axis=2).argmax(axis=1)
    doubt = (weights.sum(axis=2) * (depths - depths[best][:, None]) ** 2).sum(axis=1) / widths[best] ** 2
    stray_variance = 1 / (of_sizes[best] @ STRAY_SIZES**-2)
    errors = of_noise[best] + stray_variance[:, None, None] * of_stray[best]
    errors += (DEPTH_SPREAD**2 + 2 * doubt)[:, None, None] * of_depth[best]
    whitening = np.linalg.inv(np.linalg.cholesky(ALIKE * errors))
    return improved, Equations(whitening @ response[best], -_times(whitening, at_middle[best]))


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]
