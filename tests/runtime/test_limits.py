import astropy.units as u
import pytest
from drawn import ARCS, as_loops, as_map

import sunpy_wtmm as wtmm
from sunpy_wtmm._runtime.progress import progress_bar

CALLS = {
    "measure_loops": lambda maps, loops: wtmm.measure_loops(maps[0], loops),
    "one curve": lambda maps, loops: wtmm.measure_loops(maps[0], loops[0]),
    "straighten": lambda maps, loops: wtmm.straighten(maps[0], loops, width=3 * u.pix),
    "time_distance": lambda maps, loops: wtmm.time_distance(maps, loops[0]),
    "measure_motion": wtmm.measure_motion,
    "compare_loops": lambda maps, loops: wtmm.compare_loops(loops, loops),
    "reconstruct_loops": lambda maps, loops: wtmm.reconstruct_loops(loops, loops),
    "to_labels": lambda maps, loops: loops.to_labels(),
}


@pytest.fixture(scope="module")
def maps(arcs):
    return [arcs, as_map(arcs.data, time="2014-03-01T12:01")]


@pytest.mark.parametrize("call", CALLS)
def test_a_lost_decimal_point_is_refused(maps, call):
    with pytest.raises(ValueError, match="mistyped point"):
        CALLS[call](maps, as_loops([[(60, 190), (128, 150), (19612, 190)]], maps[0]))


def test_sizes_far_beyond_the_image_are_refused(maps):
    loops = as_loops(ARCS, maps[0])
    with pytest.raises(ValueError, match=r"width is 6,000 pixels, more than the limit of 448"):
        wtmm.time_distance(maps, loops[0], width=1 * u.deg)
    with pytest.raises(ValueError, match="max_shift"):
        wtmm.track_loops(maps, max_shift=1 * u.deg)
    with pytest.raises(ValueError, match="count"):
        wtmm.wavelet_scales(10**10)
    with pytest.raises(ValueError, match="max_shift"):
        wtmm.measure_motion(maps, loops, max_shift=1 * u.deg)
    with pytest.raises(ValueError, match="pairs of points"):
        wtmm.compare_loops(loops[[0] * 20], loops[[0] * 20], tolerance=1 * u.deg)


def test_a_progress_bar_says_what_is_done(capsys):
    progress_bar(3, "frame", True, "Measuring").close()
    assert "Measuring" in capsys.readouterr().err
