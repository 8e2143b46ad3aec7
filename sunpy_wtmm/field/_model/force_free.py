"""
A region's field: a potential field, and currents that flow along the field's own lines.

The flux is gathered into patches. The loops are to tell the *strengths*: the twist α of the flux tube from each patch,
the faults, which are errors of the patches' flux and loose currents, and how upright the field is at the surface. The
field is linear in them while the tubes stay put.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ..._curves import interpolate_rows
from ..._curves.stacked import dot, steps, unit_vectors
from .potential import TYPICAL_HEIGHT, Surface
from .sources import Sources, as_rows
from .tracing import Directions, Stride, trace

# A tube's current is a wire of this many straight elements.
ELEMENTS = 8
WIRE_STRIDE = Stride(3.0, 0.2, 40)
# The current fills this share of the tube's radius, which counts up to a limit in Mm.
FILLING, WIDEST_TUBE = 0.7, 60.0
# In 1/Mm: the spread of α among active regions, and within one. It is alike over this distance in Mm.
COMMON_TWIST, LOCAL_TWIST, TWIST_LENGTH = 0.008, 0.012, 30.0
# The share by which a patch's flux may be wrong, from noise, saturation and the passing of time.
FLUX_ERROR = 0.1
# Buoyancy holds the photosphere's field upright, so a slanted view sees less of the horizontal field than the corona
# has. The share that it misses is between 0 and 1: this is the first guess, and its error.
UPRIGHT, UPRIGHT_ERROR = 0.25, 0.4
# Loose currents: about which heights and how wide in Mm, and by what share each changes the field.
LOOSE_HEIGHTS, LOOSE_RADIUS, LOOSE_SHARE = (8.0, 20.0, 40.0, 15.0, 75.0), 25.0, 0.2


class Patches(NamedTuple):
    """Areas of one polarity."""

    directions: np.ndarray
    """Unit vectors from the Sun's centre."""
    sizes: np.ndarray
    """Root-mean-square radii, in Mm."""
    flux: np.ndarray
    """In G Mm²."""


@dataclass(frozen=True, eq=False)
class FieldModel:
    """Fields are in gauss, at Stonyhurst Cartesian points in Mm. Strengths are in the order of `kinds`."""

    surface: Surface
    patches: Patches
    charges: Sources
    wires: Sources
    faults: Sources
    upright: Sources
    """What the charges gain if the field at the surface is taken to be radial."""
    priors: tuple[np.ndarray, ...]
    """The covariances of the twists, flux errors, loose currents and uprightness, before any loop is seen."""

    @classmethod
    def over(cls, surface: Surface, ground: np.ndarray, patch_count: int, loose_count: int) -> Self:
        """Make a model for loops above points on the surface. Its tubes start as those of the potential field."""
        charges = surface.sources(surface.charges(surface.gauss) + UPRIGHT * surface.gain_if_upright)
        patches = _patches(surface, charges, ground, patch_count)
        none = Sources(np.zeros((0, 0, 8), np.float32))
        tubes, wires = cls(surface, patches, charges, none, none, none, ()).tubes(np.zeros(1))
        faults = _flux_errors(patches, surface.radius), _loose_currents(charges, ground, loose_count)
        upright = Sources(surface.sources(UPRIGHT_ERROR * surface.gain_if_upright).elements.reshape(1, -1, 8))
        priors = _twist_covariance(tubes, patches.flux), *(np.eye(len(kind.elements)) for kind in (*faults, upright))
        together = Sources(np.concatenate([kind.elements for kind in faults]))
        return cls(surface, patches, charges, wires, together, upright, priors)

    @property
    def kinds(self) -> tuple[Sources, ...]:
        """The sources that have strengths."""
        return self.wires, self.faults, self.upright

    @property
    def potential(self) -> Self:
        """The model whose charges alone give the magnetogram back."""
        return replace(self, charges=self.surface.sources(self.surface.charges(self.surface.gauss)))

    @property
    def radius(self) -> float:
        """The Sun's."""
        return self.surface.radius

    def field(self, points: np.ndarray, strengths: np.ndarray | None = None) -> np.ndarray:
        """Give the field, with each point's own strengths in the form of `as_rows`; without any, of the charges."""
        points = self._lifted(points)
        field = self.charges.field(points).astype(float)
        if strengths is not None:
            own = np.split(strengths, np.cumsum([len(kind.elements) for kind in self.kinds[:-1]]))
            field += sum(kind.field(points, rows) for kind, rows in zip(self.kinds, own, strict=True))
        return field

    def directions(self, strengths: np.ndarray, ways: np.ndarray) -> Directions:
        """Give a function for `trace`, for lines that go along (1) or against (-1) the field."""
        return lambda points: ways[:, None] * unit_vectors(self.field(points, strengths))

    def response(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Give, along the last axis, what each strength adds to the field in a direction at each point."""
        responses = [sources.response(self._lifted(points), directions) for sources in self.kinds]
        return np.ascontiguousarray(np.concatenate(responses, axis=-1), float)

    def relaxed(self, strengths: np.ndarray) -> Self:
        """
        Take a step towards a force-free field with these strengths, as Grad and Rubin's iteration does.

        The charges make up for what the currents add to the magnetogram. The wires move half way to the new field
        lines; all the way, they would overshoot.
        """
        surface = self.surface
        of_currents = self.wires.response(surface.places, surface.directions) @ strengths[: len(self.wires.elements)]
        seen = np.clip(1 - UPRIGHT - UPRIGHT_ERROR * strengths[-1], 0, 1)
        charges = surface.charges(surface.gauss - seen * of_currents) + UPRIGHT * surface.gain_if_upright
        matched = replace(self, charges=surface.sources(charges))
        return replace(matched, wires=Sources((self.wires.elements + matched.tubes(strengths)[1].elements) / 2))

    def _lifted(self, points: np.ndarray) -> np.ndarray:
        """Keep points away from the buried charges."""
        return points * np.maximum(self.radius / np.sqrt(dot(points, points)), 1)[..., None]

    def tubes(self, strengths: np.ndarray) -> tuple[np.ndarray, Sources]:
        """Trace the field line from each patch, and give it the current of α = 1/Mm."""
        directions, sizes, flux = self.patches
        rows = as_rows(np.tile(strengths, (len(flux) * ELEMENTS, 1)))
        starts = directions * (self.radius + 0.2 * sizes[:, None])

        def field_of(lines: np.ndarray) -> Directions:
            return self.directions(rows[:, : len(lines)].copy(), np.sign(flux[lines]))

        paths = trace(field_of, starts, self.radius, WIRE_STRIDE)
        points = np.concatenate([self.radius * directions[:, None], paths.points], axis=1)
        numbers = np.arange(points.shape[1])
        tubes = np.array(
            [
                interpolate_rows(np.linspace(0, size, ELEMENTS + 1), numbers, path)
                for path, size in zip(points, paths.sizes, strict=True)
            ]
        )
        middles = (tubes[:, 1:] + tubes[:, :-1]) / 2
        areas = np.abs(flux)[:, None] / np.linalg.norm(self.field(middles, rows), axis=-1)
        radii = np.hypot(FILLING * np.minimum(np.sqrt(areas / np.pi), WIDEST_TUBE), steps(tubes) / 2)
        # Each tube is traced from both of its ends, so a wire carries half of its current.
        currents = np.diff(tubes, axis=1) * flux[:, None, None] / 2 / (4 * np.pi)
        # A mirror image closes the circuit below the surface, and keeps its field from crossing that.
        up = unit_vectors(middles)
        places = np.hstack([middles, 2 * self.radius * up - middles])
        currents = np.hstack([currents, 2 * up * dot(currents, up)[..., None] - currents])
        return tubes, Sources.wires(places, currents, np.hstack([radii, radii]))


def _flux_errors(patches: Patches, radius: float) -> Sources:
    places = patches.directions * (radius - 0.7 * patches.sizes[:, None])
    # Half of a shallow charge's flux comes up through the surface.
    return Sources.charges(places, FLUX_ERROR * patches.flux / (2 * np.pi))


def _loose_currents(charges: Sources, ground: np.ndarray, count: int) -> Sources:
    """Spread currents in all three directions among the loops, for what the magnetogram cannot account for."""
    heights = np.resize(LOOSE_HEIGHTS, len(ground))
    points = ground + heights[:, None] * unit_vectors(ground)
    members = _clusters(points, np.ones(len(points)), count)
    shares = members / members.sum(axis=1, keepdims=True)
    places, radii = shares @ points, LOOSE_RADIUS + shares @ heights / 2
    gauss = np.exp(shares @ np.log(np.linalg.norm(charges.field(points), axis=1) + 1e-9))
    # An element's field peaks at 0.38 m / a².
    currents = np.multiply.outer(LOOSE_SHARE * gauss * radii**2 / 0.38, np.eye(3))
    return Sources.wires(places.repeat(3, axis=0)[:, None], currents.reshape(-1, 1, 3), radii.repeat(3)[:, None])


def _twist_covariance(tubes: np.ndarray, flux: np.ndarray) -> np.ndarray:
    """Tubes have much the same twist if they start near each other, or run side by side from opposite ends."""
    along_field = np.where(flux[:, None, None] > 0, tubes, tubes[:, ::-1]).reshape(len(tubes), -1)
    at_feet, on_average = cdist(tubes[:, 0], tubes[:, 0]), cdist(along_field, along_field) / np.sqrt(tubes.shape[1])
    alike = (np.exp(-at_feet / TWIST_LENGTH) + np.exp(-on_average / (2 * TWIST_LENGTH))) / 2
    return COMMON_TWIST**2 + LOCAL_TWIST**2 * (alike + 1e-3 * np.eye(len(tubes)))


def _patches(surface: Surface, charges: Sources, ground: np.ndarray, count: int) -> Patches:
    """Gather the flux, in smaller patches where it is strong and near the curves."""
    places, areas = surface.places.reshape(-1, 3), np.repeat(surface.sides**2 / 4, 4)
    flux = dot(charges.field(places), unit_vectors(places)) * areas
    influence = np.abs(flux) / (KDTree(ground).query(places)[0] + TYPICAL_HEIGHT) ** 2
    # A fourth coordinate keeps the polarities apart.
    members = _clusters(np.column_stack([places, surface.radius * np.sign(flux)]), influence + 1e-12, count)
    shares = members * (np.abs(flux) + 1e-12)
    shares /= shares.sum(axis=1, keepdims=True)
    middles = shares @ places
    sizes = np.sqrt((shares * (cdist(middles, places, "sqeuclidean") + areas)).sum(axis=1))
    return Patches(unit_vectors(middles), sizes, members @ flux)


def _clusters(points: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """Tell which points belong to each cluster, a cluster to a row. scipy's k-means takes no weights."""
    seeds, squares = [], np.full(len(points), 1e12)
    for _ in range(count):
        seeds.append(points[np.argmax(weights * squares)])
        squares = np.minimum(squares, dot(points - seeds[-1], points - seeds[-1]))
    middles = np.array(seeds)
    for _ in range(4):
        nearest = cdist(points, middles, "sqeuclidean").argmin(axis=1)
        members = (np.unique(nearest)[:, None] == nearest).astype(float)
        middles = members @ (points * weights[:, None]) / (members @ weights)[:, None]
    return members
