"""Choosing loops with the mouse."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from astropy.coordinates import SkyCoord
from matplotlib.backend_bases import MouseButton
from matplotlib.backend_tools import Cursors
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from sunpy.map import GenericMap

from .._curveset import curves_of
from .._geometry import Geometry
from ..exceptions import WTMMWarning
from ..guided import TOLERANCES, USUAL_TOLERANCE, trace_loop
from ..loopset import LoopSet, geometry_of, loops_for_map
from ._images import show_image

HELP = (
    "Click along a loop; Enter or right-click ends it, Esc cancels.   U or Ctrl+Z undoes.\n"
    "Click a curve to drop or keep it; A does so for all.   Shift-click starts a loop on a curve."
)
KEPT, DROPPED, DRAFT = (0, 1, 1, 1), (1, 0.3, 0.3, 0.4), (1, 0.5, 0, 1)
# In typographic points on the screen: a click this close to a curve is on it, and a careful one is this exact.
CLICK_REACH, HAND_SHAKE = 4, 2
# A click amends the loop so far, rather than extends it, if it turns back by more than this, and lies beside the middle
# part of an earlier stretch: within this share of the stretch's length from it, and no nearer than this to its ends.
TURNING_BACK, BESIDE, FROM_ENDS = np.radians(100), 0.35, 0.1
BUSY = "Tracing... The very first trace compiles for up to a minute."
# Backends that take clicks without a window of their own.
BROWSER_BACKENDS = ("ipympl", "widget", "nbagg", "notebook", "webagg")


def pick_loops(smap: GenericMap, loops: LoopSet | SkyCoord | None = None, *, dark: bool = False) -> "LoopPicker":
    """
    Open a figure in which to trace, keep and drop loops with the mouse.

    ========================= ===================================================================================
    Click along a loop        Trace it with `~sunpy_wtmm.trace_loop`. The curve is renewed after every click
    Click between two points  Add a point there, where the curve has strayed
    Enter, or right-click     End that loop, so that the next click begins another. Esc cancels it
    Click a curve             Drop it, or keep it again. Shift-click begins a new loop there instead
    A                         Drop all curves, or keep all if none is kept
    U, or Ctrl+Z              Undo
    ========================= ===================================================================================

    Clicks are ignored while the toolbar zooms or pans. In a script, call `matplotlib.pyplot.show` before you read the
    result. In a notebook, run ``%matplotlib widget`` first, which needs the extra ``notebook`` (ipympl), and read the
    result in a later cell.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image.
    loops : `~sunpy_wtmm.LoopSet` or `~astropy.coordinates.SkyCoord`, optional
        Loops to begin with, as from `~sunpy_wtmm.detect_loops`. All are kept at first.
    dark : bool, optional
        Trace dark curves instead.

    Returns
    -------
    `~matplotlib.figure.Figure`
        Its ``loops`` is the `~sunpy_wtmm.LoopSet` so far, also after the figure is closed.

    Warns
    -----
    `~sunpy_wtmm.WTMMWarning`
        If matplotlib's backend cannot take clicks.

    Examples
    --------
    >>> import warnings
    >>> from sunpy_wtmm import data, visualization
    >>> region = data.simulated_region(count=5)
    >>> with warnings.catch_warnings(action="ignore"):  # This example runs with no display.
    ...     picker = visualization.pick_loops(region.map, region.loops)
    >>> len(picker.loops)
    5
    """
    geometry = Geometry.of_map(smap)
    loops = LoopSet.from_coords([], smap) if loops is None else loops_for_map(smap, loops)
    if not geometry_of(loops).is_same_image(geometry):
        loops = LoopSet.from_coords(loops, smap)
    picker: Any = plt.figure(FigureClass=LoopPicker, figsize=(7, 7), layout="constrained")
    picker.begin(smap, loops, dark)
    _show_only_once()
    if not _takes_clicks(picker):
        warnings.warn(
            f"matplotlib's backend {plt.get_backend()} cannot take clicks. In a notebook, pip install ipympl, restart "
            "Jupyter and run %matplotlib widget; elsewhere, choose a backend with windows, such as QtAgg. Or give "
            "points to trace_loop.",
            WTMMWarning,
            stacklevel=2,
        )
    return picker


def _show_only_once() -> None:
    """Keep IPython from drawing a picker that is a cell's value: beside the live figure, that would be a dead copy."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is not None:
        # A method _ipython_display_ would be overruled by what IPython registers for all figures.
        shell.display_formatter.ipython_display_formatter.for_type(LoopPicker, lambda picker: print(repr(picker)))


def _is_in_browser() -> bool:
    return any(name in plt.get_backend().lower() for name in BROWSER_BACKENDS)


def _takes_clicks(figure: Figure) -> bool:
    return bool(figure.canvas.required_interactive_framework) or _is_in_browser()


def _place_among(clicks: np.ndarray, new: np.ndarray) -> int:
    """Give the index at which a new click belongs: the end, unless it goes back to between two earlier ones."""
    if len(clicks) < 2:
        return len(clicks)
    # As complex numbers, a ratio gives the turn, and the place along and beside a stretch.
    points, point = clicks @ [1, 1j], new @ [1, 1j]
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = np.angle((point - points[-1]) / (points[-1] - points[-2]))
        relative = (point - points[:-1]) / np.diff(points)
    beside = np.where(np.abs(relative.real - 0.5) < 0.5 - FROM_ENDS, np.abs(relative.imag), np.inf)
    return int(beside.argmin()) + 1 if abs(turn) > TURNING_BACK and beside.min() < BESIDE else len(clicks)


@dataclass(frozen=True)
class _State:
    """All that the user has done. Undoing is going back to the state before."""

    finished: LoopSet
    kept: np.ndarray
    clicks: tuple[tuple[float, float], ...] = ()
    draft: LoopSet | None = None
    """The loop through those clicks."""
    note: str = ""

    @property
    def loops(self) -> LoopSet:
        kept = self.finished[self.kept]
        return kept if self.draft is None else kept + self.draft


class LoopPicker(Figure):
    """The figure of `pick_loops`."""

    def begin(self, smap: GenericMap, loops: LoopSet, dark: bool) -> None:
        """Draw the image, and listen to the mouse and keys."""
        self._map, self._dark = smap, dark
        self._history = [_State(loops, np.ones(len(loops), bool))]
        self._image_axes = show_image(smap, self.add_subplot(projection=geometry_of(loops).wcs))
        self._image_axes.set_autoscale_on(False)
        self._curves = self._image_axes.add_collection(LineCollection([], linewidths=1), autolim=False)
        [self._marks] = self._image_axes.plot([], [], "+", color=DRAFT)
        self._status = self.supxlabel("", fontsize="small", parse_math=False)
        self.canvas.mpl_connect("button_press_event", self._on_click)
        self.canvas.mpl_connect("key_press_event", self._on_key)
        self._redraw()

    @property
    def loops(self) -> LoopSet:
        """The loops that are kept, followed by the one being traced."""
        loops = self._history[-1].loops
        if len(self._history) == 1 and not len(loops) and _is_in_browser():
            message = "Nothing is picked yet. A notebook does not wait for clicks, so read the loops in a later cell."
            warnings.warn(message, WTMMWarning, stacklevel=2)
        return loops

    def __repr__(self) -> str:
        return "<LoopPicker: .loops holds what you pick>"

    def _on_click(self, event: Any) -> None:
        if event.inaxes is not self._image_axes or self.canvas.widgetlock.locked():
            return
        state = self._history[-1]
        if event.button == MouseButton.RIGHT or event.dblclick:
            self._finish()
        elif event.button == MouseButton.LEFT:
            is_shifted = "shift" in event.modifiers or event.key == "shift"
            under = None if state.clicks or is_shifted else self._curve_under(event)
            if under is None:
                self._add_click((event.xdata, event.ydata))
            else:
                self._go_to(_State(state.finished, state.kept ^ (np.arange(len(state.kept)) == under)))

    def _on_key(self, event: Any) -> None:
        state, key = self._history[-1], (event.key or "").lower()
        if key == "enter":
            self._finish()
        elif key == "escape" and state.clicks:
            self._go_to(_State(state.finished, state.kept))
        elif key == "a":
            self._go_to(replace(state, kept=np.full(len(state.kept), not state.kept.any())))
        elif key in ("u", "ctrl+z", "cmd+z") and len(self._history) > 1:
            self._history.pop()
            self._redraw()

    def _curve_under(self, event: Any) -> int | None:
        curves = curves_of(self._history[-1].finished)
        pixels = np.column_stack([curves.per_point[name] for name in "xy"])
        on_screen = self._image_axes.transData.transform(pixels) @ [1, 1j] - complex(event.x, event.y)
        # The distance to each step of each curve, which is NaN where a point is hidden.
        start, step = on_screen[:-1], np.diff(on_screen)
        with np.errstate(divide="ignore", invalid="ignore"):
            distances = np.abs(start + step * np.clip((-start / step).real, 0, 1))
        near = np.flatnonzero((distances <= CLICK_REACH * self.dpi / 72) & (np.diff(curves.owners) == 0))
        return int(curves.owners[near[distances[near].argmin()]]) if len(near) else None

    def _add_click(self, click: tuple[float, float]) -> None:
        state = self._history[-1]
        place = _place_among(np.array(state.clicks), np.array(click))
        clicks = (*state.clicks[:place], click, *state.clicks[place:])
        if len(clicks) < 2:
            self._go_to(replace(state, clicks=clicks, note=""))
            return
        try:
            with self._busy(clicks):
                draft, note = self._traced(clicks)
        except ValueError as error:
            # What is raised in a callback may never be seen, so the figure shows it.
            self._history[-1] = replace(state, note=str(error))
            self._redraw()
            return
        if place < len(state.clicks):
            note = f"Put between points {place} and {place + 1}; {note[0].lower()}{note[1:]}"
        self._go_to(replace(state, clicks=clicks, draft=draft, note=note))

    def _traced(self, clicks: tuple[tuple[float, float], ...]) -> tuple[LoopSet, str]:
        """Give the loop through the clicks, and its last warning or else its significance."""
        points = geometry_of(self._history[-1].finished).to_world(*np.transpose(clicks))
        with warnings.catch_warnings(record=True, action="always", category=WTMMWarning) as caught:
            draft = trace_loop(self._map, points, tolerance=self._tolerance(), dark=self._dark)
        return draft, str(caught[-1].message) if caught else f"Significance {draft.summary['significance'][0]:.1f}."

    @contextmanager
    def _busy(self, clicks: tuple[tuple[float, float], ...]) -> Iterator[None]:
        """Show the click, and that it is being worked on. An idle draw would come only afterwards."""
        self.canvas.set_cursor(Cursors.WAIT)
        if _takes_clicks(self):
            self._marks.set_data(*np.transpose(clicks))
            self._status.set_text(f"{BUSY}\n{HELP}")
            self.canvas.draw()
            if not _is_in_browser():
                self.canvas.blit()
        try:
            yield
        finally:
            self.canvas.set_cursor(Cursors.POINTER)

    def _tolerance(self) -> u.Quantity:
        """Allow for a view so wide that the hand's own shake spans many of the image's pixels."""
        on_screen = self._image_axes.bbox.width * 72 / self.dpi
        in_image = abs(np.diff(self._image_axes.get_xlim())[0])
        return np.clip(HAND_SHAKE * in_image / on_screen, USUAL_TOLERANCE.value, TOLERANCES[1]).round(1) * u.pix

    def _finish(self) -> None:
        state = self._history[-1]
        if state.draft is not None:
            self._go_to(_State(state.finished + state.draft, np.append(state.kept, True)))
        elif state.clicks:
            self._go_to(_State(state.finished, state.kept))

    def _go_to(self, state: _State) -> None:
        self._history.append(state)
        self._redraw()

    def _redraw(self) -> None:
        state = self._history[-1]
        shown = [curves_of(loops) for loops in (state.finished, state.draft) if loops is not None]
        self._curves.set_segments([curves.xy(index) for curves in shown for index in range(len(curves))])
        self._curves.set_color([*(KEPT if kept else DROPPED for kept in state.kept), DRAFT])
        self._marks.set_data(*np.reshape(state.clicks, (-1, 2)).T)
        self._status.set_text(f"{len(state.loops)} kept. {state.note.partition('. ')[0]}\n{HELP}")
        self.canvas.draw_idle()
