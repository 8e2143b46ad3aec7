import numpy as np

from sunpy_wtmm._network import load_network
from sunpy_wtmm.stereo._classifier import probabilities
from training.stereo import fit
from training.stereo.scenes import EUVI, as_drawn, scene


def test_two_scenes_teach_both_networks_to_prefer_the_right_curves_of_a_third():
    *taught, other = (scene("arches", seed, 20, (EUVI, EUVI), 14) for seed in range(3))
    for_pairs, for_images = fit.fit(taught, steps=250)
    pair = fit.stereo_pair(
        [as_drawn(view, np.random.default_rng(side)) for side, view in enumerate(other.views)], other
    )
    examples = fit.pair_examples(pair, other) + fit.image_examples(pair, other, for_pairs)
    for (case, is_right), network in zip(examples, (for_pairs, for_images), strict=True):
        assert set(network.names) == set(load_network(case.weights).names)
        scores = probabilities(case, network)
        assert scores[is_right].mean() > scores[~is_right].mean() + 0.2
