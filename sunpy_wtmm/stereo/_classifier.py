"""
How much a fitted curve looks like one loop.

Any two curves that share epipolar planes triangulate to something. A small network tells a loop from an accident, by
the features of each curve and, in later rounds, of the curves found likely around it. ``training/stereo/`` fits it.
"""

from pathlib import Path
from typing import ClassVar, Protocol

import numpy as np
from scipy import special

from .._network import Network, load_network
from ._shape_features import Features

WEIGHTS = Path(__file__).with_name("weights")
# In the first round every curve has these log odds, at which none is likely.
ROUNDS, FIRST_ODDS = 3, -3.0


class Case(Protocol):
    """Curves that may be loops, and what speaks for and against each."""

    weights: ClassVar[Path]

    @property
    def features(self) -> Features:
        """Those that need no other curve."""

    def context_features(self, odds: np.ndarray) -> Features:
        """Measure the features that depend on the log odds of all curves."""

    def among_rivals(self, odds: np.ndarray) -> np.ndarray:
        """Lower the log odds of curves that exclude each other, unless a feature already does."""


def probabilities(case: Case, network: Network | None = None) -> np.ndarray:
    """Give the probability that each curve is a loop; by default, from the shipped network."""
    network, odds = network or load_network(case.weights), None
    for _ in range(ROUNDS):
        odds = case.among_rivals(network.answer(all_features(case, odds))[0].astype(float))
    return special.expit(odds)


def all_features(case: Case, odds: np.ndarray | None) -> Features:
    """Give the network's inputs, from the log odds of the round before if there was one."""
    count = len(case.features["misfit"])
    context = case.context_features(np.full(count, FIRST_ODDS) if odds is None else odds)
    return case.features | context | {"first": np.full(count, float(odds is None))}
