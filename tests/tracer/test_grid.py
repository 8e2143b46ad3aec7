import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from sunpy_wtmm._tracer.grid import PERIOD, Grid, zoom_for


@pytest.mark.parametrize(
    ("megametres", "zoom"),
    [(0.11, 0.5), (0.36, 1), (0.435, 1), (1.15, 2), (1.74, 3), (np.nan, 1), (1e-5, 1), (2600, 1)],
)
def test_zoom_suits_the_pixel_and_ignores_nonsense(megametres, zoom):
    assert zoom_for(megametres, (1024, 1024)) == zoom


def test_a_huge_coarse_image_is_subdivided_less():
    assert zoom_for(1.74, (3000, 3000)) == 2


@given(st.sampled_from([0.5, 1, 2, 3]), st.integers(0, 99))
def test_grid_holds_the_cubic_spline_with_its_brightest_spot_on_the_grid(zoom, seed):
    image = np.random.default_rng(seed).normal(size=(40, 37)).astype(np.float32)
    spot = np.array([seed % 39, seed % 36])
    image[spot[0] : spot[0] + 2, spot[1] : spot[1] + 2] = 6
    image[(spot[0] + 9) % 40, 5] = 9
    grid, on_grid = Grid.lay_out(image, None, zoom)
    y, x = np.nonzero(~grid.outside)
    expected = ndimage.map_coordinates(image, grid.to_image(x, y)[::-1], mode="mirror")
    np.testing.assert_allclose(on_grid[y, x], expected, atol=1e-4)
    brightest = spot * grid.pixel + grid.margin[::-1]
    assert not np.any(brightest % PERIOD)
