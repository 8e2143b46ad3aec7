"""Arrays only: a time-distance diagram as the share by which each point is brighter than usual. Times are seconds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._timing import finest_cadence, local_steps, running_mean

# A period needs so many frames, and a train so many periods.
FRAMES_PER_PERIOD, FEWEST_CYCLES = 3.0, 2.0
# In seconds: the longest period that is sought unasked. Slow waves have 2 to 10 minutes.
LONGEST_PERIOD = 1200.0
# The running mean's σ is this share of the longest period, of which 71% then remains.
TREND_SHARE = 0.25
# Frames on the two sides of a gap of so many steps are separate runs, and no phase is carried across.
LONG_GAP = 10


@dataclass(frozen=True)
class Band:
    """The periods that are kept."""

    shortest: float
    longest: float

    @classmethod
    def of(cls, t: np.ndarray, periods: tuple[float, float] | None) -> Self:
        """Take those of ``periods`` that the times can show."""
        shortest = FRAMES_PER_PERIOD * finest_cadence(t)
        longest = max(np.ptp(t[run]) for run in runs_of(t)) / FEWEST_CYCLES
        asked = periods or (0.0, max(LONGEST_PERIOD, 4 * shortest))
        if max(asked[0], shortest) >= min(asked[1], longest):
            raise ValueError(
                f"These frames can show running waves with periods from {shortest:.3g} s to {longest:.3g} s. "
                + ("Widen periods." if shortest < longest else "Use more frames, with no long gap between them.")
            )
        return cls(max(asked[0], shortest), min(asked[1], longest))

    def relative(self, t: np.ndarray, brightness: np.ndarray) -> np.ndarray:
        """Divide each column by its running mean, and subtract 1. Where that mean is not above 0, give NaN."""
        # A running mean alone lags behind a steady rise at both ends, and what that leaves can outshine a wave.
        lines = np.concatenate([_straight_lines(t[run], brightness[run]) for run in runs_of(t)])
        usual = lines + running_mean(t, brightness - lines, TREND_SHARE * self.longest)
        return brightness / np.where(usual > 0, usual, np.nan) - 1

    def smoothed(self, t: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Weaken what is faster than the shortest period."""
        return running_mean(t, values, TREND_SHARE * self.shortest)

    def gain(self, period: float) -> float:
        """Tell what share of a wave is left after both steps."""
        sigmas = TREND_SHARE * np.array([self.longest, self.shortest])
        in_trend, kept = np.exp(-0.5 * (2 * np.pi * sigmas / period) ** 2)
        return float((1 - in_trend) * kept)


def _straight_lines(t: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Fit each column by least squares, passing over NaN."""
    known, values = np.isfinite(values), np.nan_to_num(values)
    counts = np.maximum(known.sum(axis=0), 1)
    since = t[:, None] - t @ known / counts
    slopes = np.sum(since * values, axis=0) / (np.sum(known * since**2, axis=0) + 1e-12)
    return values.sum(axis=0) / counts + slopes * since


def runs_of(t: np.ndarray) -> list[np.ndarray]:
    """Divide the frames' indices at the long gaps."""
    return np.split(np.arange(len(t)), 1 + np.flatnonzero(np.diff(t) > LONG_GAP * local_steps(t)[0]))
