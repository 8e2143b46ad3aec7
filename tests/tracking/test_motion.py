import weakref
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from drawn import as_loops, as_map
from sunpy.coordinates import propagate_with_solar_surface
from tracking.swaying import START, X, arch, dated, image, noisy, top_in_pixels

import sunpy_wtmm as wtmm
from sunpy_wtmm._curveset import curves_of
from sunpy_wtmm._io.images import read_map
from sunpy_wtmm.loopset import geometry_of

FRAMES = np.arange(13)


def measured(maps, **options):
    return wtmm.measure_motion(maps, arch(maps[0]), **{"remove_jitter": False, **options})[0]


@pytest.mark.parametrize(("amplitude", "period"), [(0.01, 6), (0.5, 2.4), (0.1, len(FRAMES)), (12, 12)])
def test_motions_of_any_size_and_period_keep_their_amplitude(amplitude, period):
    rises = amplitude * np.sin(2 * np.pi * FRAMES / period)
    motion = measured(dated([image(rise) for rise in rises])[::-1])
    assert np.abs(top_in_pixels(motion) - rises).max() < 0.1 * amplitude
    assert np.ptp(motion.displacement[:, 0]) < 0.5 * np.ptp(motion.displacement)
    assert motion.plot().get_array().shape == motion.displacement.T.shape


def test_errors_match_the_scatter_whatever_the_exposure_brightness_and_background():
    maps = noisy([(image(peak=200 + 30 * k) + k * X / 4) * (3 if k % 2 else 0.5) for k in FRAMES])
    motion = measured(maps)
    assert np.abs(top_in_pixels(motion)).max() < 0.1
    assert 0.6 < np.sqrt(np.mean((motion.displacement / motion.error) ** 2)) < 1.4
    x, y = maps[0].wcs.world_to_pixel(motion.coords[len(motion.distance) // 2])
    assert np.hypot(x - 80, y - 85) < 0.1


def test_jitter_is_taken_out_and_the_sway_left_in():
    jitters, rises = np.random.default_rng(1).normal(0, 0.7, (13, 2)), 0.3 * np.sin(np.pi * FRAMES / 3)
    maps = noisy([image(*each, points=2000) for each in zip(rises, jitters, strict=True)])
    assert np.std(top_in_pixels(measured(maps, remove_jitter=True)) - rises) < 0.05
    assert np.std(top_in_pixels(measured(maps)) - rises - jitters[:, 1]) < 0.05


@pytest.mark.parametrize("size", [3, 13])
def test_large_jitter_is_no_motion_anywhere_on_the_loop_in_any_order(size):
    jitters = size * np.column_stack([np.sin(FRAMES[:7] - 3), np.sin(2 * (FRAMES[:7] - 3))])
    maps = noisy([image(0, jitter, points=2000) for jitter in jitters])
    [forwards], [backwards] = (wtmm.measure_motion(each, arch(maps[3])) for each in (maps, iter(maps[::-1])))
    assert np.abs(forwards.displacement).max() < 0.1 * u.Mm
    assert u.allclose(forwards.displacement, backwards.displacement)


def test_loops_with_unknown_points_and_widths_are_measured_as_far_as_they_go():
    maps = dated([image(0), image(0.5)])
    loops = arch(maps[0]) + arch(maps[0]) + arch(maps[0])
    curves = curves_of(loops)
    x = np.where(
        (curves.owners == 2) | ((curves.owners == 1) & (curves.per_point["x"] < 40)), np.nan, curves.per_point["x"]
    )
    spoilt = replace(
        curves, per_point={**curves.per_point, "x": x}, per_curve={"width": [3, np.nan, np.nan] * u.arcsec}
    )
    motions = wtmm.measure_motion(maps, wtmm.LoopSet(spoilt, geometry_of(loops), {}), remove_jitter=False)
    assert [np.ptp(top_in_pixels(each)) for each in motions] == pytest.approx([0.5, 0.5, np.nan], abs=0.1, nan_ok=True)


def test_a_gap_in_time_is_drawn_blank():
    maps = dated([image()] * 40)
    mesh = measured(maps[:3] + maps[37:]).plot()
    edges, is_drawn = mesh.get_coordinates()[0, :, 0], ~np.ma.getmaskarray(mesh.get_array()).all(axis=0)
    assert np.diff(edges)[is_drawn].tolist() == pytest.approx([12] * 6)


@pytest.mark.parametrize("dark", [0, 4])
def test_a_dark_frame_does_not_spoil_the_jitter_of_the_others(dark):
    jitters = np.random.default_rng(1).normal(0, 0.7, (13, 2))
    images = np.array([each.data for each in noisy([image(0, jitter, points=2000) for jitter in jitters])])
    images[dark] = np.random.default_rng(0).normal(size=X.shape)
    maps = dated(images)
    top = top_in_pixels(wtmm.measure_motion(maps, arch(maps[6]))[0])
    assert list(np.flatnonzero(np.isnan(top))) == [dark]
    assert np.nanstd(top) < 0.05


def test_jitter_that_cannot_be_measured_is_announced():
    with pytest.warns(wtmm.WTMMWarning, match="jitter"):
        measured(noisy([image()] * 2), remove_jitter=True)


def test_solar_rotation_is_no_motion():
    first = as_map(image().T, time=START)
    loops = as_loops([np.column_stack([np.full(40, 85.0), np.arange(60, 100)])], first)
    maps = [as_map(first.data, time=START + 5 * k * u.min) for k in range(3)]
    with propagate_with_solar_surface():
        turned = [each.wcs.world_to_pixel(loops[0][20])[0] - 85 for each in maps]
    maps = [as_map(image(jitter=(0, x)).T, time=each.date) for x, each in zip(turned, maps, strict=True)]
    for solar_rotation, expected in ((True, 0), (False, turned[-1])):
        [motion] = wtmm.measure_motion(maps, loops, remove_jitter=False, solar_rotation=solar_rotation)
        assert np.ptp(top_in_pixels(motion)) == pytest.approx(expected, abs=0.1)


def test_empty_dark_and_partly_lost_frames_are_gaps():
    images = np.array([each.data for each in noisy([image()] * 7)])
    images[0], images[2], images[4, :, 70:] = np.nan, np.random.default_rng(0).normal(size=X.shape), np.nan
    with pytest.warns(wtmm.WTMMWarning, match=r"empty frame 0 \(2014"):
        motion = measured(dated(images))
    assert list(np.flatnonzero(np.isnan(top_in_pixels(motion)))) == [0, 2, 4]
    assert np.isfinite(motion.displacement[4, 0])


def test_images_are_read_once_and_let_go():
    held = []

    def maps():
        for k in range(6):
            assert sum(each() is not None for each in held) <= 2
            smap = as_map(image(), (1200, 0), START + k * u.s)
            held.append(weakref.ref(smap.data))
            yield smap

    [motion] = wtmm.measure_motion(maps(), arch(dated([image()])[0]), remove_jitter=False)
    assert len(motion.times) == 6


def test_what_cannot_be_measured_is_refused(pair):
    maps = dated([image()] * 2)
    outside = as_loops([[[900, 900], [950, 900]]], maps[0])
    undated = dated([image()])[0]
    del undated.meta["date-obs"]
    cases = {
        "two or more": (maps[:1], arch(maps[0])),
        "outside": (maps, outside),
        "Frame 1 has no time": ([maps[0], undated], arch(maps[0])),
        "observer": ([pair[1].map], pair[0].loops),
    }
    for message, arguments in cases.items():
        with pytest.raises(ValueError, match=message):
            wtmm.measure_motion(*arguments)
    assert wtmm.measure_motion(maps, outside[:0]) == []


def test_real_loops_are_measured_to_a_twentieth_of_a_pixel(real):
    maps = [read_map(path) for path in sorted(real("aia_12s").glob("*.fits"))[:16]]
    motions = wtmm.measure_motion(maps, wtmm.detect_loops(maps[8], min_length=50 * u.pix)[:16])
    assert np.median([np.nanstd(np.diff(top_in_pixels(each), 2)) / np.sqrt(6) for each in motions]) < 0.06
