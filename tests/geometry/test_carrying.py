import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.coordinates import SkyCoord
from astropy.time import Time
from drawn import SHAPE, as_map
from hypothesis import given
from hypothesis import strategies as st
from sunpy.coordinates import (
    Heliocentric,
    HeliocentricInertial,
    HeliographicCarrington,
    HeliographicStonyhurst,
    Helioprojective,
    HelioprojectiveRadial,
    SphericalScreen,
    propagate_with_solar_surface,
)

import sunpy_wtmm as wtmm
from sunpy_wtmm._geometry import Geometry, carry

START = Time("2014-03-01T12:00")
POINTS = np.array([[20.0, 30], [100, 120], [200, 60]])


def view(hours=0, lon=0, au=1.0, centre=(-150, 250), roll=0):
    time = START + hours * u.h
    observer = HeliographicStonyhurst(lon * u.deg, -7 * u.deg, au * u.AU, obstime=time)
    middle = SkyCoord(*centre, unit=u.arcsec, frame=Helioprojective(observer=observer, obstime=time))
    scale = [0.6, 0.6] * u.arcsec / u.pix
    return sunpy.map.Map(
        np.zeros(SHAPE), sunpy.map.make_fitswcs_header(SHAPE, middle, scale=scale, rotation_angle=roll * u.deg)
    )


def points_of(smap):
    return smap.wcs.pixel_to_world(*POINTS.T)


def carried(coords, smap, **options):
    return carry(coords, Geometry.of_map(smap), **options)


@given(st.floats(-48, 48), st.floats(-30, 30), st.floats(0.3, 1.1), st.floats(-180, 180))
def test_points_on_the_disk_go_where_sunpy_turns_them(hours, lon, au, roll):
    coords, target = points_of(view()), view(hours, lon, au, roll=roll)
    with propagate_with_solar_surface():
        expected = np.column_stack(target.wcs.world_to_pixel(coords))
    np.testing.assert_allclose(carried(coords, target), expected, atol=2e-3)


@pytest.mark.parametrize("solar_rotation", [True, False])
@pytest.mark.parametrize(
    "kind", [HeliographicStonyhurst, HeliographicCarrington, HeliocentricInertial, Heliocentric, HelioprojectiveRadial]
)
def test_the_frame_in_which_points_are_given_makes_no_difference(kind, solar_rotation):
    source, target = view(), view(5)
    observer = {"observer": source.observer_coordinate} if "observer" in kind.frame_attributes else {}
    other = points_of(source).transform_to(kind(obstime=START, **observer))
    plain = carried(points_of(source), target, solar_rotation=solar_rotation)
    np.testing.assert_allclose(carried(other, target, solar_rotation=solar_rotation), plain, atol=1e-3)
    assert (np.abs(plain - POINTS).max() > 50) == solar_rotation


def test_a_missing_time_observer_or_radius_is_the_image_s():
    smap = view()
    sky = points_of(smap)
    carrington = sky.transform_to(HeliographicCarrington(observer=smap.observer_coordinate, obstime=START))
    stonyhurst = sky.heliographic_stonyhurst
    for bare in (
        SkyCoord(sky.Tx, sky.Ty, frame=Helioprojective),
        SkyCoord(sky.Tx, sky.Ty, frame=Helioprojective, obstime=START),
        SkyCoord(stonyhurst.lon, stonyhurst.lat, frame=HeliographicStonyhurst),
        SkyCoord(carrington.lon, carrington.lat, frame=HeliographicCarrington),
    ):
        np.testing.assert_allclose(carried(bare, smap), POINTS, atol=1e-3)


@pytest.mark.parametrize("other", [{"lon": 20}, {"au": 0.99}])
def test_another_observer_s_angles_are_converted_without_rotation_too(other):
    coords, target = points_of(view(**other)), view()
    expected = np.column_stack(target.wcs.world_to_pixel(coords))
    np.testing.assert_allclose(carried(coords, target, solar_rotation=False), expected, atol=1e-3)


def test_the_caller_s_contexts_change_nothing():
    coords, target = points_of(view()), view(3)
    plain = carried(coords, target)
    with SphericalScreen(coords.observer), propagate_with_solar_surface("rigid"):
        np.testing.assert_array_equal(carried(coords, target), plain)


def test_points_off_the_limb_keep_their_place_beside_the_disk():
    coords = points_of(view(centre=(1100, 0)))
    np.testing.assert_allclose(carried(coords, view(6, centre=(1100, 0))), POINTS, atol=1e-6)
    nearer = view(48, lon=2, au=0.98, centre=(0, 0))
    seen = nearer.wcs.pixel_to_world(*carried(coords, nearer).T)
    np.testing.assert_allclose(seen.Tx / coords.Tx, 1 / 0.98, rtol=1e-4)


def test_points_that_have_set_are_nowhere():
    assert np.isnan(carried(points_of(view()), view(13 * 24))).all()


def test_curves_behind_the_sun_are_refused_or_cut():
    smap = as_map(np.zeros(SHAPE))

    def on_equator(*lon):
        return SkyCoord(lon * u.deg, 0 * u.deg, frame=HeliographicStonyhurst, obstime=smap.date)

    with pytest.raises(ValueError, match="behind the Sun"):
        wtmm.LoopSet.from_coords([on_equator(160, 170)], smap)
    with pytest.warns(wtmm.WTMMWarning, match="points 0 to 2"):
        assert len(wtmm.LoopSet.from_coords([on_equator(60, 70, 80, 110, 120)], smap)[0]) == 3
