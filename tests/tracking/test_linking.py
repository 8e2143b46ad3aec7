import weakref

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.time import Time
from drawn import ARCS, as_loops, as_map, noisy_map, pixels, tubes
from sunpy.coordinates import propagate_with_solar_surface

import sunpy_wtmm as wtmm
from sunpy_wtmm._io.images import read_map

START = Time("2014-03-01T12:00")


def frames(shown, centre=(-150, 250)):
    """A frame every 20 s, with the arcs that each entry lists."""
    return [
        noisy_map(tubes([ARCS[i] for i in each]), seed=k, time=START + 20 * k * u.s, centre=centre)
        for k, each in enumerate(shown)
    ]


def test_kink_oscillation_is_recovered(sequence, tracks):
    first = sequence[0].loops
    track = tracks[
        int(tracks.loops_in(0).summary["track"][wtmm.compare_loops(first[:1], tracks.loops_in(0)).coverage.argmax()])
    ]
    fit = wtmm.fit_oscillation(track.times, track.displacement(first[0][100]))
    assert len(track.frames) == 24
    assert u.allclose(fit.period, 280 * u.s, rtol=0.02)
    assert u.allclose(fit.damping_time, 800 * u.s, rtol=0.2)


@pytest.mark.parametrize("centre", [(-150, 250), (1200, 0)], ids=["disk", "off limb"])
def test_loops_that_appear_and_drop_out(centre):
    maps = frames([[0], [0], [], [1], [0, 1], [0, 1]], centre)
    assert [list(track.frames) for track in wtmm.track_loops(maps)] == [[0, 1, 4, 5], [3, 4, 5]]
    assert len(wtmm.track_loops(maps, max_gap=1)) == 3


def test_a_frame_in_which_two_loops_are_one_curve_serves_both_tracks():
    line = np.column_stack([np.linspace(15, 205, 760), np.linspace(60, 140, 760)])
    shown = [[line] if k in (0, 4) else [line[:210], line[-170:]] for k in range(8)]
    maps = [noisy_map(tubes(each), seed=k, time=START + 20 * k * u.s) for k, each in enumerate(shown)]
    assert [len(wtmm.detect_loops(maps[k])) for k in (3, 4)] == [2, 1]
    tracks = wtmm.track_loops(maps)
    assert [list(track.frames) for track in tracks] == [list(range(8))] * 2
    assert np.all(tracks.summary["length"] < 100 * 0.6 * u.arcsec)


def test_frames_out_of_order():
    [track] = wtmm.track_loops(frames([[0]] * 3)[::-1])
    assert list(track.frames) == [2, 1, 0]
    assert np.all(np.diff(track.times.jd) > 0)


def test_solar_rotation_and_changing_pointing(arcs):
    loop, maps = as_loops(ARCS[1:], arcs)[0], []
    for k, hours in enumerate([0, 1, 3.5]):
        where = {"time": START + hours * u.h, "centre": (-150 + 7 * k, 250 - 5 * k)}
        with propagate_with_solar_surface():
            curve = np.column_stack(as_map(arcs.data, **where).wcs.world_to_pixel(loop))
        maps.append(noisy_map(tubes([curve], peak=100 * (k + 1)), seed=k, **where))
    [track] = wtmm.track_loops(maps)
    assert len(track.frames) == 3
    assert np.abs(track.displacement(loop[300])).max() < 0.15 * u.Mm
    assert len(wtmm.track_loops(maps, solar_rotation=False, min_frames=3)) == 0
    peaks = wtmm.time_distance(maps, arcs.wcs.pixel_to_world([145, 180], [45, 75])).brightness.argmax(axis=1)
    assert np.ptp(peaks) <= 1


def test_displacement_is_outwards_in_mm_and_refuses_a_far_point():
    maps = [noisy_map(tubes([ARCS[1] + [0, k]]), time=START + k * u.s, centre=(1200, 0)) for k in range(3)]
    [track] = wtmm.track_loops(maps)
    assert u.allclose(
        track.displacement(maps[0].wcs.pixel_to_world(115, 78)), [-0.431, 0, 0.431] * u.Mm, atol=0.07 * u.Mm
    )
    with pytest.raises(ValueError, match="never within"):
        track.displacement(maps[0].wcs.pixel_to_world(115, 190))


def test_only_a_few_images_are_held():
    held = []

    def maps():
        for k in range(6):
            smap = noisy_map(tubes(ARCS[1:]), time=START + k * u.s)
            assert sum(each() is not None for each in held) <= 2
            held.append(weakref.ref(smap.data))
            yield smap

    assert len(wtmm.track_loops(maps())[0].frames) == 6


def test_what_is_no_sequence_is_refused(arcs, pair):
    other = sunpy.map.Map(pair[1].map.data, {**pair[1].map.meta, "date-obs": "2011-02-15T00:01:00"})
    cases = {"same time": [arcs, arcs], "another observer": [pair[0].map, other], "no maps": [], "iterable": arcs}
    for message, maps in cases.items():
        with pytest.raises((TypeError, ValueError), match=message):
            wtmm.track_loops(maps)


def test_selecting_tracks(tracks):
    chosen = tracks[[2, 0]]
    assert list(chosen.summary["frames"]) == [len(tracks[2].frames), len(tracks[0].frames)]
    assert u.allclose(chosen[1].loops[3].Tx, tracks[0].loops[3].Tx)
    assert len(pixels(chosen.loops_in(3))) == 2
    assert "TrackSet: 2 through 24 frames" in repr(chosen)


def test_time_distance_is_interpolated_per_second_and_in_order():
    ramp = np.indices((40, 40))[1] * 1.0
    maps = [as_map(ramp * k, (1200, 0), START - k * u.s, exposure=k * u.s) for k in (1, 2)]
    maps[1].data[:, 12] = np.nan
    result = wtmm.time_distance(maps, maps[0].wcs.pixel_to_world([5.5, 15.5], [20, 20]), width=3 * u.pix)
    assert u.allclose(result.brightness[1], np.arange(5.5, 16) * u.DN / u.s)
    assert list(np.flatnonzero(np.isnan(result.brightness[0]))) == [6, 7]


def test_real_sequence_with_changing_exposure(real):
    tracks = wtmm.track_loops(map(read_map, sorted(real("aia_sequence").glob("*.fits"))[:6]))
    lasting = tracks[tracks.summary["frames"] == 6]
    lengths = np.array([lasting.loops_in(frame).summary["length"].value for frame in range(6)])
    assert len(lasting) >= 25
    assert np.median(np.abs(np.diff(np.log(lengths), axis=0))) < 0.02


def test_tracks_can_be_searched_for():
    tracks = wtmm.track_loops(frame.map for frame in wtmm.data.simulated_sequence(frames=2, count=3))
    assert tracks[::-1].index(tracks[0]) == len(tracks) - 1
    assert tracks[0] not in tracks[1:]
    assert len({*tracks, *tracks[:1]}) == len(tracks)
