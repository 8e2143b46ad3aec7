"""Quick judgements of a whole image from a few of its pixels."""

from typing import Any, NamedTuple, Self

import numpy as np

GRID_SIDE, SAMPLED_ROWS = 64, 256
# Curvature changes sign at 70% of the pixels of noise, and at under 30% of those of a drawn test pattern. JPEG smooths
# the noise of neighbours away, but on every second pixel it still changes sign at 50%, and a pattern at under 35%.
NOISY_SIGN_CHANGES = {1: 0.35, 2: 0.42}


class Sample(NamedTuple):
    """Some thousands of an image's values, in rising order."""

    values: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, ignored: np.ndarray) -> Self:
        """Sample on a grid or, if that hits only ignored pixels, take all others. There must be some."""
        grid = np.s_[:: len(values) // GRID_SIDE + 1, :: values.shape[1] // GRID_SIDE + 1]
        found = values[grid][~ignored[grid]]
        return cls(np.sort((found if found.size else values[~ignored]).astype(float)))

    def at(self, share: float) -> float:
        """Give the value below which this share of the pixels lies."""
        return float(self.values[int(share * len(self.values))])


def grid_values(data: Any) -> np.ndarray:
    """Give the finite values on a coarse grid. No other pixel is read."""
    rows, columns = (size // GRID_SIDE + 1 for size in data.shape)
    values = np.asarray(data[::rows, ::columns], float)
    return values[np.isfinite(values)]


def is_noisy(values: np.ndarray, ignored: np.ndarray) -> bool:
    """Tell an observation, in which a flat area must have a cause, from a drawn pattern."""
    rows = np.s_[:: max(1, len(values) // SAMPLED_ROWS)]
    return any(
        _sign_changes(values[rows, ::step], ~ignored[rows, ::step]) > least
        for step, least in NOISY_SIGN_CHANGES.items()
    )


def _sign_changes(values: np.ndarray, usable: np.ndarray) -> float:
    bends = np.sign(np.diff(np.where(usable, values, 0).astype(float), 2))
    turns = (bends[:, 1:] * bends[:, :-1])[usable[:, :-3] & usable[:, 1:-2] & usable[:, 2:-1] & usable[:, 3:]]
    return float(np.mean(turns < 0)) if turns.size else 0.0
