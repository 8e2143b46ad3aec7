import csv
from dataclasses import replace
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from scipy import ndimage
from tracking.swaying import BLANK, CADENCE, MM_PER_PIXEL, START, arch, image, noisy

import sunpy_wtmm as wtmm
from sunpy_wtmm.cli import main
from sunpy_wtmm.tracking import Motion
from sunpy_wtmm.tracking._oscillations.finding import oscillations_in

T = CADENCE * np.arange(100.0)
SECTIONS = np.linspace(0.05, 0.95, 9)
KINK = np.sin(np.pi * SECTIONS)
ALL_PERIODS = (0, np.inf)


def motion(wave, seed, mode=KINK, where=0):
    """White noise of 0.05 Mm and a random walk, which neighbouring sections share."""
    noise = np.random.default_rng(seed).normal(0, 0.087, (2, len(wave), len(SECTIONS)))
    white, kicks = ndimage.uniform_filter1d(noise, 3)
    values = (np.outer(wave, mode) + white + 0.3 * kicks.cumsum(axis=0)) * u.Mm
    errors, angles = np.full(values.shape, 0.05) * u.Mm, np.full((len(SECTIONS), 2), where)
    times = START + T[: len(wave)] * u.s
    return Motion(times, 100 * SECTIONS * u.Mm, values, errors, angles, BLANK.coordinate_frame, 0.6 * u.arcsec)


@pytest.fixture(scope="module")
def still():
    return oscillations_in([motion(0 * T, seed) for seed in range(20)], ALL_PERIODS)


@pytest.fixture(scope="module")
def swaying_maps():
    return noisy([image(0.4 * np.sin(2 * np.pi * t / 70), points=1000) for t in T[:24]])


def test_still_loops_have_only_a_limit(still):
    assert not still["significant"].any()
    assert np.isnan(still["period"]).all()
    assert still["start"].mask.all()


def test_the_limit_is_what_would_have_been_found(still):
    wave = np.median(still["smallest_amplitude"].value) * np.sin(2 * np.pi * T / still["at_period"][0].value)
    for factor, fewest, most in ((1, 7, 10), (0.4, 0, 3)):
        table = oscillations_in([motion(factor * wave, seed) for seed in range(10)], ALL_PERIODS)
        assert fewest <= table["significant"].sum() <= most


def test_a_wave_must_stand_out_of_the_jitter_that_the_moss_could_hide():
    faint = motion(0.1 * np.sin(2 * np.pi * T / 40), 0)
    table = oscillations_in([replace(faint, _unseen_jitter=each) for each in (0.05, 0.3)], ALL_PERIODS)
    assert table["significant"].tolist() == [True, False]
    assert table["smallest_amplitude"][1] > 0.2 * u.Mm


def test_a_short_episode_on_one_leg_is_placed_in_time_and_space():
    wave = 0.3 * np.sin(2 * np.pi * (T - 480) / 80) * (T >= 480) * (T <= 880)
    [row] = oscillations_in([motion(wave, 0, np.exp(-(((SECTIONS - 0.16) / 0.15) ** 2)))], ALL_PERIODS)
    assert abs(row["period"] - 80 * u.s) < 3 * row["period_error"] < 4 * u.s
    assert abs(row["amplitude"] - 0.3 * u.Mm) < 3 * row["amplitude_error"] < 0.2 * u.Mm
    assert abs(row["distance"] - 16 * u.Mm) < 1 * u.Mm
    assert (row["start"] - START).sec == pytest.approx(480, abs=30)
    assert (row["stop"] - START).sec == pytest.approx(880, abs=30)


def test_a_strong_wave_of_few_cycles_is_not_taken_for_red_noise():
    wave = 0.3 * np.exp(-T[:30] / 350) * np.sin(2 * np.pi * T[:30] / 120)
    wave[7] = np.nan
    table = oscillations_in([motion(wave, seed) for seed in range(4)], ALL_PERIODS)
    assert table["period"].value == pytest.approx(120, rel=0.05)


def test_a_wave_that_may_be_a_neighbours_is_marked():
    wave, other = (np.sin(2 * np.pi * T / period) for period in (90, 150))
    motions = [motion(0.2 * wave, 0, where=3), motion(wave, 1), motion(0.2 * wave, 2, where=50), motion(0.3 * other, 3)]
    table = oscillations_in(motions, ALL_PERIODS)
    assert table["significant"].all()
    assert table["blended_with"].tolist() == [1, None, None, None]


def test_a_loop_that_was_never_seen_has_no_verdict():
    [row] = oscillations_in([motion(np.nan * T, 0)], ALL_PERIODS)
    assert not row["significant"]
    assert np.isnan(row["false_alarm_probability"])


def test_from_images_to_a_table(swaying_maps):
    loops = arch(swaying_maps[0])
    [row] = wtmm.find_oscillations(iter(swaying_maps), loops, periods=[0.5, 2] * u.min)
    assert u.allclose(row["period"], 70 * u.s, rtol=0.02)
    assert u.allclose(row["amplitude"], 0.4 * MM_PER_PIXEL * u.Mm, rtol=0.15)
    assert u.allclose(row["phase"], -90 * u.deg, atol=10 * u.deg)
    assert abs(row["Tx"] - loops[0][60].Tx) < 15 * u.arcsec
    assert wtmm.find_oscillations(swaying_maps, loops[:0]).colnames == row.colnames
    with pytest.raises(ValueError, match="at least 10 frames"):
        wtmm.find_oscillations(swaying_maps[:3], loops)


@pytest.mark.parametrize("frames", [3, 6])
def test_a_smooth_wander_is_no_wave(frames):
    kicks = np.random.default_rng(0).normal(0, 0.6, (25, len(T) + 40))
    wanders = ndimage.gaussian_filter1d(kicks, frames)[:, 20:-20]
    table = oscillations_in([motion(wander, seed) for seed, wander in enumerate(wanders)], ALL_PERIODS)
    assert table["significant"].sum() <= 1


def test_the_command_writes_a_table_and_a_picture(swaying_maps, capsys):
    for index, smap in enumerate(swaying_maps):
        smap.save(f"{index:02}.fits")
    assert main(["oscillations", "*.fits", "--periods", "30", "2min"]) == 0
    table = QTable.read("00.oscillations.ecsv")
    assert u.allclose(table["period"][table["significant"]], [70] * u.s, rtol=0.02)
    assert Path("00.oscillations.png").stat().st_size > 10_000

    arch(swaying_maps[0]).write("arch.ecsv")
    line = "oscillations 0*.fits --loops arch.ecsv --periods 24 40 -o still.csv"
    assert main(line.split()) == 0
    [row] = csv.DictReader(Path("still.csv").read_text().splitlines())
    assert (row["significant"], row["period [s]"], row["start"]) == ("False", "", "")

    Path("still.csv").unlink()
    assert main(line.split()) == main(["oscillations", "00.fits", "01.fits"]) == 1
    exists, too_few = capsys.readouterr().err.splitlines()
    assert "still.png" in exists
    assert "at least 10" in too_few


@pytest.mark.parametrize(("frames_per_cycle", "is_wave"), [(2, False), (2.3, True)])
def test_odd_and_even_frames_that_differ_are_no_wave(frames_per_cycle, is_wave):
    maps = noisy([image(rise) for rise in 0.3 * np.cos(2 * np.pi * np.arange(40) / frames_per_cycle)])
    assert wtmm.find_oscillations(maps, arch(maps[0]), remove_jitter=False)["significant"][0] == is_wave
