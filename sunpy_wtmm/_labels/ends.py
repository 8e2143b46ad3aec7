"""The ends of pieces of skeleton, and how well one continues another."""

from cmath import phase
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.spatial import cKDTree

# The stretch at an end that gives its direction is this many pixels, and this many depths of the region.
END_STRETCH, STRETCH_DEPTHS = 14, 2
# Each end is compared with this many of the nearest.
NEIGHBOURS = 24
# A skeleton strays from the axis by this many pixels, and this share of the region's depth.
SCATTER, SCATTER_DEPTHS = 0.5, 0.2
# A typical loop's turn in radians per pixel, the most that this may add up to, and its departure from a circle.
CURVATURE, WIDEST_TURN, SWERVE = 0.008, 0.5, 0.05
# A gap of this many pixels adds 1.4 to the misfit, so that a link does not jump over a piece that fits as well.
COSTLY_GAP = 10


class Ends(NamedTuple):
    """Ends ``2 i`` and ``2 i + 1`` are the first and last of piece ``i``. Positions are complex: x + iy."""

    tip: np.ndarray
    middle: np.ndarray
    """The middle of the last stretch, where the curve is parallel to that stretch's chord."""
    chord: np.ndarray
    """It points outwards."""
    curvature: np.ndarray
    """Positive if the piece turns left on its way out; 0 if it is too short to tell."""
    length: np.ndarray
    """That of the whole piece."""
    scatter: float

    @classmethod
    def of(cls, pieces: list[np.ndarray], depth: float) -> Self:
        """Describe pieces whose points are about a pixel apart, in a region that is ``2 * depth`` thick."""
        rows, count = [], round(END_STRETCH + STRETCH_DEPTHS * depth)
        for piece in pieces:
            for inwards in (piece, piece[::-1]):
                points = (inwards[: 2 * count] @ np.array([1, 1j])).tolist()
                middle, chord = _middle_and_chord(points[:count])
                curvature = 0.0
                if len(points) == 2 * count:
                    inner_middle, inner_chord = _middle_and_chord(points[count:])
                    curvature = phase(chord * inner_chord.conjugate()) / max(abs(middle - inner_middle), 1)
                rows.append((points[0], middle, chord, curvature, len(piece)))
        tip, middle, chord, curvature, length = np.transpose(rows)
        return cls(tip, middle, chord, curvature.real, length.real, SCATTER + SCATTER_DEPTHS * depth)

    @property
    def tips(self) -> np.ndarray:
        """The tips as x and y."""
        return _as_xy(self.tip)

    def nearby_pairs(self) -> np.ndarray:
        """List each pair of neighbouring ends once."""
        count = len(self.tip)
        if count <= NEIGHBOURS:
            return np.argwhere(np.tri(count, k=-1))
        own, others = np.arange(count)[:, None], cKDTree(self.tips).query(self.tips, NEIGHBOURS)[1]
        codes = np.minimum(own, others) * count + np.maximum(own, others)
        return np.column_stack(np.divmod(np.unique(codes[own != others]), count))

    def gaps(self, a: Any, b: Any) -> Any:
        """Measure the distance between tips."""
        return np.abs(self.tip[b] - self.tip[a])

    def turns(self, a: Any, b: Any) -> Any:
        """Measure the change of direction on leaving by one end and entering by the other."""
        return np.angle(-self.chord[b] * self.chord[a].conj())

    def misfits(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Score how far ends are from lying on one gentle arc, which meets its chord at the same angle at both."""
        across = self.middle[b] - self.middle[a]
        span = np.maximum(np.abs(across), 1)
        leaving, arriving = np.angle(across * self.chord[a].conj()), np.angle(-self.chord[b] * across.conj())
        # The variance of the two directions. A lone pixel has none, and may go any way.
        doubt = sum((self.scatter / np.maximum(np.abs(self.chord[end]), self.scatter / 2)) ** 2 for end in (a, b))
        expected = span * (self.curvature[a] - self.curvature[b]) / 2
        turn = (leaving + arriving - expected) ** 2 / (doubt + np.minimum(CURVATURE * span, WIDEST_TURN) ** 2)
        swerve = (leaving - arriving) ** 2 / (doubt + (2 * self.scatter / span) ** 2 + SWERVE**2)
        # A stub fits anything, and must not take the place of a long piece.
        stubbiness = np.log(np.maximum(END_STRETCH / np.minimum(self.length[a], self.length[b]), 1))
        return turn + swerve + 2 * np.log1p(self.gaps(a, b) / COSTLY_GAP) + 2 * stubbiness

    def bridges(self, a: Any, b: Any, shares: np.ndarray) -> np.ndarray:
        """Give x and y at shares of the way between two tips, on an arc that turns as the ends suggest."""
        has_direction = np.minimum(self.length[a], self.length[b]) > END_STRETCH / 2
        span = np.maximum(np.abs(self.middle[b] - self.middle[a]), self.gaps(a, b) + 1)
        turn = has_direction * self.turns(a, b) * self.gaps(a, b) / span
        bulge = -2j * np.tan(turn / 4) * shares * (1 - shares)
        return _as_xy(self.tip[a] + (self.tip[b] - self.tip[a]) * (shares + bulge))


def _middle_and_chord(stretch: list[complex]) -> tuple[complex, complex]:
    third = max(len(stretch) // 3, 1)
    return sum(stretch) / len(stretch), (sum(stretch[:third]) - sum(stretch[-third:])) / third


def _as_xy(points: np.ndarray) -> np.ndarray:
    return np.stack([points.real, points.imag], axis=-1)
