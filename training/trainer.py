"""The one trainer: stochastic descent on any loss, for the package's one kind of network."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from sunpy_wtmm._network import Features, Network

from .descent import Adam

# Takes the outputs for some rows of the inputs, and those rows' numbers. Gives the gradient of each row's loss.
Slope = Callable[[np.ndarray, np.ndarray], np.ndarray]
# Takes a batch of inputs, and gives another that has the same answers, such as its mirror image.
Variation = Callable[[np.ndarray, np.random.Generator], np.ndarray]

# In percent: inputs are clipped to this range of those seen, which is judged from about so many rows.
RANGE, ROWS_FOR_SCALING = (0.05, 99.95), 50_000
# An input that hardly varies is not magnified beyond this.
LEAST_SPREAD = 0.01
# The rate rises over this share of the steps, and then falls evenly to nothing.
WARM_UP = 0.02


def fit_network(
    inputs: np.ndarray,
    slope: Slope,
    sizes: Sequence[int],
    *,
    steps: int,
    names: Sequence[str] = (),
    batch: int = 512,
    rate: float = 0.005,
    decay: float = 0.02,
    descent: type[Adam] = Adam,
    vary: Variation | None = None,
    seed: int = 0,
) -> Network:
    """Fit layers of these ``sizes``, the last being the outputs. ``decay`` pulls all weights towards zero."""
    rng = np.random.default_rng(seed)
    layers = tuple(_first_guess(rng, *shape) for shape in pairwise([inputs.shape[1], *sizes]))
    network = Network(tuple(names), _scaling(inputs), layers)
    descents = [descent(layer.shape) for layer in layers]
    for step in range(1, steps + 1):
        rows = rng.integers(len(inputs), size=batch)
        chosen = inputs[rows] if vary is None else vary(inputs[rows], rng)
        values = _forward(layers, network.standardised(chosen))
        gradients = _backward(layers, values, slope(values[-1], rows).astype(np.float32) / batch)
        pace = rate * min(step / (WARM_UP * steps), 1 - step / steps)
        for layer, gradient, its_descent in zip(layers, gradients, descents, strict=True):
            layer -= pace * (its_descent.step(gradient) + decay * layer)
    # Rounded as in a file, so that what is fitted next sees the network that users will have.
    return replace(network, layers=tuple(layer.astype(np.float16).astype(np.float32) for layer in layers))


def fit_classifier(
    examples: Sequence[tuple[Features, np.ndarray, np.ndarray]], hidden: Sequence[int], **manner: Any
) -> Network:
    """Fit log odds to examples: named features, and for each output a row of answers from 0 to 1, and of weights."""
    names = list(examples[0][0])
    inputs = np.concatenate([np.array([each[name] for name in names], np.float32).T for each, _, _ in examples])
    answers = np.concatenate([each.T for _, each, _ in examples]).astype(np.float32)
    weights = np.concatenate([each.T for _, _, each in examples]).astype(np.float32)

    def slope(odds: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return (special.expit(odds) - answers[rows]) * weights[rows]

    network = fit_network(inputs, slope, [*hidden, answers.shape[1]], names=names, **manner)
    odds = network(inputs)
    entropy = np.average(np.logaddexp(0, odds) - answers * odds, axis=0, weights=weights)
    share = np.average(answers, axis=0, weights=weights)
    print(f"{len(inputs)} examples, {share.round(3)} true, cross-entropy {entropy.round(4)}", flush=True)
    return network


def _first_guess(rng: np.random.Generator, inputs: int, outputs: int) -> np.ndarray:
    weights = rng.normal(0, inputs**-0.5, (inputs, outputs))
    return np.vstack([weights, np.zeros(outputs)]).astype(np.float32)


def _scaling(inputs: np.ndarray) -> np.ndarray:
    some = inputs[:: len(inputs) // ROWS_FOR_SCALING + 1].astype(np.float32)
    least, most = np.percentile(some, RANGE, axis=0)
    return np.array([least, most, some.mean(axis=0), np.maximum(some.std(axis=0), LEAST_SPREAD)], np.float32)


def _forward(layers: Sequence[np.ndarray], inputs: np.ndarray) -> list[np.ndarray]:
    """Give what goes into each layer, and what comes out of the last."""
    values = [inputs]
    for layer in layers[:-1]:
        values.append(np.maximum(values[-1] @ layer[:-1] + layer[-1], 0))
    return [*values, values[-1] @ layers[-1][:-1] + layers[-1][-1]]


def _backward(layers: Sequence[np.ndarray], values: list[np.ndarray], slope: np.ndarray) -> list[np.ndarray]:
    """Carry the loss's gradient from the outputs back to each layer's weights."""
    gradients = []
    for index in reversed(range(len(layers))):
        gradients.append(np.vstack([values[index].T @ slope, slope.sum(axis=0)]))
        if index:
            slope = slope @ layers[index][:-1].T * (values[index] > 0)
    return gradients[::-1]
