import numpy as np
from scipy import special

from sunpy_wtmm._network import BATCH, Network
from training.descent import Adam, Soap
from training.trainer import fit_classifier, fit_network


def test_a_network_gives_its_weighted_sums():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(8, 5)).astype(np.float32), rng.normal(size=(6, 2)).astype(np.float32)
    scaling = np.repeat([[-1], [1], [0.5], [2]], 7, axis=1).astype(np.float32)
    inputs = rng.normal(size=(BATCH + 3, 7))
    hidden = np.maximum((inputs.clip(-1, 1) - 0.5) / 2 @ first[:-1] + first[-1], 0)
    outputs = Network((), scaling, (first, second))(inputs)
    np.testing.assert_allclose(outputs, hidden @ second[:-1] + second[-1], atol=1e-5)


def test_a_classifier_learns_known_odds_and_reads_back(tmp_path):
    rng = np.random.default_rng(0)
    features = {"x": rng.normal(100, 30, 20_000), "y": rng.normal(size=20_000)}
    chance = special.expit(2 * np.abs(features["y"]) - (features["x"] - 70) / 30)
    answers = (rng.random(20_000) < chance)[None]
    network = fit_classifier([(features, answers, np.ones(answers.shape))], [8, 8], steps=600)
    [odds] = network.answer(features)
    assert np.abs(special.expit(odds) - chance).mean() < 0.02

    network.write(tmp_path / "weights.npz")
    np.testing.assert_array_equal(Network.read(tmp_path / "weights.npz").answer(features), [odds])


def test_soap_learns_from_the_small_difference_of_two_like_inputs_where_adam_stalls():
    rng = np.random.default_rng(0)
    shared, small = rng.normal(size=(2, 5000))
    inputs = np.column_stack([shared, shared + small / 30])

    def miss(descent):
        network = fit_network(
            inputs, lambda out, rows: out - small[rows, None], [1], steps=1500, rate=0.1, decay=0, descent=descent
        )
        return np.std(network(inputs)[:, 0] - small)

    assert miss(Soap) < 0.05
    assert miss(Adam) > 0.3
