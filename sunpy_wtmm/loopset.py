"""The curves found in one image."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.coordinates import SkyCoord
from matplotlib.collections import LineCollection
from sunpy.map import GenericMap

from ._curves import Curves
from ._curveset import CurveSet, coords_of, curves_of
from ._drawing import draw_curves, solar_axes
from ._geometry import Anchors, Geometry, carry, require_curve, require_map
from ._geometry.carrying import is_sight_lines
from ._image.frames import first_frame
from ._image.missing.measured import values_and_marks
from ._labels import draw_labels, trace_labels
from .exceptions import WTMMWarning

__all__ = ["LoopSet"]

# Per-curve columns that describe the curve, and not its light in one image, so that they outlast joining and measuring
# anew; with their value where it is not known. ``_cut`` is whether an end lies at the edge of the data.
LASTING_COLUMNS = {"whole": np.nan, "_cut": False}


class LoopSet(CurveSet):
    """
    The curves found in one image: an immutable sequence of `~astropy.coordinates.SkyCoord`.

    An integer gives one curve in the image's frame. A slice, a boolean mask or a list of indices gives another
    `LoopSet`. Get one from `detect_loops`, `detect_edges`, `read_tracings`, `from_coords`, `from_labels` or `read`;
    the constructor is not public.

    Notes
    -----
    `summary` has the column ``length``, an angle on the sky. `samples` has ``distance``, the angle along the curve,
    and the pixel position ``x``, ``y``. Multiply an angle by `scale` for Mm. A point that has turned behind the Sun is
    NaN, and so is the ``length`` of its curve. The other columns depend on where the set came from:

    ================ ============== ===============================================================================
    Column           From           Meaning
    ================ ============== ===============================================================================
    ``width``        `detect_loops` Full width at half maximum, free of the wavelet's own; in `summary`, the median
    ``brightness``   `detect_loops` Peak above the local background, in the image's unit; in `summary`, the median
    ``error``        `detect_loops` Standard error of the position across the loop; in `samples` only
    ``significance`` `detect_loops` Evidence for the loop; 1 is the default threshold. In `summary` only
    ``whole``        `detect_loops` The probability that the curve runs from foot to foot. In `summary` only
    ``modulus``      `detect_edges` The wavelet modulus, in the image's unit; in `summary`, the mean
    ``argument``     `detect_edges` The uphill direction, anticlockwise from the x axis; in `samples` only
    ``closed``       `detect_edges` Whether the chain is a ring, whose last point repeats its first; in `summary`
    ``label``        `from_labels`  The curve's value in a label image; in `summary`, which also has ``closed``
    ================ ============== ===============================================================================

    Examples
    --------
    >>> import astropy.units as u
    >>> from sunpy_wtmm import data, detect_loops
    >>> loops = detect_loops(data.simulated_region().map)
    >>> long = loops[loops.summary["length"] > 100 * u.arcsec]
    >>> long[0].frame.name
    'helioprojective'
    """

    _KIND = "LoopSet"

    def __init__(self, curves: Curves, geometry: Geometry, settings: Mapping[str, Any]) -> None:
        super().__init__(curves, settings)
        self._geometry = geometry

    @classmethod
    def from_coords(cls, curves: Iterable[SkyCoord], smap: GenericMap) -> Self:
        """
        Make a set from your own coordinates.

        Parameters
        ----------
        curves : `~astropy.coordinates.SkyCoord`, or an iterable of them
            Each with two or more points in order along a loop, in any solar frame. Those of another time turn
            with the Sun. Sight lines of another observer are taken to end on the solar surface or, off the limb, on a
            sphere about that observer. A part that is behind the Sun is cut off, with a warning.
        smap : `~sunpy.map.GenericMap`
            The image that they belong to.

        Examples
        --------
        >>> from sunpy_wtmm import LoopSet, data
        >>> smap = data.simulated_region().map
        >>> clicked = smap.wcs.pixel_to_world([100, 130, 200], [100, 140, 100])
        >>> LoopSet.from_coords([clicked], smap).summary["length"].round()
        <Quantity [78.] arcsec>
        """
        geometry = Geometry.of_map(smap)
        if isinstance(curves, SkyCoord) and curves.ndim < 2:
            curves = [curves]
        is_set, pixels = isinstance(curves, CurveSet), []
        for index, curve in enumerate(curves):
            require_curve(curve, f"Curve {index}")
            is_known = np.isfinite(curve.cartesian.xyz).all(axis=0)
            if not (is_set or is_known.all()):
                raise ValueError(f"Curve {index} has points with no finite position in this Map. Remove them.")
            carried = carry(curve, geometry)
            # A result's curve that has no position keeps its place in the set.
            pixels.append(_visible_part(carried, f"Curve {index}") if is_known.any() else carried)
        lasting = _lasting_columns(curves) if isinstance(curves, LoopSet) else {}
        return cls(replace(Curves.from_xy(pixels), per_curve=lasting), geometry, {"method": "from_coords"})

    @property
    def scale(self) -> u.Quantity:
        """
        For each curve, the length that an angle spans there. Multiply by it for sizes in Mm.

        Lengths are then projected on the plane of the sky, at the distance of the surface behind the curve's middle or,
        off the limb, of the Sun's centre.

        Examples
        --------
        >>> from sunpy_wtmm import data, detect_loops
        >>> loops = detect_loops(data.simulated_region().map)
        >>> (loops.summary["length"] * loops.scale).unit
        Unit("Mm")
        >>> (loops.samples(0)["width"] * loops.scale[0]).unit
        Unit("Mm")
        """
        view, scales = self._geometry.viewpoint, np.full(len(self), np.nan)
        for index in range(len(self)):
            pixels = self._curves.xy(index).astype(float)
            pixels = pixels[np.isfinite(pixels).all(axis=1)]
            if len(pixels):
                # Angles in a map of the surface are those seen from straight above.
                middle = self._geometry.to_angles(pixels).mean(axis=0) if self._geometry.is_on_sky else np.zeros(2)
                scales[index] = view.mm_per_arcsec(middle)
        return scales * u.Mm / u.arcsec

    @classmethod
    def from_labels(cls, labels: GenericMap) -> Self:
        """
        Make ordered, smooth curves from a mask or a label image, such as a threshold or a network gives.

        Regions are thinned by `skimage.morphology.skeletonize`. Each curve goes straight on at a crossing, ignores
        spurs, and runs midway between the region's rims, to a fraction of a pixel.

        Parameters
        ----------
        labels : `~sunpy.map.GenericMap`
            With two values, such as False and True, it is a mask, and gives as many curves as it holds; specks and
            round spots give none. Otherwise it holds whole numbers, and each above 0 gives one curve: its longest
            smooth path, which may jump gaps. The background is 0, or the lower value of a mask that has no 0. NaN and
            masked pixels are background too.

        Returns
        -------
        `LoopSet`
            With points about a pixel apart. A mask's curves come longest first. Those of labels come in the labels'
            order, as do the rows of `skimage.measure.regionprops_table`, and `summary` has their ``label``.

        Raises
        ------
        ValueError
            If the Map holds no labels, but counts or probabilities.

        Examples
        --------
        >>> import sunpy.map
        >>> from sunpy_wtmm import LoopSet, data
        >>> labels = data.simulated_region(count=3).loops.to_labels()
        >>> LoopSet.from_labels(labels).summary["label"].tolist()
        [1, 2, 3]
        >>> mask = sunpy.map.Map(labels.data == 2, labels.meta)
        >>> len(LoopSet.from_labels(mask))
        1
        """
        require_map(labels, "labels")
        return cls(trace_labels(*values_and_marks(labels)), Geometry.of_map(labels), {"method": "from_labels"})

    def __add__(self, other: "LoopSet") -> Self:
        """Join two sets of the same image. The result has the columns that both have, and ``whole`` if either has."""
        if isinstance(other, SkyCoord):
            require_loops(other, "What is added")
        if not isinstance(other, LoopSet):
            return NotImplemented
        if not self._geometry.is_same_image(other._geometry):
            raise ValueError(
                "The sets belong to images that differ in their pixels, observer or time. "
                "Bring one over first, with measure_loops(smap, loops) or LoopSet.from_coords(loops, smap)."
            )
        parts = [part for part in (self, other) if len(part)] or [self]
        return type(self)(_joined([curves_of(part) for part in parts]), self._geometry, _joined_settings(parts))

    def __radd__(self, other: int) -> Self:
        # The built-in sum starts from 0.
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def plot(self, axes: Any = None, *, numbers: bool = False, **style: Any) -> LineCollection:
        """
        Draw the curves.

        On an image of another time, points on the disk turn with the Sun. On another observer's, they are taken to lie
        on the solar surface, and the others on a sphere about their own observer. For true positions there, use
        `reconstruct_loops`.

        Parameters
        ----------
        axes : `~astropy.visualization.wcsaxes.WCSAxes`, optional
            The default is the current axes, or new ones with the image's WCS.
        numbers : bool, optional
            Whether to write each curve's index beside it.
        **style
            For `~matplotlib.collections.LineCollection`, such as ``color`` or ``linewidth``. By default neighbours
            get different colours.

        Returns
        -------
        `~matplotlib.collections.LineCollection`
            With one line per curve.

        Examples
        --------
        >>> from sunpy_wtmm import data
        >>> region = data.simulated_region()
        >>> image = region.map.plot()
        >>> lines = region.loops.plot(color="cyan")
        """
        return draw_curves(solar_axes(axes, self._geometry), self._coords, self._curves.starts, style, numbers)

    def to_labels(self) -> GenericMap:
        """
        Draw the curves into an image, for masks and `skimage.measure.regionprops`.

        Returns
        -------
        `~sunpy.map.GenericMap`
            With the image's shape and WCS: ``i + 1`` on curve ``i`` and 0 elsewhere. Where curves cross, the earlier
            one keeps the pixel.

        Examples
        --------
        >>> from sunpy_wtmm import data
        >>> int(data.simulated_region(count=5).loops.to_labels().data.max())
        5
        """
        require_loops(self, "the set")
        return sunpy.map.Map(draw_labels(self._curves, self._geometry.shape), self._geometry.to_header())

    def _file_content(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return sky_columns(self._coords), {"wcs": self._geometry.to_header()}

    @classmethod
    def _from_file(cls, curves: Curves, metadata: dict[str, Any]) -> Self:
        return cls(curves, Geometry.from_header(metadata["wcs"]), metadata["settings"])

    def _with_curves(self, curves: Curves) -> Self:
        return type(self)(curves, self._geometry, self._settings)

    def _build_coords(self) -> SkyCoord:
        return self._geometry.to_world(self._curves.per_point["x"], self._curves.per_point["y"])

    @cached_property
    def _steps(self) -> np.ndarray:
        points = self._curves.per_point
        return self._geometry.step_angles(points["x"], points["y"]).to_value(u.arcsec)

    def _summary_columns(self) -> dict[str, Any]:
        return {"length": self._curves.totals(self._steps) * u.arcsec, **self._curves.per_curve}

    def _sample_columns(self, rows: slice) -> dict[str, Any]:
        distance = np.concatenate([[0], np.nancumsum(self._steps[rows.start : rows.stop - 1])])
        distance[np.isnan(self._curves.per_point["x"][rows])] = np.nan
        columns = {name: column[rows] for name, column in self._curves.per_point.items()}
        return {"distance": distance * u.arcsec, **columns, "x": columns["x"] * u.pix, "y": columns["y"] * u.pix}

    def _headline(self) -> str:
        rows, columns = self._geometry.shape
        return (
            f"LoopSet: {len(self)} from {self._settings['method']}, "
            f"{columns} x {rows} pixels at {self._geometry.date.isot}"
        )


def _joined(parts: list[Curves]) -> Curves:
    lasting = [name for name in LASTING_COLUMNS if any(name in part.per_curve for part in parts)]
    parts = [_with_defaults(part, lasting) for part in parts]
    per_point = [name for name in parts[0].per_point if all(name in part.per_point for part in parts)]
    per_curve = [name for name in parts[0].per_curve if all(name in part.per_curve for part in parts)]
    try:
        return Curves.concatenate([part.with_columns(per_point, per_curve) for part in parts])
    except u.UnitsError as error:
        raise ValueError(f"The sets were measured in different units ({error}). Measure both in one Map.") from error


def _with_defaults(curves: Curves, names: list[str]) -> Curves:
    lacking = {name: np.full(len(curves), LASTING_COLUMNS[name]) for name in names if name not in curves.per_curve}
    return replace(curves, per_curve={**curves.per_curve, **lacking})


def _joined_settings(parts: list[LoopSet]) -> dict[str, Any]:
    """Name every method, and keep the options on which the sets agree."""
    first, last = parts[0].settings, parts[-1].settings
    methods = dict.fromkeys(name for settings in (first, last) for name in settings["method"].split(" + "))
    return {name: value for name, value in first.items() if last.get(name) == value} | {"method": " + ".join(methods)}


def _visible_part(pixels: np.ndarray, name: str) -> np.ndarray:
    """Cut a curve down to its longest stretch that the Sun does not hide."""
    visible = np.isfinite(pixels).all(axis=1)
    if visible.all():
        return pixels
    runs = np.ma.clump_unmasked(np.ma.masked_equal(visible, False))
    longest = max(runs, key=lambda run: run.stop - run.start, default=slice(0, 0))
    if longest.stop - longest.start < 2:
        raise ValueError(
            f"{name} is out of this Map's sight: behind the Sun, or off the limb of a map of the surface. "
            "Leave it out, or check its frame and time."
        )
    kept = f"{longest.start} to {longest.stop - 1}"
    message = f"Part of {name.lower()} is out of this Map's sight. Only its points {kept} are kept."
    warnings.warn(message, WTMMWarning, stacklevel=3)
    return pixels[longest]


def sky_columns(coords: SkyCoord) -> dict[str, u.Quantity]:
    """Give a longitude and a latitude under the frame's names for them, such as ``Tx`` and ``Ty``."""
    names = list(coords.representation_component_names)[:2]
    return {name: u.Quantity(getattr(coords, name), u.arcsec) for name in names}


def require_loops(loops: Any, name: str) -> None:
    """Refuse anything but a `LoopSet` of sensible curves. Where a Map is at hand, use `loops_for_map` instead."""
    if isinstance(loops, SkyCoord):
        raise TypeError(
            f"{name} must be a LoopSet, not a SkyCoord, which does not know its image. For one loop of a set, pass "
            "loops[[0]] rather than loops[0]. For your own curve, use LoopSet.from_coords([curve], smap)."
        )
    if not isinstance(loops, LoopSet):
        raise TypeError(
            f"{name} must be a LoopSet, not {type(loops).__name__}. "
            "Make one with detect_loops(smap) or LoopSet.from_coords(curves, smap)."
        )
    if len(loops):
        lengths = np.nan_to_num(curves_of(loops).pixel_lengths())
        geometry_of(loops).require_curve_length(lengths.max(), f"curve {lengths.argmax()} of {name}")


def loops_for_map(smap: GenericMap, loops: Any, name: str = "loops", *, solar_rotation: bool = True) -> LoopSet:
    """Accept a `LoopSet`, or one curve such as ``loops[0]``, which keeps its own observer and time."""
    if isinstance(loops, SkyCoord):
        require_curve(loops, name)
        geometry, frame = Geometry.of_map(smap), loops.frame
        if geometry.is_on_sky and is_sight_lines(frame) and not frame.is_equivalent_frame(geometry.frame):
            geometry = geometry.seen_in(frame)
        pixels = carry(loops, geometry, solar_rotation=solar_rotation)
        loops = LoopSet(Curves.from_xy([pixels]), geometry, {"method": "from_coords"})
    require_loops(loops, name)
    return loops


def loops_for_sequence(
    maps: Iterable[GenericMap], loops: Any, name: str = "loops", *, solar_rotation: bool = True
) -> tuple[Iterable[GenericMap], LoopSet]:
    """Do as `loops_for_map` with a sequence's first Map. Use the sequence that is returned in place of ``maps``."""
    if not isinstance(loops, SkyCoord):
        require_loops(loops, name)
        return maps, loops
    first, maps = first_frame(maps)
    return maps, loops_for_map(first, loops, name, solar_rotation=solar_rotation)


def _lasting_columns(loops: LoopSet) -> dict[str, np.ndarray]:
    """Give the per-curve columns that a result with the same curves should take over."""
    return {name: column for name, column in curves_of(loops).per_curve.items() if name in LASTING_COLUMNS}


def geometry_of(loops: LoopSet) -> Geometry:
    """Give the pixels, observer and time of the image that a set belongs to."""
    return loops._geometry  # noqa: SLF001


def pixels_in(loops: LoopSet, geometry: Geometry, *, solar_rotation: bool = True) -> np.ndarray:
    """Give all points of a set, in the order of `curves_of`, as positions in another image; NaN where it cannot see."""
    points = curves_of(loops).per_point
    pixels, own = np.column_stack([points["x"], points["y"]]).astype(float), geometry_of(loops)
    if not len(loops) or own.is_same_image(geometry):
        return pixels
    if not own.is_on_sky and not own.is_on_surface:
        return carry(coords_of(loops), geometry)
    anchors = Anchors.of(coords_of(loops), geometry, solar_rotation=solar_rotation)
    anchors = replace(anchors, source=replace(anchors.source, other_time=own.viewpoint.other_time))
    anchors.warn_if_seen_from_elsewhere(geometry.viewpoint)
    return anchors.pixels_in(geometry)
