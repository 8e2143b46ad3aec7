import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from drawn import ARCS, as_loops, as_map, pixels
from sunpy.coordinates import HeliographicCarrington

import sunpy_wtmm as wtmm
from sunpy_wtmm._geometry import Geometry


@pytest.fixture(scope="module")
def carrington(arcs):
    middle = arcs.center.transform_to(HeliographicCarrington(observer=arcs.observer_coordinate, obstime=arcs.date))
    scale = [0.04, 0.04] * u.deg / u.pix
    return arcs.reproject_to(sunpy.map.make_fitswcs_header((240, 240), middle, scale=scale, projection_code="CAR"))


def test_angles_on_a_carrington_map_are_those_of_the_surface_seen_from_above(arcs, carrington):
    on_sky = as_loops(ARCS, arcs)
    with pytest.warns(wtmm.WTMMWarning, match="projection on the solar surface"):
        loops = wtmm.LoopSet.from_coords(on_sky, carrington)
    with pytest.warns(wtmm.WTMMWarning, match="projection on the solar surface"):
        found = wtmm.detect_loops(carrington, max_width=10 * u.arcsec)
    # The arcs lie 17° from the middle of the disk, which shortens them by up to 5%.
    np.testing.assert_allclose(loops.summary["length"] / on_sky.summary["length"], 1.025, atol=0.025)
    np.testing.assert_allclose(found.summary["width"].to_value(u.arcsec), [2.9, 2.9], rtol=0.15)
    np.testing.assert_allclose(pixels(wtmm.LoopSet.from_coords(loops, arcs))[0], ARCS[0], atol=1e-3)


@pytest.mark.parametrize(
    "change",
    [{"cdelt1": 0}, {"cdelt1": np.nan}, {"cdelt2": 1e5}, {"cdelt1": 1e-12}, {"cunit1": "deg", "cunit2": "deg"}],
)
def test_a_nonsensical_plate_scale_leaves_the_pixel_positions_right(arcs, change):
    with pytest.warns(wtmm.WTMMWarning, match="plate scale"):
        loops = wtmm.detect_loops(sunpy.map.Map(arcs.data, {**arcs.meta, **change}))
    assert len(loops) == 2
    radii = [np.median(np.hypot(*(curve - (110, 100)).T)) for curve in pixels(loops)]
    assert np.isclose(radii, 80, atol=0.3).any()


def test_a_snapshot_is_used_again_only_while_the_map_is_unchanged():
    smap = as_map(np.zeros((20, 20)))
    first = Geometry.of_map(smap)
    assert Geometry.of_map(smap) is first
    smap.meta["cdelt1"] *= 2
    assert Geometry.of_map(smap).stretch == pytest.approx((2, 1))
    smap.wcs.wcs.cdelt[1] *= 2
    assert Geometry.of_map(smap).stretch == first.stretch == (1, 1)
