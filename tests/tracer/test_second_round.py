import numpy as np
import pytest
from drawn import arc, line, noisy_map, tubes

from sunpy_wtmm._image import clean_image
from sunpy_wtmm._tracer.axes import fitted_networks
from sunpy_wtmm._tracer.classify.artefacts import Artefacts
from sunpy_wtmm._tracer.classify.samples import Samples
from sunpy_wtmm._tracer.complete.growth import grow
from sunpy_wtmm._tracer.search.candidates import AMONG_OTHERS
from sunpy_wtmm._tracer.search.tubes import ERROR, X, Y
from sunpy_wtmm.detect import prepare_tracer


def searched(*lines):
    """Give a tracer, and the best of its candidates, one to a line."""
    tracer, _ = prepare_tracer(clean_image(noisy_map(tubes(lines, peak=200))), 1, 10, 1.0, 1)
    return tracer, sorted(tracer.find_clear(), key=lambda each: -each.score)[: len(lines)]


def middle(candidate):
    return candidate.tube[[X, Y]].mean(axis=1)


def test_what_the_draft_rejected_is_found_again_but_not_what_it_kept():
    tracer, (kept, rejected) = searched(line((30, 40), (190, 70)), line((30, 130), (190, 160)))
    hidden = tracer.find_hidden([kept])
    assert len(hidden) == 1
    np.testing.assert_allclose(middle(hidden[0]), middle(rejected), atol=4)


def test_a_tight_arch_is_found_in_the_remainder():
    tracer, _ = searched(arc(100, 90, 10, -10, 190))
    best = max(tracer.find_hidden([]), key=lambda each: each.score)
    x, y = tracer.grid.to_image(*best.tube[[X, Y]])
    assert np.median(np.hypot(x - 100, y - 90)) == pytest.approx(10, abs=1)


def test_an_inferred_end_keeps_its_error_when_it_is_grown_again():
    tracer, (loop,) = searched(line((30, 40), (190, 70)))
    loop.tube[ERROR, -15:] = 2.0
    tracer.refit([loop], AMONG_OTHERS)
    samples = Samples.along([loop])
    no_artefacts = Artefacts(samples, np.zeros(len(samples.index), bool), tracer.grid)
    [grown] = grow([loop], no_artefacts, tracer, fitted_networks().growth)
    assert grown.tube[ERROR, -3:].min() >= 2
    assert grown.tube[ERROR, grown.tube.shape[1] // 2] == 0
