import astropy.units as u
import numpy as np
import sunpy.map
from drawn import as_loops, line, pixels

import sunpy_wtmm as wtmm
from sunpy_wtmm import visualization


def test_pairs_have_the_same_colours_in_both_images(pair):
    a, b = pair
    matches = wtmm.match_loops(a.loops, b.loops[::-1])
    left, right = (
        axes.collections[-1] for axes in visualization.plot_matches(a.map, b.map, a.loops, b.loops[::-1], matches)
    )
    np.testing.assert_array_equal(left.get_colors(), right.get_colors())
    np.testing.assert_allclose(right.get_segments()[0], pixels(b.loops)[matches["index_a"][0]], atol=1e-6)


def test_epipolar_line_passes_through_the_true_point(pair):
    a, b = pair
    axes = visualization.plot_loops(b.map, b.loops[:0])
    [line] = visualization.plot_epipolar_line(a.loops[0][100], axes=axes).get_segments()
    assert np.hypot(*(line - pixels(b.loops)[0][100]).T).min() < 0.7


def test_third_observer_sees_the_loops_unless_the_sun_is_in_front(pair):
    loops = wtmm.reconstruct_loops(pair[0].loops, pair[1].loops)
    third = wtmm.data.simulated_region(count=0, longitude=60 * u.deg).map

    def share_drawn(longitude):
        axes = visualization.plot_loops(sunpy.map.Map(third.data, {**third.meta, "hgln_obs": longitude}), loops)
        return np.isfinite(np.concatenate([path.vertices for path in axes.collections[-1].get_paths()])).mean()

    assert share_drawn(60) > 0.98
    assert 0.1 < share_drawn(115) < 0.9
    assert share_drawn(180) == 0


def test_one_line_per_loop_in_3d_and_per_detection_in_tracks(pair, sequence, tracks):
    assert len(visualization.plot_loops_3d(wtmm.reconstruct_loops(pair[0].loops, pair[1].loops)).lines) == 10
    axes = visualization.plot_tracks(sequence[0].map, tracks[:2])
    assert sum(len(each.get_paths()) for each in axes.collections) == tracks[:2].summary["frames"].sum()


def test_numbers_lie_on_their_curves_and_within_the_image(arcs):
    loops = as_loops([line((10, 10), (90, 10)), line((500, 5), (600, 5)), line((10, 11), (90, 11))], arcs)
    texts = visualization.plot_loops(arcs, loops, numbers=True).texts
    assert [text.get_text() for text in texts] == ["0", "2"]
    (x0, y0), (x2, y2) = (text.get_position() for text in texts)
    np.testing.assert_allclose([x0, y0, y2], [50, 10, 11], atol=0.1)
    assert abs(x2 - x0) > 10
