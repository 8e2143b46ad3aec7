import numpy as np

from sunpy_wtmm._guided import evidence
from sunpy_wtmm._network import load_network
from training import guided


def test_a_few_scenes_teach_the_network_part_of_what_the_shipped_one_knows():
    fitted, shipped = guided.fit(scenes=6), load_network(evidence.WEIGHTS_FILE)
    assert [layer.shape for layer in fitted.layers] == [layer.shape for layer in shipped.layers]
    inputs, labels = guided.examples(np.random.default_rng(1), scenes=3)
    right = [np.mean((network(inputs)[:, 0] > 0) == labels[:, 0]) for network in (fitted, shipped)]
    assert 0.65 < right[0] < right[1]


def test_the_wide_network_gives_the_matrix_products():
    network = load_network(evidence.WEIGHTS_FILE)
    inputs = np.random.default_rng(0).normal(size=(5, evidence.ROWS * evidence.COLUMNS))
    values = network.standardised(inputs)
    for layer in network.layers[:-1]:
        values = np.maximum(values @ layer[:-1] + layer[-1], 0)
    np.testing.assert_allclose(network(inputs), values @ network.layers[-1][:-1] + network.layers[-1][-1], atol=1e-4)
