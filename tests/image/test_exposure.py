import warnings

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.time import Time
from drawn import X, as_map

import sunpy_wtmm as wtmm


def frames(levels, exposures, unit):
    maps = [as_map(level * (1 + X / 1e4), time=Time("2014-03-01") + i * u.s) for i, level in enumerate(levels)]
    for smap, exposure in zip(maps, exposures, strict=True):
        smap.meta["exptime"], smap.meta["bunit"] = exposure, unit
        if unit is None:
            del smap.meta["bunit"]
    return maps


def slit_levels(maps, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Could not parse unit string")
        slit = maps[0].wcs.pixel_to_world([0, 0], [20, 40])
        return wtmm.time_distance(maps, slit, solar_rotation=False, **options).brightness[:, 0]


@pytest.mark.parametrize("unit", ["DN", "ct", "ph", "counts / pixel", "Corrected DN", "Photons", "unknown", None])
def test_counts_are_divided(unit):
    np.testing.assert_allclose(slit_levels(frames([20, 22], [2, 2.2], unit)).value, 10)


@pytest.mark.parametrize(
    "unit", ["DN/s", "DN/sec", "counts/s", "PHOTONS/SEC", "cps", "W m-2 sr-1", "MSB", "K", "", "ratio", "log10(DN)"]
)
def test_nothing_else_is_divided(unit):
    np.testing.assert_allclose(slit_levels(frames([20, 22], [2, 2.2], unit)).value, [20, 22])


def test_values_with_no_unit_that_ignore_the_exposure_are_left_alone():
    np.testing.assert_allclose(slit_levels(frames([20, 20], [2, 0.5], None)).value, 20)


def test_counts_that_ignore_the_exposure_are_suspect():
    with pytest.warns(wtmm.WTMMWarning, match="per_second=False"):
        slit_levels(frames([20, 20], [2, 0.5], "DN"))


@pytest.mark.parametrize("bad", [0, -1, np.nan, None])
def test_only_the_frame_with_no_exposure_is_blanked(bad):
    with pytest.warns(wtmm.WTMMWarning, match="frame 1,"):
        levels = slit_levels(frames([20, 3, 5], [2, bad, 0.5], "DN"))
    assert u.allclose(levels, [10, np.nan, 10] * u.DN / u.s, equal_nan=True)


def test_the_switch():
    assert u.allclose(slit_levels(frames([20, 5], [2, 0.5], "DN"), per_second=False), [20, 5] * u.DN)
    assert u.allclose(slit_levels(frames([20, 5], [2, 0.5], "K"), per_second=True), 10 * u.K / u.s)
    np.testing.assert_allclose(slit_levels(frames([20, 5], [2, 0.5], "DN/sec"), per_second=True).value, [20, 5])
    with pytest.raises(ValueError, match="EXPTIME"):
        slit_levels(frames([20, 5], [0, 0], "DN"), per_second=True)
    with pytest.raises(TypeError, match="per_second"):
        slit_levels(frames([20, 5], [2, 0.5], "DN"), per_second="no")


def changed(maps, data=lambda values: values, **keywords):
    metas = [{**{key: value for key, value in smap.meta.items() if key != "exptime"}, **keywords} for smap in maps]
    return [sunpy.map.Map(data(smap.data), meta) for smap, meta in zip(maps, metas, strict=True)]


@pytest.mark.parametrize("keyword", ["sht_mdur", "exposure", "xposure"])
def test_other_names_of_the_exposure(keyword):
    maps = changed(frames([20, 5], [1, 1], None))
    maps[0].meta[keyword], maps[1].meta[keyword] = 2, 0.5
    np.testing.assert_allclose(slit_levels(maps).value, 10)


def test_a_lost_exposure_is_noticed_only_if_it_changed():
    slit_levels(changed(frames([20, 21], [1, 1], None)))
    with pytest.warns(wtmm.WTMMWarning, match="reproject_to drops it"):
        slit_levels(changed(frames([20, 5], [1, 1], None)))


def test_a_bias_is_noticed_and_not_taken_for_a_rate():
    maps = frames([20, 5], [2, 0.5], None)
    with pytest.warns(wtmm.WTMMWarning, match="bias"):
        assert slit_levels([sunpy.map.Map(smap.data + 700, smap.meta) for smap in maps]).unit == 1 / u.s


@pytest.mark.parametrize(("dtype", "keywords"), [("u1", {}), ("f4", {"helioviewer": " "}), ("f4", {"hv_comment": "x"})])
@pytest.mark.parametrize("unit", ["DN", "DN/s"])
def test_a_picture_has_no_unit_and_is_never_divided(dtype, keywords, unit):
    maps = changed(frames([20, 22], [1, 1], unit), lambda values: values.astype(dtype), exptime=2, **keywords)
    assert u.allclose(slit_levels(maps), [20, 22] * u.one)
    with pytest.warns(wtmm.WTMMWarning, match="grey levels"):
        assert u.allclose(slit_levels(maps, per_second=True), [20, 22] * u.one)
