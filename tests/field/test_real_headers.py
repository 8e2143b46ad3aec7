import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.coordinates import SkyCoord
from sunpy.coordinates import HeliographicStonyhurst, get_earth
from sunpy.data.test import get_dummy_map_from_header, get_test_filepath

from sunpy_wtmm._geometry import Geometry
from sunpy_wtmm.field._model.magnetogram import Magnetogram


@pytest.mark.parametrize(
    "name", ["hmi_cea_sharp_magnetogram", "hmi_sharp_magnetogram", "hmi_synoptic", "gong_synoptic"]
)
def test_an_archive_s_magnetogram_is_read_where_sunpy_puts_its_pixels(name):
    blank = get_dummy_map_from_header(get_test_filepath(f"{name}.header"))
    rows, columns = blank.data.shape
    ramp = 100 * (np.arange(columns) / columns - 0.5) + 300 * (np.arange(rows)[:, None] / rows - 0.5)
    smap, time = sunpy.map.Map(ramp, blank.meta), blank.reference_date
    centre = SkyCoord(0 * u.arcsec, 0 * u.arcsec, frame="helioprojective", observer=get_earth(time), obstime=time)
    image = sunpy.map.Map(np.zeros((64, 64)), sunpy.map.make_fitswcs_header((64, 64), centre))

    magnetogram = Magnetogram.of(smap, Geometry.of_map(image).viewpoint)
    coords = smap.wcs.pixel_to_world([0.4 * columns, 0.6 * columns], [0.45 * rows, 0.55 * rows])
    places = coords.transform_to(HeliographicStonyhurst(obstime=time)).make_3d().cartesian.xyz.to_value(u.Mm).T
    np.testing.assert_allclose(magnetogram.at(places)[0], [-25, 25], atol=0.5)
    assert magnetogram.is_synoptic == name.endswith("synoptic")
