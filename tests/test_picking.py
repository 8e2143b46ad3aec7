import astropy.units as u
import numpy as np
import pytest
from drawn import ARCS, as_loops, assert_finds
from matplotlib.backend_bases import KeyEvent, MouseButton, MouseEvent

import sunpy_wtmm as wtmm
from sunpy_wtmm.visualization._picking import _place_among

CLICKS = ARCS[0][np.linspace(0, 1499, 4).astype(int)] + 1


def opened(smap, loops=None):
    with pytest.warns(wtmm.WTMMWarning, match="cannot take clicks"):
        picker = wtmm.visualization.pick_loops(smap, loops)
    picker.canvas.draw()
    # Without a window, every request to draw is carried out at once, which is slow.
    picker.canvas.draw_idle = lambda: None
    return picker


def click(picker, *points, button=MouseButton.LEFT, **more):
    for x, y in picker.axes[0].transData.transform(points):
        event = MouseEvent("button_press_event", picker.canvas, x, y, button, **more)
        picker.canvas.callbacks.process(event.name, event)


def press(picker, key):
    picker.canvas.callbacks.process("key_press_event", KeyEvent("key_press_event", picker.canvas, key))


@pytest.mark.parametrize("end", ["enter", "right"])
def test_clicks_trace_one_loop_after_another(arcs, end):
    picker = opened(arcs)
    click(picker, *CLICKS)
    press(picker, end) if end == "enter" else click(picker, [5, 5], button=MouseButton.RIGHT)
    click(picker, *ARCS[1][[0, 500, 1000, -1]])
    assert_finds(picker.loops, ARCS, arcs)
    press(picker, "escape")
    assert len(picker.loops) == 1


def test_dropping_keeping_and_undoing(arcs, arc_loops):
    picker = opened(arcs, arc_loops)
    click(picker, ARCS[0][700])
    assert_finds(picker.loops, ARCS[1:], arcs)
    counts = []
    for key in ["u", "a", "a", "ctrl+z", "u", "u", "u"]:
        press(picker, key)
        counts.append(len(picker.loops))
    assert counts == [2, 0, 2, 0, 2, 2, 2]
    click(picker, ARCS[0][700], ARCS[0][300])
    assert len(picker.loops) == 2


def test_a_traced_loop_joins_the_detected_ones_with_all_their_columns(arcs, arc_loops):
    picker = opened(arcs, arc_loops)
    click(picker, *CLICKS, modifiers=["shift"])
    assert len(picker.loops) == 3
    assert picker.loops.summary.colnames == arc_loops.summary.colnames
    assert picker.loops.samples(2).colnames == arc_loops.samples(0).colnames


def test_clicks_are_ignored_while_zooming(arcs, arc_loops):
    picker = opened(arcs, arc_loops)
    picker.canvas.widgetlock(object())
    click(picker, ARCS[0][700])
    assert len(picker.loops) == 2


@pytest.mark.parametrize(("second", "message"), [([12, 10], "span less than"), ([30, 60], "No clear loop")])
def test_trouble_is_shown_in_the_figure(arcs, second, message):
    picker = opened(arcs)
    click(picker, [10, 10], second)
    assert message in picker.get_supxlabel()


def test_loops_of_another_image_are_brought_over(arcs):
    part = arcs.submap([20, 90] * u.pix, top_right=[200, 199] * u.pix)
    picker = opened(part, as_loops(ARCS[:1], arcs))
    click(picker, ARCS[0][700] - [20, 90])
    assert len(picker.loops) == 0


def test_a_click_between_earlier_ones_amends_the_loop(arcs):
    picker = opened(arcs)
    click(picker, *CLICKS[[0, 2, 3, 1]])
    assert_finds(picker.loops, ARCS[:1], arcs)
    assert "between points 1 and 2" in picker.get_supxlabel()


@pytest.mark.parametrize(
    "clicks",
    [[(0, 0), (0, 50), (5, 60), (10, 50), (10, 25), (10, 0)], [(0, 0), (10, 50), (20, 0)], [(0, 0), (0, 0), (5, 5)]],
)
def test_clicks_round_a_hairpin_stay_in_order(clicks):
    clicks = np.array(clicks, float)
    assert [_place_among(clicks[:count], new) for count, new in enumerate(clicks)] == list(range(len(clicks)))


def test_a_notebook_warns_of_reading_too_early(arcs, monkeypatch):
    picker = opened(arcs)
    assert repr(picker) == "<LoopPicker: .loops holds what you pick>"
    monkeypatch.setattr("matplotlib.pyplot.get_backend", lambda: "widget")
    with pytest.warns(wtmm.WTMMWarning, match="later cell"):
        assert not picker.loops
