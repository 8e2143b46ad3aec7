import numpy as np
import pytest

from sunpy_wtmm.field._fitting.errors import LENGTH_FLOOR, errors_of
from sunpy_wtmm.field._fitting.lines import Line, Path


def straight(length, aside=0.0):
    arc = np.linspace(-length / 2, length / 2, 11)
    return Path(np.column_stack([arc, np.full(11, aside), 0 * arc]), arc)


def line(path):
    return Line(path, [path], np.ones(11), True, 0.0, 0.0, 0.0)


def test_models_that_disagree_widen_the_errors_of_one_that_is_sure():
    sure, other = line(straight(100)), line(straight(140, aside=6))
    assert errors_of(sure, [sure]).of_length == pytest.approx(100 * LENGTH_FLOOR)
    errors = errors_of(sure, [sure, other])
    assert errors.of_length == pytest.approx(np.hypot(40 / 2**0.5, 100 * LENGTH_FLOOR))
    assert errors.of_points[5] == pytest.approx(6 / 2**0.5)


def test_a_line_that_starts_below_the_surface_has_finite_errors():
    buried = line(straight(0))
    assert np.isfinite(np.append(*errors_of(buried, [buried, line(straight(50))]))).all()
