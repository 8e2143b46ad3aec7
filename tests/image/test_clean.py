"""Every kind of fault in a Map gives the clean result, from both detectors."""

import astropy.units as u
import dask.array
import numpy as np
import pytest
import sunpy.map
from drawn import ARCS, X, Y, as_map, assert_finds, pixels, with_data
from hypothesis import given
from hypothesis import strategies as st

import sunpy_wtmm as wtmm

DETECTORS = [wtmm.detect_loops, wtmm.detect_edges]
HOLES = ((abs(X - 110) < 9) & (abs(Y - 130) < 9)) | (X == 70) | ((X < 12) & (Y < 30))


def holed(smap, fill):
    return with_data(smap, np.where(HOLES, fill, smap.data))


FAULTS = {
    "big-endian integers": lambda m: with_data(m, m.data.astype(">i2")),
    "half precision": lambda m: with_data(m, m.data.astype("f2")),
    "eight bits": lambda m: with_data(m, (13 * np.sqrt(m.data)).astype("u1")),
    "Fortran order": lambda m: with_data(m, np.asfortranarray(m.data)),
    "huge offset": lambda m: with_data(m, m.data + 1e12),
    "NaN": lambda m: holed(m, np.nan),
    "infinity": lambda m: holed(m, -np.inf),
    "mask": lambda m: with_data(m, holed(m, 1e9).data, mask=HOLES),
    "masked array": lambda m: with_data(m, np.ma.array(holed(m, 1e9).data, mask=HOLES)),
    "BLANK": lambda m: sunpy.map.Map(holed(m, -32768).data.astype("i2"), {**m.meta, "blank": -32768}),
    "Dask": lambda m: with_data(m, dask.array.from_array(m.data, 50)),
    "cropped": lambda m: m.submap([11, 5] * u.pix, top_right=[210, 196] * u.pix),
    "rotated": lambda m: m.rotate(25 * u.deg),
    "rotated, zero corners": lambda m: m.rotate(25 * u.deg, missing=0),
    "binned 1 x 2": lambda m: m.superpixel([1, 2] * u.pix),
    "binned 2 x 1": lambda m: m.superpixel([2, 1] * u.pix),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_gives_the_clean_result(arcs, fault):
    smap = FAULTS[fault](arcs)
    assert_finds(wtmm.detect_loops(smap), ARCS, arcs)
    found, clean = (wtmm.detect_edges(each, min_length=40 * u.pix) for each in (smap, arcs))
    assert wtmm.compare_loops(found, clean).f1 > 0.95


@given(st.integers(-200, 200), st.floats(-1000, 1000))
def test_any_scaling_and_offset(arcs, arc_loops, exponent, offset):
    factor = 1.7 * 10.0**exponent
    loops = wtmm.detect_loops(with_data(arcs, (arcs.data + offset) * factor))
    assert u.allclose(loops.summary["length"], arc_loops.summary["length"], rtol=1e-3)
    assert u.allclose(loops.summary["brightness"] / factor, arc_loops.summary["brightness"], rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.* of the image is set aside")
@pytest.mark.parametrize("detect", DETECTORS)
def test_nothing_is_found_under_a_mask_and_the_input_is_untouched(arcs, detect):
    smap = with_data(arcs, holed(arcs, np.nan).data, mask=Y > 95)
    smap.data.flags.writeable = smap.mask.flags.writeable = False
    header = dict(smap.meta)
    assert 70 < np.concatenate(pixels(detect(smap)))[:, 1].max() < 96
    assert dict(smap.meta) == header


def test_off_limb_loops_have_their_length(arcs, arc_loops):
    loops = wtmm.detect_loops(as_map(arcs.data, centre=(1200, 0)))
    assert u.allclose(loops.summary["length"], arc_loops.summary["length"], rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.* of the image is set aside")
@given(st.integers(16, 70), st.integers(16, 70), st.floats(0, 0.9), st.sampled_from(DETECTORS))
def test_small_and_ragged_images_give_finite_results(arcs, rows, columns, share, detect):
    data = arcs.data[30 : 30 + rows, 50 : 50 + columns].copy()
    data[np.random.default_rng(rows).random(data.shape) < share] = np.nan
    assert np.isfinite(detect(as_map(data)).summary["length"]).all()


@pytest.mark.parametrize("detect", DETECTORS)
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.full((40, 40), np.nan), "no finite"),
        (np.ones((3, 40)), "too small"),
        (np.broadcast_to(np.float32(1), (50_000, 50_000)), "too large"),
        (np.ones((40, 40), complex), "real numbers"),
    ],
)
def test_what_cannot_work_is_refused(detect, data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        detect(as_map(data))


def test_an_array_is_not_a_map(arcs):
    with pytest.raises(TypeError, match="sunpy Map"):
        wtmm.detect_loops(arcs.data)
