import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from drawn import as_loops
from scipy import ndimage
from tracking.swaying import BLANK, CADENCE, MM_PER_PIXEL, X, Y, image, noisy

import sunpy_wtmm as wtmm
from sunpy_wtmm._io.images import read_map
from sunpy_wtmm.tracking._propagation.detrending import Band
from sunpy_wtmm.tracking._propagation.evidence import WaveTest
from sunpy_wtmm.tracking._propagation.ridges import measured_ridges
from sunpy_wtmm.tracking._propagation.stretches import clearest_wave, stretches_of

T, ALONG = CADENCE * np.arange(80.0), np.arange(70)
KM_PER_S = u.km / u.s
# In pixels per second: 88 km/s.
SPEED = 0.2


def found(shares, t=T, seed=0):
    """Search a diagram of known shares of light, with 1% of noise."""
    brightness = (1 + shares) * np.random.default_rng(seed).normal(1, 0.01, (len(t), len(ALONG)))
    test = WaveTest.of(t, Band.of(t, None))
    relative = test.band.relative(t, brightness)
    wave = clearest_wave(test, relative, stretches_of(relative), np.array([0.06, np.inf]))
    return wave and measured_ridges(t, relative, test.band, wave)


def sine(t=T, speed=SPEED, period=200):
    return 0.015 * np.sin(2 * np.pi * (t[:, None] - ALONG / speed) / period)


def random(*sigmas, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(len(T), len(ALONG))), sigmas, mode="wrap")
    return field / field.std()


@pytest.mark.parametrize(
    "t",
    [
        T,
        np.delete(T, np.r_[5, 11, 30:36]),
        np.r_[T[:50], T[:50] + 7 * 86400],
        np.sort(np.r_[3 * T[:30], 3 * T[:30] + 2]),
    ],
    ids=["even", "gaps", "a week apart", "in pairs"],
)
@pytest.mark.parametrize("speed", [SPEED, -0.12])
def test_a_sine_gives_back_its_speed_period_and_amplitude(t, speed):
    ridges = found(sine(t, speed), t)
    assert abs(ridges.speed - speed) < 3 * ridges.speed_error < 0.15 * abs(speed)
    assert abs(ridges.period - 200) < 3 * ridges.period_error < 30
    assert ridges.amplitude == pytest.approx(0.015, rel=0.15)


def test_uneven_pulses_that_fade_count_and_the_highest_is_the_crest():
    age = T[:, None] - ALONG / SPEED
    pulses = sum(high * np.exp(-0.5 * ((age - at) / 30) ** 2) for at, high in [(40, 1), (330, 2), (540, 1), (800, 0.7)])
    ridges = found(0.03 * pulses * np.exp(-ALONG / 60))
    assert ridges.speed == pytest.approx(SPEED, rel=0.06)
    assert 330 < ridges.crest < 330 + 70 / SPEED


def test_a_flicker_in_step_neither_hides_a_wave_nor_speeds_it_up():
    ridges = found(sine() + 0.04 * random(2, 1e3))
    assert ridges.speed == pytest.approx(SPEED, rel=0.06)
    assert ridges.period == pytest.approx(200, rel=0.06)


def test_nor_does_it_on_a_stretch_shorter_than_the_wavelength():
    fits = [found(sine(speed=0.3, period=300) + 0.016 * random(4, 1e3, seed=seed), seed=seed) for seed in range(30)]
    speeds = [each.speed for each in fits if each]
    assert len(speeds) > 20
    assert np.mean(speeds) == pytest.approx(0.3, rel=0.08)


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: 0,
        lambda seed: 0.05 * np.sin(T[:, None] / (25 + 5 * seed)) * (1 + ALONG / 70),
        lambda seed: sine(period=150 + 20 * seed) + sine(speed=-SPEED, period=150 + 20 * seed),
        lambda seed: 0.05 * random(4, 1.5, seed=seed),
        lambda seed: 0.05 * random(0, 1e3, seed=seed) * random(1e3, 3) + 0.05 * random(0, 1e3, seed=9) * random(1e3, 2),
        lambda seed: 4 * np.random.default_rng(seed).permutation(sine()),
        lambda seed: sine(speed=0.03, period=400),
    ],
    ids=["noise", "in step", "standing", "moss", "jitter", "shuffled", "slow drift"],
)
def test_what_does_not_run_is_no_wave(make):
    assert not any(found(make(seed), seed=seed) for seed in range(5))


@pytest.fixture(scope="module")
def running():
    """A wave to the west at y = 75, a still loop, one too short and one outside; in frames whose pointing jumps."""
    loop = 400 * np.exp(-0.5 * ((Y - 75) / 2) ** 2)
    still = image(peak=0, points=2000) + np.roll(loop, 20, axis=0)
    maps = noisy([still + loop * (1 + 0.05 * np.sin(2 * np.pi * (t - X / SPEED) / 100)) for t in T[:24]])
    jumps = np.random.default_rng(0).integers(-9, 10, (24, 2)) * (np.arange(24) != 12)[:, None]
    maps = [
        sunpy.map.Map(np.roll(each.data, jump, (0, 1)) * seconds, {**each.meta, "exptime": seconds})
        for each, jump, seconds in zip(maps, jumps, [2, 0.5] * 12, strict=True)
    ]
    lines = [[[120, 75], [40, 75]], [[40, 95], [120, 95]], [[40, 75], [55, 75]], [[40, 400], [120, 400]]]
    loops = as_loops(lines, maps[12])
    return maps, loops, wtmm.find_propagating_waves(iter(maps[::-1]), loops)


def test_from_images_to_a_table(running):
    maps, loops, table = running
    wave = table[0]
    assert list(table["significant"]) == [True, False, False, False]
    assert u.allclose(wave["speed"], -SPEED * MM_PER_PIXEL * u.Mm / u.s, rtol=0.06)
    assert u.allclose(wave["period"], 100 * u.s, rtol=0.06)
    assert wave["from_distance"] > wave["to_distance"]
    assert list(np.isnan(table["fastest"])) == [False, False, True, True]
    assert u.allclose(wave["fastest"], 80 * MM_PER_PIXEL * u.Mm / (2 * CADENCE * u.s), rtol=0.05)
    assert wtmm.find_propagating_waves(maps, loops[:0]).colnames == table.colnames
    table.write("waves.ecsv")
    assert list(type(table).read("waves.ecsv")["crest"].mask) == [False, True, True, True]


def test_the_arrow_points_the_way_the_wave_runs(running):
    maps, loops, table = running
    [arrow] = wtmm.visualization.plot_waves(maps[12], loops, table).patches
    tail, head = arrow.get_path().vertices[[0, -1]]
    assert head[0] - tail[0] > 20
    with pytest.raises(ValueError, match="all searched"):
        wtmm.visualization.plot_waves(maps[12], loops[:1], table)


def test_the_colours_suit_the_wave_however_restless_the_rest_of_the_slit(running):
    _, loops, table = running
    wave = table[:1].copy()[0]
    wave["from_distance"], wave["to_distance"] = [30, 0] * u.Mm * MM_PER_PIXEL
    restless = noisy(900 * (1 + np.random.default_rng(0).random((24, 1, 1)) * (X < 70)))
    diagram = wtmm.time_distance(restless, loops[0]).detrended()
    assert diagram.plot(wave=wave).norm.vmax < diagram.plot().norm.vmax / 2


def test_the_fitted_slope_lies_on_a_crest_of_the_detrended_diagram():
    frames = wtmm.data.simulated_slow_waves(frames=16, count=1, cadence=30 * u.s)
    maps, loop = [frame.map for frame in frames], frames[8].loops[0]
    [wave] = wtmm.find_propagating_waves(maps, loop, remove_jitter=False)
    diagram = wtmm.time_distance(maps, loop, width=7 * u.pix).detrended()
    seconds, distance = np.linspace(*diagram.plot(wave=wave).axes.lines[0].get_xydata(), 20).T
    on_crest = ndimage.map_coordinates(diagram.brightness.value, [seconds / 30, distance / diagram.distance[1].value])
    assert on_crest.mean() > 0.5 * wave["amplitude"]
    assert len(repr(diagram)) < 100
    with pytest.raises(ValueError, match="already"):
        diagram.detrended()


@pytest.mark.parametrize(
    ("count", "options", "message"),
    [
        (5, {}, "at least 10 frames"),
        (10, {"periods": [1, 2] * u.h}, "Widen periods"),
        (10, {"speeds": [25, 300]}, "such as"),
        (10, {"width": 1e6 * u.pix}, "width"),
    ],
)
def test_what_cannot_be_searched_is_named(running, count, options, message):
    loops = as_loops([[[40, 75], [120, 75]]], BLANK)
    with pytest.raises((TypeError, ValueError), match=message):
        wtmm.find_propagating_waves(running[0][:count], loops, remove_jitter=False, **options)


def test_real_waves_run_out_of_a_fan_below_the_speed_of_sound(real):
    maps = [read_map(path) for path in sorted(real("aia_12s").glob("*.fits"))[2::3]]
    outwards = [[[275, 115], [270, 80], [268, 42]], [[288, 123], [304, 108], [314, 89], [319, 68], [320, 45]]]
    table = wtmm.find_propagating_waves(maps, as_loops(outwards, maps[16]), remove_jitter=False)
    assert np.all((table["speed"] > 40 * KM_PER_S) & (table["speed"] < 150 * KM_PER_S))
