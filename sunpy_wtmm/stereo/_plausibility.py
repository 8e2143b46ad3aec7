"""
How much a fitted curve looks like one loop.

Any two curves that share epipolar planes triangulate to something. Weighted features tell a loop from an accident:
first those of each curve alone, then also those from the curves found likely. ``benchmarks/stereo_weights.py`` fits
the weights.
"""

from pathlib import Path
from typing import Protocol

import numpy as np
from scipy import special

from .._network import load_network
from ._shape_features import Features

WEIGHTS = Path(__file__).with_name("weights")
# How often the curves are judged in the light of each other.
ROUNDS = 2


class Case(Protocol):
    """Curves that may be loops, and what speaks for and against each."""

    @property
    def kind(self) -> str:
        """The name of the weights that apply."""

    @property
    def features(self) -> Features:
        """Those that need no other curve."""

    def context_features(self, odds: np.ndarray) -> Features:
        """Measure the features that depend on the log odds of all curves."""

    def among_rivals(self, odds: np.ndarray) -> np.ndarray:
        """Lower the log odds of curves that exclude each other, unless a feature already does."""


def weigh(case: Case) -> np.ndarray:
    """Give the probability that each curve is a loop."""
    odds = judged(case, "alone", case.features)
    for _ in range(ROUNDS):
        odds = judged(case, "in context", case.features | case.context_features(odds))
    return special.expit(odds)


def judged(case: Case, how: str, features: Features) -> np.ndarray:
    """Give the log odds of one round."""
    [odds] = load_network(WEIGHTS / f"{case.kind} {how}.npz".replace(" ", "_")).answer(features)
    return case.among_rivals(odds.astype(float))
