"""
The evidence that a loop's axis runs through the middle of a small window, and along it.

Where loops blend, the brightest line is no axis, and how far to trust a place depends on what lies beside it. A small
network, fitted to simulated images by ``training/guided.py``, gives the logarithm of how much likelier a
window is on an axis than a few pixels off. It is near zero where the window cannot tell.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._network import load_network

# A window has this many rows, each the mean of a stretch of the loop, and this many columns a pixel apart.
ROWS, COLUMNS = 7, 27
WEIGHTS_FILE = Path(__file__).with_name("evidence.npz")


class Verdicts(NamedTuple):
    """What the network says of some windows."""

    log_odds: np.ndarray
    traits: np.ndarray
    """Along the last axis, the ln σ and ln peak of the loop, if there is one."""
    trait_variances: np.ndarray


def features(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Free windows (count, ROWS, COLUMNS) of each row's ramp and contrast. Give the middle row's contrast too."""
    rows = (windows.reshape(-1, COLUMNS) @ _without_ramp()).reshape(windows.shape)
    power = np.einsum("ijk,ijk->ij", rows, rows) / COLUMNS
    # A row is scaled partly by its own contrast, so that one bright point does not hide the other rows.
    contrast = np.sqrt(power + power.mean(axis=1, keepdims=True) / 4 + np.float32(1e-12))
    rows *= 1 / contrast[..., None]
    return rows.reshape(len(windows), ROWS * COLUMNS), contrast[:, ROWS // 2]


def classify(windows: np.ndarray) -> Verdicts:
    """Classify float32 windows, whose last two axes are their rows and columns."""
    inputs, contrast = features(windows.reshape(-1, ROWS, COLUMNS))
    outputs = load_network(WEIGHTS_FILE)(inputs)
    # The network sees no absolute brightness, so it gives the peak relative to the contrast.
    outputs[:, 2] += np.log(contrast)
    outputs = outputs.reshape(*windows.shape[:-2], -1)
    return Verdicts(outputs[..., 0], outputs[..., 1:3], np.exp(-outputs[..., 3:]))


@cache
def _without_ramp() -> np.ndarray:
    ramps = np.vander(np.arange(COLUMNS), 2)
    return (np.eye(COLUMNS) - ramps @ np.linalg.pinv(ramps)).astype(np.float32)
