"""Fitting the three networks, each to examples that those before it have judged."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

import sunpy_wtmm as wtmm
from sunpy_wtmm._network import Features, Network
from sunpy_wtmm.stereo._classifier import ROUNDS, all_features

from ..descent import Soap
from ..trainer import fit_classifier, fit_network
from .examples import (
    Example,
    ImageExample,
    image_examples,
    pair_examples,
    pairs_of_sets,
    pairs_with_images,
    stereo_pair,
)
from .scenes import Scene

HIDDEN, NODE_HIDDEN = 24, (64, 32)
# How each network descends, and how strongly its weights are pulled towards zero.
FOR_PAIRS = {"rate": 0.01, "decay": 0.15}
FOR_NODES = {"rate": 0.005, "decay": 0.25, "descent": Soap, "batch": 1024}
FOR_IMAGES = {"rate": 0.004, "decay": 1.0, "descent": Soap}
# Neighbouring nodes are nearly the same example, so only one of so many is taken.
NODE_STRIDE = 3
# The steps of the last fit. Those before it only show which curves are likely, and take a fifth as many.
STEPS = 10_000
# What a curve loses to its rivals depends on the network, so the first round is fitted this often.
FIRST_FITS = 3


class Networks(NamedTuple):
    """In the order in which they are asked, and fitted."""

    pairs: Network
    nodes: Network
    images: Network


def fit(truths: Iterable[Scene], steps: int = STEPS) -> Networks:
    """Trace the scenes, and fit all networks."""
    rng, traced, of_pairs = np.random.default_rng(0), [], []
    for truth in truths:
        detected = stereo_pair([wtmm.detect_loops(smap, threads=1) for smap in truth.maps], truth)
        traced.append((detected, truth))
        for pair in pairs_of_sets(detected, truth, rng):
            of_pairs += pair_examples(pair, truth)
    for_pairs = fit_in_rounds(of_pairs, steps, FOR_PAIRS)

    in_images = []
    while traced:
        # Taken off the list, so that its rectified images are freed.
        detected, truth = traced.pop()
        for pair in pairs_with_images(detected, truth, len(traced), rng):
            in_images += image_examples(pair, truth, for_pairs)
    return Networks(for_pairs, fit_nodes(in_images, steps), fit_images(in_images, steps))


def fit_nodes(examples: list[ImageExample], steps: int) -> Network:
    """Fit whether a node is right."""
    tables = []
    for evidence, _, right_nodes in examples:
        inputs = {name: each[::NODE_STRIDE].astype(np.float32) for name, each in evidence.node_inputs.items()}
        answers = right_nodes.reshape(1, -1)[:, ::NODE_STRIDE]
        tables.append((inputs, answers, np.ones(answers.shape)))
    return fit_classifier(tables, NODE_HIDDEN, steps=steps, **FOR_NODES)


def fit_images(examples: list[ImageExample], steps: int) -> Network:
    """Fit whether a curve is a loop. Its nodes are judged as by the shipped network: by one that has not seen them."""
    first, second = examples[: len(examples) // 2], examples[len(examples) // 2 :]
    judged = []
    for unseen, seen in ((first, second), (second, first)):
        for_nodes = fit_nodes(seen, steps)
        judged += [example.judged_by(for_nodes) for example in unseen]
    return fit_in_rounds(judged, steps, FOR_IMAGES)


def fit_in_rounds(examples: list[Example], steps: int, manner: dict[str, Any]) -> Network:
    """Fit one network to the features of all rounds. Those of a round come from the network fitted to earlier ones."""
    latest = [all_features(case, None) for case, _ in examples]
    seen, network = list(zip(examples, latest, strict=True)), None
    for _ in range(FIRST_FITS):
        network = _fit(seen, network, steps // 5, manner)
    for later in range(1, ROUNDS):
        latest = [
            all_features(case, case.among_rivals(network.answer(features)[0].astype(float)))
            for (case, _), features in zip(examples, latest, strict=True)
        ]
        seen += zip(examples, latest, strict=True)
        network = _fit(seen, network, steps if later == ROUNDS - 1 else steps // 5, manner)
    print(f"{len(examples)} scenes, {sum(len(each.is_right) for each in examples)} curves", flush=True)
    return network


def _fit(seen: list[tuple[Example, Features]], earlier: Network | None, steps: int, manner: dict[str, Any]) -> Network:
    """Minimise the cross-entropy of the log odds that are left after the rivals, as an earlier network sees those."""
    names = list(seen[0][1])
    tables = [np.column_stack([features[name] for name in names]) for _, features in seen]
    answers = np.concatenate([example.is_right for example, _ in seen])[:, None]
    rivalry = np.zeros(answers.shape)
    if earlier is not None:
        own_odds = [earlier(table)[:, 0].astype(float) for table in tables]
        losses = [example.case.among_rivals(odds) - odds for (example, _), odds in zip(seen, own_odds, strict=True)]
        rivalry = np.concatenate(losses)[:, None]

    def slope(odds: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return special.expit(odds + rivalry[rows]) - answers[rows]

    return fit_network(np.concatenate(tables), slope, [HIDDEN, 1], steps=steps, names=names, **manner)
