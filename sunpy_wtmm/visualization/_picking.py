"""Choosing loops with the mouse."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backend_bases import MouseButton
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from sunpy.map import GenericMap

from .._curves import EvenPoints
from .._curveset import curves_of
from .._geometry import Geometry
from ..exceptions import WTMMWarning
from ..guided import TOLERANCES, USUAL_TOLERANCE, trace_loop
from ..loopset import LoopSet, geometry_of, require_loops
from ._images import show_image

HELP = (
    "Click along a loop; Enter or right-click ends it, Esc cancels.   U or Ctrl+Z undoes.\n"
    "Click a curve to drop or keep it; A does so for all.   Shift-click starts a loop on a curve."
)
KEPT, DROPPED, DRAFT = (0, 1, 1, 1), (1, 0.3, 0.3, 0.4), (1, 1, 0, 1)
# In typographic points on the screen: a click this close to a curve is on it, and a careful one is this exact.
CLICK_REACH, HAND_SHAKE = 4, 2
# Backends that take clicks without a window of their own.
BROWSER_BACKENDS = ("ipympl", "widget", "nbagg", "notebook", "webagg")


def pick_loops(smap: GenericMap, loops: LoopSet | None = None, *, dark: bool = False) -> "LoopPicker":
    """
    Open a figure in which to trace, keep and drop loops with the mouse.

    ========================= ===================================================================================
    Click along a loop        Trace it with `~sunpy_wtmm.trace_loop`. The curve is renewed after every click
    Enter, or right-click     End that loop, so that the next click begins another. Esc cancels it
    Click a curve             Drop it, or keep it again. Shift-click begins a new loop there instead
    A                         Drop all curves, or keep all if none is kept
    U, or Ctrl+Z              Undo
    ========================= ===================================================================================

    Clicks are ignored while the toolbar zooms or pans. In a notebook, run ``%matplotlib widget`` first, which needs
    ipympl. In a script, call `matplotlib.pyplot.show` before you read the result.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image.
    loops : `~sunpy_wtmm.LoopSet`, optional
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
    if loops is not None:
        require_loops(loops, "loops")
    if loops is None or not geometry_of(loops).is_same_image(geometry):
        loops = LoopSet.from_coords([] if loops is None else loops, smap)
    picker: Any = plt.figure(FigureClass=LoopPicker, figsize=(8, 8), layout="constrained")
    picker.begin(smap, loops, dark)
    backend = plt.get_backend()
    if not picker.canvas.required_interactive_framework and not any(n in backend.lower() for n in BROWSER_BACKENDS):
        warnings.warn(
            f"matplotlib's backend {backend} cannot take clicks. In a notebook, install ipympl and run %matplotlib "
            "widget; elsewhere, choose a backend with windows, such as QtAgg. Or give points to trace_loop.",
            WTMMWarning,
            stacklevel=2,
        )
    return picker


@dataclass(frozen=True)
class _State:
    """All that the user has done. Undoing is going back to the state before."""

    finished: LoopSet
    kept: np.ndarray
    clicks: tuple[tuple[float, float], ...] = ()
    draft: LoopSet | None = None
    """The loop through those clicks."""
    note: str = ""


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
        state = self._history[-1]
        kept = state.finished[state.kept]
        return kept if state.draft is None else kept + state.draft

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
                self._trace((*state.clicks, (event.xdata, event.ydata)))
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
        if not len(curves):
            return None
        on_screen = self._image_axes.transData.transform(np.column_stack([curves.per_point[name] for name in "xy"]))
        reach = CLICK_REACH * self.dpi / 72
        even = EvenPoints.of(np.nan_to_num(on_screen), curves.starts, reach / 2)
        distances = np.hypot(*(even.points - [event.x, event.y]).T)
        return int(even.owners[distances.argmin()]) if distances.min() <= reach else None

    def _trace(self, clicks: tuple[tuple[float, float], ...]) -> None:
        state = replace(self._history[-1], clicks=clicks, note="")
        if len(clicks) > 1:
            points = geometry_of(state.finished).to_world(*np.transpose(clicks))
            # What is raised in a callback may never be seen, so the figure shows it.
            with warnings.catch_warnings(record=True, action="always", category=WTMMWarning) as caught:
                try:
                    draft = trace_loop(self._map, points, tolerance=self._tolerance(), dark=self._dark)
                except ValueError as error:
                    self._history[-1] = replace(self._history[-1], note=str(error))
                    self._redraw()
                    return
            note = str(caught[-1].message) if caught else f"Significance {draft.summary['significance'][0]:.1f}."
            state = replace(state, draft=draft, note=note)
        self._go_to(state)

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
        self._status.set_text(f"{len(self.loops)} kept. {state.note.partition('. ')[0]}\n{HELP}")
        self.canvas.draw_idle()
