import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from drawn import ARCS, as_loops, as_map, pixels

import sunpy_wtmm as wtmm

LATER = "2014-03-01T13:00:00"


def with_keywords(smap, keywords):
    return sunpy.map.Map(smap.data, {**smap.meta, **keywords})


def shift(smap, loops, **options):
    return np.mean(pixels(wtmm.measure_loops(smap, loops, **options))[0] - pixels(loops)[0], axis=0)[0]


@pytest.fixture(scope="module")
def loop(arcs):
    return as_loops([ARCS[0][::100]], arcs)


def test_a_date_that_contradicts_the_coordinates_is_named_if_it_matters(arcs, loop):
    half_restored = with_keywords(arcs, {"date-avg": arcs.date.isot, "date-obs": LATER})
    with pytest.warns(wtmm.WTMMWarning, match="DATE-OBS"):
        shift(half_restored, loop)
    with pytest.warns(wtmm.WTMMWarning, match="DATE-OBS"):
        shift(arcs, as_loops(ARCS[:1], half_restored))
    with pytest.warns(wtmm.WTMMWarning, match="DATE-OBS"):
        wtmm.time_distance([arcs, half_restored], loop[0])
    assert shift(half_restored, loop, solar_rotation=False) == pytest.approx(0, abs=1e-6)
    assert shift(half_restored, as_loops(ARCS[:1], half_restored)) == 0


def test_with_both_dates_restored_the_sun_turns_as_for_the_original(arcs, loop):
    restored = with_keywords(arcs, {"date-avg": "2014-03-01T13:00:08", "date-obs": LATER})
    assert shift(restored, loop) == pytest.approx(shift(as_map(arcs.data, time=LATER), loop), abs=0.1)


@pytest.mark.parametrize("factor", [0.5, 2, 1e-3])
def test_an_impossible_radius_of_the_sun_is_not_believed(arcs, loop, factor):
    wrong = with_keywords(arcs, {"rsun_ref": factor * 695.7e6})
    its_loop = as_loops([ARCS[0][::100]], wrong)
    assert shift(with_keywords(wrong, {"date-obs": LATER}), its_loop) == pytest.approx(
        shift(with_keywords(arcs, {"date-obs": LATER}), loop), abs=0.01
    )
    assert u.allclose(*(wtmm.deproject_loops(each).summary["apex_height"] for each in (its_loop, loop)), rtol=0.01)
