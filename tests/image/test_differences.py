import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from drawn import ARCS, X, Y, as_loops, as_map, noisy_map, tubes, with_data

import sunpy_wtmm as wtmm
from sunpy_wtmm._image.differences import is_difference


@pytest.fixture(scope="module")
def moved(arcs):
    return with_data(arcs, noisy_map(np.roll(tubes(ARCS), 2, axis=0), seed=1).data - arcs.data)


def test_finding_and_measuring_warn(moved):
    for call in (wtmm.detect_loops, lambda smap: wtmm.measure_loops(smap, as_loops(ARCS[:1], smap))):
        with pytest.warns(wtmm.WTMMWarning, match="difference image"):
            call(moved)


def test_following_warns_of_mere_noise_but_sampling_does_not():
    noise = np.random.default_rng(0).normal(0, 5, (3, *X.shape))
    maps = [as_map(values, time=f"2014-03-01T12:0{index}") for index, values in enumerate(noise)]
    loops = as_loops(ARCS[:1], maps[0])
    with pytest.warns(wtmm.WTMMWarning, match="3 of the 3 frames scatter"):
        wtmm.measure_motion(maps, loops, remove_jitter=False)
    wtmm.time_distance(maps, loops[0])
    wtmm.straighten(maps, loops, width=3 * u.pix)


@pytest.mark.parametrize("offset", [150, 200, 1000])
def test_an_offset_makes_no_difference_image(arcs, offset):
    assert not is_difference(with_data(arcs, arcs.data - offset))


def test_masked_pixels_do_not_count(arcs):
    smap = with_data(arcs, np.where(Y < 80, -200, arcs.data), mask=Y < 80)
    assert not is_difference(smap, in_sequence=True)


def test_real_differences_and_faint_images(real):
    first, last = (sunpy.map.Map(real(f"aia_12s/{name}.fits")) for name in ("00", "50"))
    assert is_difference(last - first.quantity)
    assert not is_difference(sunpy.map.Map(real("full_disk/aia_335.fits")), in_sequence=True)
