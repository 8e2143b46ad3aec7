"""Every kind of result, however it was sliced, joined or stored, goes into every function that takes one."""

import itertools
import pickle
import warnings
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from drawn import ARCS, SHAPE, X, Y, as_loops, as_map, assert_same_tables, noisy_map, tubes
from matplotlib.figure import Figure

import sunpy_wtmm as wtmm
from sunpy_wtmm import visualization
from sunpy_wtmm._curveset import curves_of

SEED = 0
FORMATS = ("fits", "ecsv", "asdf")


class Scene:
    """Two arcs in a short sequence, and in the view of a second observer."""

    def __init__(self):
        light = tubes(ARCS)
        times = np.datetime64("2014-03-01T12:00") + np.arange(16) * np.timedelta64(12, "s")
        self.frames = [noisy_map(light, seed, time=str(time)) for seed, time in enumerate(times)]
        self.map = self.frames[0]
        self.other = sunpy.map.Map(self.map.data, {**self.map.meta, "hgln_obs": 3.0})
        self.detected = wtmm.detect_loops(self.map)
        self.other_loops = as_loops([arc[::10] for arc in ARCS], self.other)

        log_t = np.linspace(5.5, 7, 16)
        self.channels, self.response = [], {"temperature": 10**log_t * u.K}
        for wavelength, peak, share in [(131, 5.8, 0.6), (171, 6.0, 1), (195, 6.2, 0.6)]:
            self.channels.append(as_map(share * self.map.data, wavelength=wavelength * u.AA, exposure=1 * u.s))
            self.response[wavelength] = 1e-24 * np.exp(-0.5 * ((log_t - peak) / 0.19) ** 2)
        poles = [np.exp(-((X - x) ** 2 + (Y - 100) ** 2) / 200) for x in (92, 132)]
        self.magnetogram = as_map(800 * (poles[0] - poles[1]), pixel=2.4 * u.arcsec, unit=u.G)

    def plasma(self, loops):
        return wtmm.measure_plasma(self.channels, loops, response=self.response)

    def axes(self):
        return Figure().add_subplot(projection=self.map.wcs)


@pytest.fixture(scope="module")
def scene():
    return Scene()


def hidden(loops, rows):
    """Blank points of the first curve, as measure_loops does for those that have turned behind the Sun."""
    curves = curves_of(loops)
    is_hidden = np.isin(np.arange(curves.starts[-1]), np.arange(curves.starts[1])[rows])
    per_point = {name: column * np.where(is_hidden, np.nan, 1) for name, column in curves.per_point.items()}
    return loops._with_curves(replace(curves, per_point=per_point))


def measured_in_a_hole(scene):
    mask = np.indices(SHAPE)[0] > 100
    return wtmm.measure_loops(sunpy.map.Map(scene.map.data, scene.map.meta, mask=mask), scene.detected)


SOURCES = {
    "detected": lambda scene: scene.detected,
    "edges": lambda scene: wtmm.detect_edges(scene.map, min_length=100 * u.pix)[:2],
    "clicked": lambda scene: as_loops([ARCS[0][::370], ARCS[1][[0, -1]]], scene.map),
    "traced": lambda scene: wtmm.trace_loop(scene.map, as_loops([ARCS[0][::290]], scene.map)[0]),
    "measured": lambda scene: wtmm.measure_loops(scene.map, scene.detected),
    "NaN values": measured_in_a_hole,
    "NaN points": lambda scene: hidden(wtmm.measure_loops(scene.map, scene.detected), np.s_[:30]),
    "NaN curve": lambda scene: hidden(wtmm.measure_loops(scene.map, scene.detected), np.s_[:]),
    "from labels": lambda scene: wtmm.LoopSet.from_labels(scene.detected.to_labels()),
    "plasma": lambda scene: scene.plasma(scene.detected),
    "tracked": lambda scene: wtmm.track_loops(scene.frames[:2]).loops_in(0),
}


def stored(result, suffix):
    result.write(f"result.{suffix}", overwrite=True)
    back = type(result).read(f"result.{suffix}")
    assert_same_tables(back.summary, result.summary)
    return back


CHANGES = {
    "reversed": lambda loops, scene: loops[::-1],
    "one": lambda loops, scene: loops[[0]],
    "empty": lambda loops, scene: loops[:0],
    "joined": lambda loops, scene: loops[:1] + scene.detected[1:],
    "pickled": lambda loops, scene: pickle.loads(pickle.dumps(loops)),
    **{suffix: lambda loops, scene, suffix=suffix: stored(loops, suffix) for suffix in FORMATS},
}

STILL = {"remove_jitter": False}
# Each gives something with one entry per curve.
PER_CURVE = {
    "summary": lambda loops, scene: loops.summary,
    "samples": lambda loops, scene: [loops.samples(index) for index in range(len(loops))],
    "scale": lambda loops, scene: loops.scale,
    "plot": lambda loops, scene: loops.plot(scene.axes(), numbers=True).get_paths(),
    "from_coords": lambda loops, scene: wtmm.LoopSet.from_coords(loops, scene.frames[-1]),
    "compare_loops": lambda loops, scene: wtmm.compare_loops(scene.detected, loops).found,
    "measure_loops": lambda loops, scene: wtmm.measure_loops(scene.frames[-1], loops),
    "deproject_loops": lambda loops, scene: wtmm.deproject_loops(loops),
    "measure_motion": lambda loops, scene: wtmm.measure_motion(scene.frames[:3], loops, **STILL),
    "find_oscillations": lambda loops, scene: wtmm.find_oscillations(scene.frames[:12], loops, **STILL),
    "find_propagating_waves": lambda loops, scene: wtmm.find_propagating_waves(scene.frames, loops, **STILL),
    "measure_plasma": lambda loops, scene: scene.plasma(loops),
    "fit_field_lines": lambda loops, scene: wtmm.fit_field_lines(loops, scene.magnetogram),
    "pick_loops": lambda loops, scene: visualization.pick_loops(scene.map, loops).loops,
}
OTHERS = {
    "repr": lambda loops, scene: repr(loops),
    "to_labels and back": lambda loops, scene: wtmm.LoopSet.from_labels(loops.to_labels()),
    "length_statistics": lambda loops, scene: wtmm.length_statistics(loops),
    "compare_loops, as found": lambda loops, scene: repr(wtmm.compare_loops(loops, scene.detected)),
    "match_loops": lambda loops, scene: wtmm.match_loops(loops, scene.other_loops),
    "reconstruct_loops": lambda loops, scene: wtmm.reconstruct_loops(scene.other_loops, loops),
}
STEPS = PER_CURVE | OTHERS


@pytest.fixture(scope="module")
def results(scene):
    return {name: make(scene) for name, make in SOURCES.items()}


def cases(config):
    """Give each step every awkward source and some others, each with a change drawn at random; or all, on request."""
    if config.getoption("--all-chains"):
        return list(itertools.product(SOURCES, CHANGES, STEPS))
    random = np.random.default_rng(SEED)
    awkward = [name for name in SOURCES if "NaN" in name]
    plain = [name for name in SOURCES if name not in awkward]
    changes = [name for name in CHANGES if name != "empty"]
    drawn = [(source, random.choice(changes), step) for step in STEPS for source in [*awkward, random.choice(plain)]]
    return [*drawn, *((random.choice(list(SOURCES)), "empty", step) for step in STEPS)]


def pytest_generate_tests(metafunc):
    if "source" in metafunc.fixturenames:
        metafunc.parametrize(("source", "change", "step"), cases(metafunc.config))


def test_any_result_goes_into_any_step(scene, results, source, change, step):
    loops = CHANGES[change](results[source], scene)
    has_nothing = len(loops) and np.isnan(curves_of(loops).per_point["x"]).all()
    with warnings.catch_warnings(action="ignore", category=wtmm.WTMMWarning):
        try:
            result = STEPS[step](loops, scene)
        except ValueError as error:
            # Only a set with no position at all may be refused, and in our own words.
            if has_nothing and "loops" in str(error):
                return
            raise
    assert len(result) == len(loops) if step in PER_CURVE else result is not None


@pytest.mark.parametrize("change", ["reversed", "empty"])
@pytest.mark.parametrize("step", ["deproject_loops", "fit_field_lines"])
def test_loops_in_3d_go_on_too(scene, results, step, change):
    arcs = CHANGES[change](STEPS[step](results["clicked"][1:] + scene.detected[:1], scene), scene)
    for suffix in FORMATS:
        arcs.write(f"arcs.{suffix}")
        arcs = wtmm.LoopSet3D.read(f"arcs.{suffix}")
    assert len(wtmm.LoopSet.from_coords(arcs, scene.map)) == len(arcs.summary) == len(arcs)
    assert len(arcs.plot(scene.axes(), numbers=True).get_paths()) == len(arcs)


def test_tracks_go_on_too(scene):
    tracks = wtmm.track_loops(scene.frames[:2])
    for part, suffix in zip([tracks, tracks[::-1], tracks[:0]], FORMATS, strict=True):
        assert len(wtmm.measure_loops(scene.map, stored(part, suffix).loops_in(1))) == len(part)


WITH_A_MAP = {
    "measure_loops": lambda loops, scene: wtmm.measure_loops(scene.frames[-1], loops).summary["brightness"],
    "measure_motion": lambda loops, scene: wtmm.measure_motion(iter(scene.frames[:3]), loops, **STILL)[0].displacement,
    "measure_plasma": lambda loops, scene: scene.plasma(loops).summary["temperature"],
    "find_propagating_waves": lambda loops, scene: wtmm.find_propagating_waves(scene.frames, loops, **STILL)[
        "amplitude"
    ],
    "plot_loops": lambda loops, scene: visualization.plot_loops(scene.map, loops).collections[0].get_segments()[0],
    "straighten": lambda loops, scene: wtmm.straighten(scene.map, loops, width=4 * u.pix).data,
}


@pytest.mark.parametrize("function", WITH_A_MAP)
def test_one_curve_does_as_a_set_of_one_where_a_map_is_at_hand(scene, function):
    loops = wtmm.LoopSet.from_coords(scene.detected, scene.frames[1])
    single, in_a_set = (np.asarray(WITH_A_MAP[function](each, scene)) for each in (loops[0], loops[[0]]))
    np.testing.assert_allclose(single, in_a_set, rtol=1e-4, atol=1e-4)


def test_one_curve_keeps_its_time(scene):
    later = as_map(scene.map.data, time="2014-03-01T14:00")
    for solar_rotation, pixels in [(True, 31), (False, 0)]:
        moved = wtmm.measure_loops(later, scene.detected[0], solar_rotation=solar_rotation).samples(0)["x"]
        assert np.median((moved - scene.detected.samples(0)["x"]).value) == pytest.approx(pixels, abs=1.5)


@pytest.mark.parametrize(
    "call",
    [
        wtmm.deproject_loops,
        wtmm.length_statistics,
        visualization.plot_loops_3d,
        lambda curve: wtmm.compare_loops(curve, curve),
        lambda curve: wtmm.match_loops(curve, curve),
        lambda curve: wtmm.reconstruct_loops(curve, curve),
    ],
)
def test_elsewhere_the_error_says_how_to_keep_a_set(scene, call):
    with pytest.raises(TypeError, match=r"loops\[\[0\]\]"):
        call(scene.detected[0])


@pytest.mark.parametrize("suffix", FORMATS)
def test_the_chance_of_being_whole_lasts(scene, results, suffix):
    curves = curves_of(scene.detected)
    loops = scene.detected._with_curves(replace(curves, per_curve={**curves.per_curve, "whole": np.array([0.9, 0.2])}))
    joined = stored((results["clicked"] + loops)[::-1], suffix)
    for each in (joined, wtmm.measure_loops(scene.map, joined), wtmm.LoopSet.from_coords(joined, scene.map)):
        np.testing.assert_array_equal(each.summary["whole"], [0.2, 0.9, np.nan, np.nan])


@pytest.mark.parametrize("how", ["rotated", "zero corners", "masked", "traced", "measured in the whole image"])
def test_a_loop_that_the_edge_of_the_data_cuts_stays_a_fragment(scene, how):
    cut = scene.map.submap([0, 0] * u.pix, top_right=[175, 199] * u.pix)
    masked = sunpy.map.Map(scene.map.data, scene.map.meta, mask=np.indices(SHAPE)[1] > 175)
    if how == "traced":
        loops = wtmm.trace_loop(masked, as_loops([ARCS[0][250::249]], masked)[0])
    elif how == "measured in the whole image":
        loops = wtmm.measure_loops(scene.map, wtmm.detect_loops(cut))
    else:
        smap = masked if how == "masked" else cut.rotate(20 * u.deg, missing=np.nan if how == "rotated" else 0)
        loops = wtmm.detect_loops(smap)
    longest = stored(loops[[loops.summary["length"].argmax()]], "fits")
    assert wtmm.deproject_loops(longest).summary["status"][0].startswith("a fragment")
    assert not any(name.startswith("_") for name in longest.summary.colnames)
