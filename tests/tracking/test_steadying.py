import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from tracking.swaying import BLANK, MM_PER_PIXEL, X, dated, image, noisy

import sunpy_wtmm as wtmm
from sunpy_wtmm.tracking._tracks.stretch import Stretch

TOP = BLANK.wcs.pixel_to_world(80, 85)


@pytest.mark.parametrize("rises", [10 * np.sin(np.arange(10) / 2), 5 * np.arange(10) - 30], ids=["sway", "eruption"])
def test_a_loop_that_moves_far_is_followed_whole(rises):
    [track] = wtmm.track_loops(noisy([image(rise) for rise in rises]))
    found = track.displacement(TOP).to_value(u.Mm) / MM_PER_PIXEL
    assert np.abs(found - rises + np.median(rises)).max() < 0.6


def test_a_track_keeps_a_leg_that_is_sometimes_too_faint_to_trace_but_not_one_that_is_lost():
    faint_leg = np.where(X > 100, image(peak=6), image())
    images = np.array([each.data for each in noisy([image(), image(), faint_leg, image(), image(), image()])])
    images[4, :, 110:] = np.nan
    tracks = wtmm.track_loops(dated(images))
    ends = [tracks.loops_in(frame).samples(0)["x"].max().value for frame in range(6)]
    assert np.ptp(np.delete(ends, [2, 4])) < 1
    assert ends[4] < 115
    assert np.isnan(tracks[0].displacement(BLANK.wcs.pixel_to_world(130, 59))[4])


def test_the_stretch_is_what_most_tracings_share():
    line = np.column_stack([np.arange(200.0), np.zeros(200)])
    strayed = np.where(line[:, :1] > 100, line + (line[:, :1] - 100) * [0, 1], line)
    points = Stretch([line[20:150], line, line[20:60], strayed[20:], line[149:19:-1] + 1], 2.0).points
    assert np.sort(points[[0, -1], 0]) == pytest.approx([20, 149], abs=2)


@pytest.mark.parametrize("empty", [np.nan, 0, np.ma.masked], ids=["NaN", "zeros", "masked"])
def test_empty_frames_are_gaps_however_many(empty):
    images = np.ma.array([each.data for each in noisy([image()] * 5)])
    images[[0, 2, 3]] = empty
    with pytest.warns(wtmm.WTMMWarning, match=r"empty frame 0 \(2014-03-01T12:00:00.000\), 2 .*, 3 "):
        [track] = wtmm.track_loops(iter(dated(images)), max_gap=0)
    assert list(track.frames) == [1, 4]
    with pytest.raises(ValueError, match="Every frame is empty"):
        wtmm.track_loops(dated(images[2:4]))


def test_overwritten_dates_are_named():
    maps = [sunpy.map.Map(each.data, BLANK.meta) for each in noisy([image()] * 2)]
    with pytest.raises(ValueError, match=r"reproject_to.*dates were overwritten"):
        wtmm.track_loops(maps)


def test_images_without_loops_give_no_tracks():
    tracks = wtmm.track_loops(noisy([image(peak=0)] * 2))
    assert len(tracks) == len(tracks.summary) == len(tracks.loops_in(1)) == 0
