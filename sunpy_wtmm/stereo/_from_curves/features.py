"""Features from two traced curves: how much of both a pair explains, and whether their light agrees."""

from pathlib import Path
from typing import ClassVar

import numpy as np
from scipy import special

from .._classifier import WEIGHTS
from .._context_features import LIKELY, direction_features
from .._geometry.views import BRIGHTNESS, ERROR, WIDTH
from .._shape_features import Features, shape_features
from .candidates import Candidates
from .matching import among_rivals, rivals, sharing

# The share of a curve from which using more of it counts.
USUAL_SHARE = 0.6
# As a share of the typical brightness: added before taking logarithms, since fainter values are mostly noise.
FAINT = 0.1
# As logarithms of ratios: brightness that agrees this well agrees fully, and widths can differ no worse than this.
SAME_BRIGHTNESS, WORST_WIDTH = 0.05, 0.7
# The variance of log brightness along a loop below which its pattern means little.
STEADY_LIGHT = 0.01
# It takes this many likely pairs to calibrate two telescopes against each other.
FEWEST_TO_CALIBRATE = 4


class PairEvidence:
    """All that the traced curves say about their candidate pairs."""

    weights: ClassVar[Path] = WEIGHTS / "pairs.npz"

    def __init__(self, candidates: Candidates) -> None:
        self.candidates = candidates
        pairings = candidates.pairings
        self.rivals = list(map(rivals, pairings.curves, pairings.positions))
        self.features = _own_features(candidates)

    def context_features(self, odds: np.ndarray) -> Features:
        """Measure the features that depend on which other pairs are likely."""
        scores = special.expit(odds)
        in_a, in_b = map(sharing, self.candidates.pairings.curves)
        related = (in_a + in_b).astype(bool)
        others = scores.sum() - related @ scores
        loops = min(len(view.sizes) for view in self.candidates.views)
        return {
            "company": np.log((others + 1) / (loops + 1)),
            **_light_features(self.candidates, scores),
            **direction_features(self.candidates.fits.points, related, scores),
        }

    def among_rivals(self, odds: np.ndarray) -> np.ndarray:
        """Share the probability of pairs that claim the same stretch of a curve."""
        in_a, in_b = self.rivals
        return among_rivals(in_a, in_b, odds)


def _own_features(candidates: Candidates) -> Features:
    views, pairings = candidates.views, candidates.pairings
    errors = np.hypot(*(values[..., ERROR] for values in candidates.values())).mean(axis=1)
    last = np.array([view.sizes[curves] - 1 for view, curves in zip(views, pairings.curves, strict=True)])
    start, stop = pairings.positions[..., 0], pairings.positions[..., -1]
    used = np.abs(stop - start) + 1
    # The samples left over, by end of the loop and by view.
    tails = np.where(stop > start, [start, last - stop], [last - start, stop])
    return {
        **shape_features(candidates.baseline, candidates.fits, errors),
        "length": np.log(used.min(axis=0)),
        "whole": np.maximum((used / (last + 1)).min(axis=0) - USUAL_SHARE, 0),
        "parting": np.log1p(tails.min(axis=1)).sum(axis=0),
        "left over": np.log1p(tails.max(axis=1)).sum(axis=0),
    }


def _light_features(candidates: Candidates, scores: np.ndarray) -> Features:
    """Compare width and brightness, which are nearly the same from any side. Drawn curves have neither, and get 0."""
    a, b = candidates.values()
    is_measured = np.isfinite(a + b).all(axis=(1, 2))
    width, brightness, pattern = np.zeros((3, len(scores)))
    if is_measured.any():
        a, b, is_likely = a[is_measured], b[is_measured], scores[is_measured] > LIKELY
        light_a, light_b = (
            np.log(np.maximum(values[..., BRIGHTNESS] / (np.nanmedian(view.values[:, BRIGHTNESS]) or 1), 0) + FAINT)
            for values, view in zip((a, b), candidates.views, strict=True)
        )
        brighter = _calibrated(light_a - light_b, is_likely)
        wider = _calibrated(np.log(a[..., WIDTH] / b[..., WIDTH]), is_likely)
        spreads = light_a.var(axis=1) + light_b.var(axis=1) + STEADY_LIGHT
        width[is_measured] = np.minimum(np.abs(np.median(wider, axis=1)), WORST_WIDTH)
        brightness[is_measured] = np.log1p(np.median(np.abs(brighter), axis=1) / SAME_BRIGHTNESS)
        pattern[is_measured] = np.log((brighter.var(axis=1) + STEADY_LIGHT) / spreads)
    return {"measured": 1.0 * is_measured, "width": width, "brightness": brightness, "pattern": pattern}


def _calibrated(log_ratios: np.ndarray, is_likely: np.ndarray) -> np.ndarray:
    """Take out what the likely pairs have in common, which comes from the telescopes."""
    return log_ratios - (np.median(log_ratios[is_likely]) if is_likely.sum() >= FEWEST_TO_CALIBRATE else 0)
