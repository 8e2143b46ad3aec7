import astropy.units as u
import numpy as np
import pytest
from drawn import PIXEL, X, Y, as_loops, as_map, noisy_map

import sunpy_wtmm as wtmm


def test_slope_of_a_known_power_law(arcs):
    lengths = 70 * ((np.arange(200) + 0.5) / 200) ** (-1 / 2.8)
    loops = as_loops([[(0, 0), (length, 0)] for length in [*lengths, 20]], arcs)
    result = wtmm.length_statistics(loops, min_length=70 * PIXEL)
    assert result.count == 200
    assert u.allclose(result.longest, lengths[0] * PIXEL)
    assert result.slope == pytest.approx(-2.8, abs=0.01)
    assert result.slope_error == pytest.approx(2.8 / 200**0.5, rel=0.01)


def test_nothing_has_no_slope(arc_loops):
    result = wtmm.length_statistics(arc_loops[:0])
    assert (result.count, result.longest) == (0, 0 * u.pix)
    assert np.isnan(result.slope)


def test_scan_agrees_with_single_scales(region):
    scales = wtmm.wavelet_scales()[[0, 6, 25, 49]]
    for row in wtmm.scan_scales(region.map, scales):
        single = wtmm.length_statistics(wtmm.detect_edges(region.map, row["scale"]))
        assert (row["count"], row["longest"]) == (single.count, single.longest)


@pytest.mark.parametrize(
    ("image", "expected"), [(X > 100, 0), (X == 100, -1), ((X == 100) & (Y == 90), -2)], ids=["step", "line", "point"]
)
def test_scaling_index_of_a_singularity(image, expected):
    smap = as_map(image * 1.0)
    edges = wtmm.detect_edges(smap, threshold=1e-3)
    assert len(edges)
    np.testing.assert_allclose(wtmm.scaling_indices(smap, edges, wtmm.wavelet_scales()[2:22]), expected, atol=0.05)


def test_scaling_index_of_white_noise():
    smap = noisy_map(0 * X)
    assert np.nanmedian(wtmm.scaling_indices(smap, wtmm.detect_edges(smap, threshold=0))) == pytest.approx(-1, abs=0.2)


def test_scaling_indices_need_edges_of_the_same_image(arcs, arc_loops, region):
    with pytest.raises(ValueError, match="detect_edges"):
        wtmm.scaling_indices(arcs, arc_loops)
    with pytest.raises(ValueError, match="another image"):
        wtmm.scaling_indices(region.map, wtmm.detect_edges(arcs))


def test_the_papers_figures(paper_region):
    result = wtmm.length_statistics(wtmm.detect_edges(paper_region))
    assert result.count == pytest.approx(140, rel=0.1)
    assert result.longest.value == pytest.approx(486, rel=0.1)
