"""
Print what the networks of `trace_loop` and of stereoscopy gain over plain rules, for docs/method/networks.rst.

Name sections to run only those: guided, stereo. No scene here was used to fit the weights.
"""

import sys
from collections import defaultdict

import numpy as np

import sunpy_wtmm as wtmm
from sunpy_wtmm._guided import evidence
from sunpy_wtmm._network import load_network
from sunpy_wtmm.stereo._classifier import probabilities
from sunpy_wtmm.stereo._from_curves.features import PairEvidence
from sunpy_wtmm.stereo._from_curves.matching import one_to_one
from sunpy_wtmm.stereo._from_images.features import Evidence
from sunpy_wtmm.stereo._from_images.matching import choose
from sunpy_wtmm.stereo._from_images.nodes import NODE_WEIGHTS
from sunpy_wtmm.stereo._from_images.rectified import SIGMAS
from training import guided as guided_fit
from training.stereo.examples import stereo_pair
from training.stereo.scenes import AIA, EUVI, scene

# The kind of scene, degrees apart, and the two pixel sizes.
SCENES = [("field lines", 7, (EUVI, EUVI)), ("field lines", 25, (AIA, AIA)), ("flare", 25, (1.0, 1.0))]


def guided() -> None:
    """Tell windows on an axis from those beside one. The rule is the best of five ridge filters, at its best level."""
    network = load_network(evidence.WEIGHTS_FILE)
    inputs, labels = guided_fit.examples(np.random.default_rng(1), scenes=40)
    on_axis = labels[:, 0] > 0
    profiles = inputs.reshape(len(inputs), evidence.ROWS, -1).mean(axis=1, dtype=float)
    across = (np.arange(evidence.COLUMNS)[:, None] - evidence.COLUMNS // 2) / [1, 1.4, 2, 2.8, 4]
    hats = (1 - across**2) * np.exp(-(across**2) / 2)
    ridge = np.max(profiles @ (hats / np.linalg.norm(hats, axis=0)), axis=1)
    by_rule = min(np.mean((ridge > level) != on_axis) for level in np.percentile(ridge, np.arange(100)))
    by_network = np.mean((network(inputs)[:, 0] > 0) != on_axis)
    print(f"guided, {network.size} weights: wrong for {by_network:.2f} of {len(inputs)} windows; rule {by_rule:.2f}")


def stereo() -> None:
    """
    Count the right curves among those that each network keeps, and among as many that a rule likes best.

    The rule for pairs takes those that leave least of both curves over; that for images, those most alike in both.
    The rule for nodes believes those whose profiles are alike, in the best band and at the best level.
    """
    counts, nodes = defaultdict(list), []
    for kind, separation, pixels in SCENES:
        for seed in range(1, 4):
            truth = scene(kind, seed, separation, pixels)
            pair = stereo_pair([wtmm.detect_loops(smap) for smap in truth.maps], truth)
            pairs, in_images = PairEvidence(pair.candidates), pair.evidence()

            kept = one_to_one(pair.candidates.pairings, probabilities(pairs), 0.5)
            merit = np.exp(pairs.features["length"] - pairs.features["left over"])
            liked = one_to_one(pair.candidates.pairings, merit, 0)[: len(kept)]
            is_right = truth.identify(pair.baseline.to_stonyhurst(pair.candidates.fits.points)).names >= 0
            counts[PairEvidence].append([len(kept), is_right[kept].sum(), len(liked), is_right[liked].sum()])

            verdicts, odds = truth.identify(pair.baseline.to_stonyhurst(in_images.fits.points)), in_images.node_odds()
            unlike = [in_images.of_nodes[f"unlike {band}"] for band in range(len(SIGMAS))]
            nodes.append(np.reshape([verdicts.right_points, odds, *unlike], (2 + len(unlike), -1)))

            kept = choose(in_images, probabilities(in_images.knowing(odds)), 0.5)
            liked = choose(in_images, np.exp(-in_images.features["unlike"]), 0)[: len(kept)]
            is_right = verdicts.names >= 0
            counts[Evidence].append([len(kept), is_right[kept].sum(), len(liked), is_right[liked].sum()])
    for case, rows in counts.items():
        size, totals = load_network(case.weights).size, np.sum(rows, axis=0)
        print("{}, {} weights: keeps {}, {} right; rule {}, {} right".format(case.weights.stem, size, *totals))

    is_right, odds, *unlike = np.concatenate(nodes, axis=1)
    by_rule = min(np.mean((each < level) != is_right) for each in unlike for level in np.percentile(each, range(100)))
    size, by_network = load_network(NODE_WEIGHTS).size, np.mean((odds > 0) != is_right)
    print(f"nodes, {size} weights: wrong for {by_network:.2f} of {len(odds)}; rule {by_rule:.2f}")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (guided, stereo)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
