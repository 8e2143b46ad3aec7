import numpy as np

from sunpy_wtmm._network import load_network
from sunpy_wtmm.stereo._classifier import probabilities
from sunpy_wtmm.stereo._from_images.nodes import NODE_WEIGHTS
from training.stereo.examples import image_examples, pair_examples, stereo_pair
from training.stereo.fit import fit
from training.stereo.scenes import EUVI, as_drawn, scene


def test_two_scenes_teach_all_networks_to_prefer_the_right_curves_of_a_third():
    *taught, other = (scene("arches", seed, 20, (EUVI, EUVI), 14) for seed in range(3))
    networks = fit(taught, steps=250)
    pair = stereo_pair([as_drawn(view, np.random.default_rng(side)) for side, view in enumerate(other.views)], other)
    [of_pairs], [in_images] = pair_examples(pair, other), image_examples(pair, other, networks.pairs)
    for (case, is_right), network in (
        (of_pairs, networks.pairs),
        (in_images.judged_by(networks.nodes), networks.images),
    ):
        assert set(network.names) == set(load_network(case.weights).names)
        scores = probabilities(case, network)
        assert scores[is_right].mean() > scores[~is_right].mean() + 0.2

    assert set(networks.nodes.names) == set(load_network(NODE_WEIGHTS).names)
    is_believed = in_images.evidence.node_odds(networks.nodes) > 0
    assert is_believed[in_images.right_nodes].mean() > is_believed[~in_images.right_nodes].mean() + 0.2
