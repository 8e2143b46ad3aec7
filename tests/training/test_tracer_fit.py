import numpy as np
from drawn import line, noisy_map, tubes

from sunpy_wtmm import compare_loops, detect_loops
from sunpy_wtmm._tracer import axes
from training.tracer import drawing, fitting, syllabus
from training.tracer.cases import Case
from training.tracer.scenes import foreshortened

SHARE = 0.002


def test_a_few_scenes_teach_the_networks_to_trace_a_region(real, region, tmp_path, monkeypatch):
    real("synoptic")
    monkeypatch.setattr(syllabus, "QUIET_PIXELS", (0.6,))
    # A single region is too few: the network then finds only a third of another's loops.
    monkeypatch.setattr(syllabus, "LARGE_REGIONS", round(3 / SHARE))
    monkeypatch.setattr(syllabus, "FINE_REGIONS", 1)
    monkeypatch.setattr(syllabus, "FURTHER", round(1 / SHARE))
    monkeypatch.setattr(syllabus, "FURTHER_FOR_FEET", round(1 / SHARE))
    monkeypatch.setattr(fitting, "GROWTH_REHEARSALS", ((1, 8_000),))
    fitting.search_into(tmp_path, SHARE)
    shipped = networks = axes.fitted_networks()
    for name, fit in fitting.FITS.items():
        networks = networks._replace(**{name: fit(tmp_path, networks, 6 * SHARE)})
    for new, old in zip(networks, shipped, strict=True):
        assert new.names == old.names
        assert new.size == old.size

    monkeypatch.setattr(axes, "fitted_networks", lambda: networks)
    assert compare_loops(detect_loops(region.map), region.loops).f1 > 0.6


def test_the_network_has_not_learnt_where_on_the_disk_its_quiet_scenes_stood(real):
    real("aia_quiet")
    features = Case(syllabus.real_scene("aia_quiet/00.fits")).features
    stretches = [np.full_like(features["foreshortening"], each) for each in (0, 0.05, 0.5)]
    network = axes.fitted_networks().samples
    centre, near_it, limb = (network.answer(features | {"foreshortening": each})[0].mean() for each in stretches)
    assert abs(near_it - centre) < 0.25
    assert limb < centre


def test_drawn_out_texture_is_threads_on_the_disk_but_not_at_the_limb(real):
    real("aia_quiet")
    # This cut-out did not serve for fitting.
    at_limb = foreshortened(syllabus.real_scene("aia_quiet/02.fits"), np.random.default_rng(0))
    on_disk = at_limb._replace(centre=200j)
    assert len(detect_loops(on_disk.as_map())) > 20
    assert len(detect_loops(at_limb.as_map())) < 5


def test_a_thread_that_is_lost_between_brighter_ones_counts_as_no_loop():
    lone, left, lost, right = (line((x, 20), (x, 180)) for x in (40, 150, 155, 160))
    image = noisy_map(tubes([lone, lost], peak=100) + tubes([left, right], peak=400)).data
    assert [axis[0, 0] for axis in drawing._standing_out([lone, left, lost, right], image)] == [40, 150, 160]
