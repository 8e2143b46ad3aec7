"""
How likely a field line is to show as a traced curve, whatever its direction.

The powers were set by trial, on simulated regions and on real curves with a part withheld.
"""

import numpy as np

from ..._curves.stacked import dot, lengths, unit_vectors
from .._model.force_free import FieldModel
from .._model.tracing import ROUGH, Directions, trace
from .pieces import SAMPLES, Placed

# Lines crowd where the field is strong, but the shortest are too hot or too low to be seen: these are the powers of
# the field at the curve, of its height, and of the line's length. Loops fade over a height in Mm.
FIELD_POWER, HEIGHT_POWER, LENGTH_POWER, SCALE_HEIGHT = 1.5, 1.3, 1.5, 45.0
# A line that runs towards the observer makes a short curve: the power of the share of the field across the sight line.
SEEN_POWER = 2.0
# Loops are rooted in strong field: the powers of the field at the weaker and the stronger foot, and its range in gauss.
FOOT_POWERS, FOOT_FIELD = (1.0, 1.5), (10.0, 300.0)
# The share of curves' ends that are at a foot, and how near in Mm. The others may be anywhere on the line.
FOOT_SHARE, FOOT_REACH = 0.15, 4.0
# The same share for a detected curve's start, which is its likelier foot, and for one that is surely whole.
START_FOOT_SHARE, WHOLE_FOOT_SHARE = 0.6, 0.95
# In Mm: what a line that is longer, or open, counts as beyond each end.
LONGEST_REST = 400.0
# In Mm. A curve that overshoots its foot plunges steeply, so an end counts as no further below the surface than this.
DEEPEST_END = 8.0


def log_prior(
    placed: Placed, model: FieldModel, strengths: np.ndarray, widths: np.ndarray, whole: np.ndarray
) -> np.ndarray:
    """Weigh trials, each of which stands for a stretch of the sight line with the given width."""
    rests, at_feet = _beyond_ends(placed, model, strengths)
    points = placed.points[:, :, :SAMPLES]
    own_length = lengths(points.reshape(-1, SAMPLES, 3)).reshape(widths.shape) * SAMPLES / (SAMPLES - 1)
    length = own_length + np.maximum(rests, 0).sum(axis=-1)
    height = np.maximum(np.linalg.norm(points, axis=-1).mean(axis=-1) - model.radius, 0.5)
    # The charges' field, lest a fit make its own depth likelier by inventing currents.
    gauss = np.linalg.norm(model.field(points[:, :, 1::4]), axis=-1).mean(axis=-1)
    # A longer line has more pieces to show, but only one whole.
    chance_of_whole = np.nan_to_num(whole)[:, None]
    of_line = FIELD_POWER * np.log(gauss) + HEIGHT_POWER * np.log(height)
    of_line += LENGTH_POWER * (1 - chance_of_whole) * np.log(length)
    of_line += SEEN_POWER * np.log(placed.angles().seen).mean(axis=-1)
    of_feet = np.log(np.sort(np.clip(at_feet, *FOOT_FIELD), axis=-1)) @ FOOT_POWERS

    reach = (FOOT_REACH + 0.3 * widths)[..., None]
    at_foot = np.exp(-np.abs(rests) / reach) / (2 * reach)
    anywhere = np.exp(2 * np.minimum(rests, 0) / reach) / length[..., None]
    of_piece = np.where(np.isfinite(whole)[:, None], [START_FOOT_SHARE, FOOT_SHARE], FOOT_SHARE)
    share = (of_piece + (WHOLE_FOOT_SHARE - of_piece) * chance_of_whole)[:, None]
    of_ends = np.log(share * at_foot + (1 - share) * anywhere + 1e-7).sum(axis=-1)
    return np.log(widths) + of_line - height / SCALE_HEIGHT + of_feet + of_ends


def _beyond_ends(placed: Placed, model: FieldModel, strengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the length of line beyond each end, negative for one below the surface, and the field at that foot."""
    ends, ways = placed.ends.reshape(-1, 3), (placed.polarity[..., None] * [-1, 1]).ravel()

    def field_of(lines: np.ndarray) -> Directions:
        return model.directions(np.take(strengths, lines // 2, axis=1), ways[lines])

    paths = trace(field_of, ends, model.radius, ROUGH)
    feet, buried = paths.points[:, -1], np.clip(np.linalg.norm(ends, axis=1) - model.radius, -DEEPEST_END, 0)
    rests = np.where(paths.has_landed, np.minimum(lengths(paths.points), LONGEST_REST) + buried, LONGEST_REST)
    gauss = np.abs(dot(model.field(feet), unit_vectors(feet))) * paths.has_landed
    return rests.reshape(placed.ends.shape[:-1]), gauss.reshape(placed.ends.shape[:-1])
