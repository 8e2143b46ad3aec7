"""The likeliest axis in a straightened strip, by a beam search that keeps many rival curves alive."""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .evidence import COLUMNS, ROWS, judge
from .shapes import Belief, Guide

Reader = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
"""Gives an image at ``centres[i] + offsets[j] * steps[i]``, with NaN where it has no data."""

PER_PIXEL = 4
WIDEST_OFFSET = 60
SLACK = 0.5
BRANCHES = np.linspace(-2.8, 2.8, 9)
CELL = 0.5, 1.0
BEAM, MARGIN = 200, 10.0
LAG = 1
TRUST = 0.5
FLOOR = -3.0
TRAIT_DRIFT = np.array([0.01, 0.03])
TRAIT_PRIOR = np.array([0.4, 0.8])
TRAIT_TRUST = 0.3


class Strip(NamedTuple):
    """The image along a guide, ready to be cut into windows that follow any curve near it."""

    rows: np.ndarray
    reach: float

    @classmethod
    def along(cls, read: Reader, guide: Guide, reach: float) -> Self:
        """Sample so that curves within ``reach`` pixels of the guide can be judged."""
        reach = np.ceil(min(reach, WIDEST_OFFSET))
        half = int(reach + COLUMNS // 2) * PER_PIXEL
        offsets = np.arange(-half, half + 1) / PER_PIXEL
        count, parts = len(guide.points), int(np.ceil(guide.spacing / 1.5))
        where = (np.arange(-(ROWS // 2), count + ROWS // 2)[:, None] + (np.arange(parts) + 0.5) / parts - 0.5).ravel()
        nearest = np.clip(np.rint(where), 0, count - 1).astype(int)
        ahead = (where - nearest) * guide.spacing
        turn = guide.curvature[nearest] * np.clip(ahead, -guide.spacing, guide.spacing)
        normal = guide.normals[nearest] @ [1, 1j]
        centres = guide.points[nearest] @ [1, 1j] - 1j * normal * np.exp(0.5j * turn) * ahead
        steps = normal * np.exp(1j * turn)
        values = read(np.c_[centres.real, centres.imag], np.c_[steps.real, steps.imag], offsets)
        values = values.reshape(-1, parts, len(offsets)).mean(axis=1).astype(np.float32)
        return cls(sliding_window_view(values, (COLUMNS - 1) * PER_PIXEL + 1, axis=1)[..., ::PER_PIXEL], reach)

    def judge(self, stations: np.ndarray | int, offsets: np.ndarray) -> np.ndarray:
        """Judge curves at a station each, given their offsets at the `ROWS` stations round it."""
        columns = np.rint((np.clip(offsets, -self.reach, self.reach) + self.reach) * PER_PIXEL).astype(int)
        windows = self.rows[np.asarray(stations)[..., None] + np.arange(ROWS), columns]
        if np.isnan(windows).any():
            windows[np.isnan(windows).any(axis=-1)] = 0
        return judge(windows)


def around(curves: np.ndarray, station: int) -> np.ndarray:
    count = curves.shape[-1]
    wanted = station + np.arange(ROWS) - ROWS // 2
    inside = np.clip(wanted, 0, count - 1)
    slopes = curves[..., np.clip(inside, 1, count - 1)] - curves[..., np.clip(inside, 1, count - 1) - 1]
    return curves[..., inside] + slopes * (wanted - inside)


def best_curve(strip: Strip, guide: Guide, belief: Belief) -> tuple[np.ndarray, float]:
    count = len(belief.mean)
    root = np.linalg.cholesky(belief.covariance + SLACK**2 * np.eye(count))
    shifts = np.linalg.solve(root, belief.covariance)
    curves, scores = belief.mean[None], np.zeros(1)
    traits, doubts = np.zeros((1, 2)), np.full((1, 2), 100.0)
    for station in range(count + LAG):
        if station < count:
            probes = [station, min(station + 2, count - 1)] if station < count - 2 else [station, station - 2]
            moved = curves[:, None, probes] + BRANCHES[:, None] * shifts[station, probes]
            cells = (np.rint(moved / CELL) @ [10000, 1]).ravel()
            rivals = (scores[:, None] - BRANCHES**2 / 2).ravel()
            order = np.argsort(-rivals)
            order = order[rivals[order] > rivals[order[0]] - MARGIN]
            kept = order[np.sort(np.unique(cells[order], return_index=True)[1])[:BEAM]]
            parents, branches = np.divmod(kept, len(BRANCHES))
            curves = curves[parents] + BRANCHES[branches, None] * shifts[station]
            scores, traits, doubts = rivals[kept], traits[parents], doubts[parents]
        if station >= LAG:
            verdicts = strip.judge(station - LAG, around(curves, station - LAG))
            odds = np.logaddexp(verdicts[:, 0], FLOOR)
            variances = np.exp(-verdicts[:, 3:]) / TRUST
            doubts = doubts + TRAIT_DRIFT**2 * guide.spacing
            miss = verdicts[:, 1:3] - traits
            surprise = miss**2 / (doubts + variances)
            scores = scores + TRUST * odds - TRAIT_TRUST * 2 * np.log1p(surprise / 4).sum(axis=1)
            gain = doubts / (doubts + variances * (1 + surprise / 4))
            traits, doubts = traits + gain * miss, doubts * (1 - gain)
    return curves[np.argmax(scores)], float(scores.max())
