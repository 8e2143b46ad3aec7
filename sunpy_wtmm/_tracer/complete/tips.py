"""
The tips of growing loops, and what each sees ahead of it.

Positions are x + iy on the grid. A tip measures in its loop's own σ, and in steps of a few of those, so that thin and
wide loops look alike. It is mirrored so that its loop turns left.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..._runtime.compiled import compiled, inlined, internal
from ..._runtime.threads import map_on_rows
from ..._wavelets.directional import Band
from ..classify.samples import Samples
from ..search.bands import between_blocks, between_pixels, place_in
from ..search.candidates import Candidate, Tracer
from ..search.tubes import FLUX, SIGMA

# A step, in σ of the loop as its band shows it.
STEP = 2.5
# A tip remembers the headings of so many steps. Its course is fitted to the latest, with weights that fall by e in so
# many steps, and the others are summed up in groups that begin at these.
MEMORY, COURSE_REACH, GROUPS = 32, 2.5, np.array([0, 1, 2, 4, 8, 16])
# The peak of its loop is the mean over so many steps behind it.
PEAK_STRETCH = 7
# In steps from the tip: the edges of the rows of its view. Each row is read at every half step.
ROW_EDGES = np.array([-4.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 4, 6, 9])
ROWS = len(ROW_EDGES) - 1
# In σ: the columns of the view. They spread by this share with each step ahead, as the course grows less sure.
COLUMNS, FANNING = np.linspace(-4.2, 4.2, 13), 0.08
# In steps from the tip: where clutter and grain are read.
LOOKOUTS = np.array([-2.0, 2.0, 7.0])

_ALONG = np.arange(ROW_EDGES[0] + 0.25, ROW_EDGES[-1], 0.5)
_ROW_OF = (np.searchsorted(ROW_EDGES, _ALONG) - 1).astype(np.uint32)
_SHARE = 0.5 / np.diff(ROW_EDGES)
# The image and its remainder; each row's level and two contrasts; three values at each lookout.
_PIXELS = 2 * ROWS * len(COLUMNS)
_SEEN = _PIXELS + 3 * ROWS + 3 * len(LOOKOUTS)


@dataclass
class Tips:
    """Each array has a row per tip."""

    end: np.ndarray
    """End ``2 i`` is the start of loop ``i``, and end ``2 i + 1`` its finish."""
    position: np.ndarray
    headings: np.ndarray
    """Of the steps behind, the latest first; NaN before the loop's other end."""
    turned: np.ndarray
    travelled: np.ndarray
    """The angle, and the number of steps, since the loop's other end."""
    grown: np.ndarray
    """The number of steps beyond the loop's old end; negative while retracing it."""
    band: np.ndarray
    sigma: np.ndarray
    peak: np.ndarray
    """Of the loop at its old end, as its band shows it."""

    @classmethod
    def of(cls, steps: Samples, tracer: Tracer, setbacks: np.ndarray | int) -> Self:
        """Place a tip so many steps short of each end of some loops `in_steps`, or at most half way along."""
        end, sizes = np.arange(len(steps.tips)), np.diff(steps.starts).repeat(2)
        outwards = np.where(end % 2, 1, -1)
        travelled = np.maximum(sizes - 1 - setbacks, (sizes // 2).clip(2))
        other_end = steps.tips[end ^ 1]
        tip = other_end + outwards * travelled

        # The heading of the step from each sample to the next. A tip bound for its loop's start goes against it.
        forwards = np.unwrap(np.angle(np.diff(steps.position)))
        behind = np.minimum(np.arange(MEMORY), travelled[:, None] - 1)
        headings = forwards[(tip - end % 2)[:, None] - outwards[:, None] * behind] + np.pi * (outwards < 0)[:, None]
        turned = forwards[tip - end % 2] - forwards[other_end - (1 - end % 2)]
        headings[np.arange(MEMORY) >= travelled[:, None]] = np.nan

        sigma = np.repeat([_seen_sigma(loop, tracer) for loop in steps.candidates], 2)
        flux = steps.mean_between(steps.tube[FLUX], tip, tip - outwards * np.minimum(travelled, PEAK_STRETCH))
        band, grown = steps.inherited("band")[tip], travelled + 1 - sizes
        return cls(end, steps.position[tip], headings, turned, travelled, grown, band, sigma, flux / sigma)

    def __len__(self) -> int:
        return len(self.end)

    def __getitem__(self, chosen: np.ndarray) -> Self:
        return type(self)(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def course(self) -> "Course":
        """Fit a circle to the latest steps."""
        is_known = np.isfinite(self.headings)
        behind, headings = np.arange(MEMORY) + 0.5, np.where(is_known, self.headings, 0)
        weights = is_known * np.exp(-behind / COURSE_REACH)
        weights /= weights.sum(axis=1, keepdims=True)
        middle = (weights * behind).sum(axis=1)
        spread = behind - middle[:, None]
        turn = -(weights * spread * headings).sum(axis=1) / (weights * spread**2).sum(axis=1)
        heading = (weights * headings).sum(axis=1) + turn * middle
        return Course(self.position, heading, turn, self.sigma)

    def view(self, course: "Course", tracer: Tracer) -> np.ndarray:
        """Give a row of inputs to the network for each tip."""
        seen = np.empty((len(self), _SEEN), np.float32)
        frames = np.column_stack([course.heading, course.turn, course.side, self.sigma, self.peak])

        def look(first: int, stop: int) -> None:
            for index in np.unique(self.band[first:stop]):
                chosen = first + np.flatnonzero(self.band[first:stop] == index)
                _look(tracer.originals[index], tracer.bands[index].image, chosen, self.position, frames, seen)

        map_on_rows(look, (len(self), len(_ALONG), len(COLUMNS)), tracer.threads)
        np.arcsinh(seen[:, _PIXELS:], out=seen[:, _PIXELS:])

        foreseen = course.heading[:, None] - course.turn[:, None] * (np.arange(MEMORY) + 0.5)
        surprises = np.add.reduceat(np.nan_to_num(self.headings - foreseen), GROUPS, axis=1)
        counts = np.add.reduceat(np.isfinite(self.headings), GROUPS, axis=1, dtype=int)
        shape = [
            np.arcsinh(10 * course.side[:, None] * surprises / counts.clip(1)),
            np.arcsinh(20 * np.abs(course.turn)),
            course.side * self.turned,
            np.log(self.travelled),
            np.arcsinh(self.grown),
            np.log(self.sigma / tracer.grid.unit),
            np.full(len(self), np.log(tracer.grid.pixel)),
        ]
        return np.column_stack([seen, *shape]).astype(np.float32)

    def advance(self, position: np.ndarray) -> None:
        """Take a step."""
        turn = np.angle((position - self.position) * np.exp(-1j * self.headings[:, 0]))
        self.headings = np.column_stack([self.headings[:, 0] + turn, self.headings[:, :-1]])
        self.position = position
        self.turned, self.travelled, self.grown = self.turned + turn, self.travelled + 1, self.grown + 1


@dataclass(frozen=True)
class Course:
    """The circles on which some tips would go on."""

    position: np.ndarray
    heading: np.ndarray
    turn: np.ndarray
    """In radians per step."""
    sigma: np.ndarray

    @property
    def side(self) -> np.ndarray:
        """1 for a turn to the left, and -1 to the right."""
        return np.where(self.turn >= 0, 1.0, -1.0)

    def ahead(self, steps: float) -> tuple[np.ndarray, np.ndarray]:
        """Give the position so many steps on, and the vector there that is one σ towards the inside of the bend."""
        half_turn = steps * self.turn / 2
        chord = steps * STEP * self.sigma * np.sinc(half_turn / np.pi) * np.exp(1j * (self.heading + half_turn))
        return self.position + chord, 1j * self.side * self.sigma * np.exp(1j * (self.heading + 2 * half_turn))


def in_steps(loops: Sequence[Candidate], tracer: Tracer) -> Samples:
    """Sample loops a step apart."""
    return Samples.along(loops, [STEP * _seen_sigma(loop, tracer) for loop in loops])


def _seen_sigma(loop: Candidate, tracer: Tracer) -> float:
    return math.hypot(loop.tube[SIGMA].sum() / loop.tube.shape[1], tracer.blurs[loop.band])


@compiled
def _look(
    band: Band, remainder: np.ndarray, chosen: np.ndarray, positions: np.ndarray, frames: np.ndarray, seen: np.ndarray
) -> None:
    """Fill the chosen rows of ``seen``. Each row of ``frames`` has a heading, turn, side, σ and peak."""
    strips = np.empty((2, ROWS, len(COLUMNS)))
    for tip in chosen:
        heading, turn, side, peak = frames[tip, 0], frames[tip, 1], frames[tip, 2], frames[tip, 4]
        start, sigma = positions[tip] / band.step, frames[tip, 3] / band.step
        strips[:] = 0
        for k in range(len(_ALONG)):
            centre, direction = _on_circle(start, heading, turn, STEP * sigma, _ALONG[k])
            across, row = 1j * side * sigma * direction * (1 + FANNING * max(_ALONG[k], 0.0)), _ROW_OF[k]
            for column in range(len(COLUMNS)):
                x, y = centre.real + COLUMNS[column] * across.real, centre.imag + COLUMNS[column] * across.imag
                place = place_in(remainder, x, y)
                strips[0, row, column] += _SHARE[row] * between_pixels(band.image, place)
                strips[1, row, column] += _SHARE[row] * between_pixels(remainder, place)

        clutter = between_blocks(band.clutter, start.real, start.imag)
        _describe(strips, peak + clutter, clutter, seen[tip])
        for k in range(len(LOOKOUTS)):
            at, direction = _on_circle(start, heading, turn, STEP * sigma, LOOKOUTS[k])
            cos, sin = (
                between_blocks(band.grain_cos, at.real, at.imag),
                between_blocks(band.grain_sin, at.real, at.imag),
            )
            grain, column = complex(cos, sin) * (direction * direction).conjugate(), _PIXELS + 3 * (ROWS + k)
            seen[tip, column], seen[tip, column + 1] = grain.real, side * grain.imag
            seen[tip, column + 2] = peak / between_blocks(band.clutter, at.real, at.imag)


@inlined
def _on_circle(start: complex, heading: float, turn: float, step: float, steps: float) -> tuple[complex, complex]:
    """Give the position and the direction so many steps on."""
    half_turn = steps * turn / 2 + 1e-9
    bend = complex(math.cos(half_turn), math.sin(half_turn))
    middle = complex(math.cos(heading), math.sin(heading)) * bend
    return start + steps * step * bend.imag / half_turn * middle, middle * bend


@internal
def _describe(strips: np.ndarray, yardstick: float, clutter: float, out: np.ndarray) -> None:
    """Write each row without its ramp and scaled by its contrast, and then the levels and the contrasts."""
    powers, tip_level = np.empty(ROWS), strips[0, ROWS // 3].mean()
    for layer in range(2):
        for row in range(ROWS):
            values = strips[layer, row]
            level, powers[row] = _remove_ramp(values)
            out[_PIXELS + (layer + 1) * ROWS + row] = 10 * math.sqrt(powers[row]) / yardstick
            if layer == 0:
                out[_PIXELS + row] = (level - tip_level) / yardstick
        # A row is scaled partly by its own contrast, so that one bright point does not hide the other rows.
        floor = powers.mean() / 4 + (yardstick**2 / 16 if layer else clutter**2)
        for row in range(ROWS):
            gain = 1 / math.sqrt(powers[row] + floor)
            for column in range(len(COLUMNS)):
                out[(layer * ROWS + row) * len(COLUMNS) + column] = gain * strips[layer, row, column]


@inlined
def _remove_ramp(values: np.ndarray) -> tuple[float, float]:
    """Give the mean that a row had, and the mean square that is left."""
    level = slope = leverage = power = 0.0
    for column in range(len(COLUMNS)):
        level += values[column] / len(COLUMNS)
        slope, leverage = slope + values[column] * COLUMNS[column], leverage + COLUMNS[column] ** 2
    for column in range(len(COLUMNS)):
        values[column] -= level + slope / leverage * COLUMNS[column]
        power += values[column] ** 2 / len(COLUMNS)
    return level, power
