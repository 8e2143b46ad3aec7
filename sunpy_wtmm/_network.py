"""
The one kind of small network in this package, and its weight files.

A network is a few layers of weighted sums, each but the last rectified. ``training/`` fits the weights.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from ._runtime.compiled import compiled

# Cases go through so many at a time, which bounds the memory and keeps them in the processor's cache.
BATCH = 2048
# A network with a layer of this many sums is quicker case by case, at least for the few cases of one loop.
WIDE = 200

Features = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Network:
    """Fitted weights, and what they expect of their inputs."""

    names: tuple[str, ...]
    """Of the inputs; none if they are only numbered, as pixels are."""
    scaling: np.ndarray
    """Rows of each input's least value, greatest value, mean and spread in fitting."""
    layers: tuple[np.ndarray, ...]
    """Each has a row per input and a last one of biases, and a column per output."""

    @property
    def size(self) -> int:
        """The number of weights."""
        return sum(layer.size for layer in self.layers)

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        """Give a row of outputs for each row of inputs."""
        outputs = np.empty((len(inputs), self.layers[-1].shape[1]), np.float32)
        is_wide = self.layers[0].shape[1] >= WIDE
        apply, turned = (_wide_sums, np.asarray) if is_wide else (_weighted_sums, np.transpose)
        for start in range(0, len(inputs), BATCH):
            values = np.ascontiguousarray(turned(self.standardised(inputs[start : start + BATCH])))
            for layer in self.layers[:-1]:
                values = apply(layer, values, np.float32(0))
            outputs[start : start + BATCH] = turned(apply(self.layers[-1], values, np.float32(-np.inf)))
        return outputs

    def answer(self, features: Features) -> np.ndarray:
        """Give a row for each output, with a column for each case that the named features describe."""
        return self(np.array([features[name] for name in self.names], np.float32).T).T

    def standardised(self, inputs: np.ndarray) -> np.ndarray:
        """Scale inputs as in fitting. Beyond the range that was seen there, the weights mean nothing."""
        least, most, mean, spread = self.scaling
        return (np.clip(inputs.astype(np.float32, copy=False), least, most) - mean) / spread

    def write(self, path: Path) -> None:
        """Save as a NumPy archive. Half precision is finer than any weight is known."""
        layers = (layer.astype(np.float16) for layer in self.layers)
        np.savez_compressed(path, *layers, names=np.array(self.names, str), scaling=self.scaling)
        load_network.cache_clear()

    @classmethod
    def read(cls, path: Path) -> Self:
        """Open what `write` saved."""
        with np.load(path) as stored:
            layers = tuple(stored[name].astype(np.float32) for name in stored.files if name.startswith("arr_"))
            return cls(tuple(stored["names"].tolist()), stored["scaling"].astype(np.float32), layers)


@cache
def load_network(path: Path) -> Network:
    """Read a file of weights once."""
    return Network.read(path)


@compiled
def _weighted_sums(layer: np.ndarray, values: np.ndarray, floor: np.float32) -> np.ndarray:
    """Apply a layer to a column per case. BLAS would spin its threads, and its sums would depend on their number."""
    inputs, cases = values.shape
    sums = np.empty((layer.shape[1], cases), np.float32)
    for output in range(len(sums)):
        total = sums[output]
        for case in range(cases):
            total[case] = layer[inputs, output]
        # Four inputs at a time, so that the total is loaded and stored less often.
        for k in range(0, inputs - 3, 4):
            a, b, c, d = layer[k, output], layer[k + 1, output], layer[k + 2, output], layer[k + 3, output]
            first, second, third, fourth = values[k], values[k + 1], values[k + 2], values[k + 3]
            for case in range(cases):
                total[case] += a * first[case] + b * second[case] + c * third[case] + d * fourth[case]
        for k in range(inputs - inputs % 4, inputs):
            for case in range(cases):
                total[case] += layer[k, output] * values[k, case]
        for case in range(cases):
            total[case] = max(total[case], floor)
    return sums


@compiled
def _wide_sums(layer: np.ndarray, values: np.ndarray, floor: np.float32) -> np.ndarray:
    """Apply a layer to a row per case, and skip the many inputs that the layer before has rectified to zero."""
    cases, inputs = values.shape
    sums = np.empty((cases, layer.shape[1]), np.float32)
    rows, factors = np.zeros(inputs + 4, np.uint32), np.empty(inputs + 4, np.float32)
    for case in range(cases):
        count = 0
        for k in range(inputs):
            rows[count], factors[count] = k, values[case, k]
            count += values[case, k] != 0
        factors[count : count + 4] = 0
        total = sums[case]
        for output in range(len(total)):
            total[output] = layer[inputs, output]
        for k in range(0, count, 4):
            a, b, c, d = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
            p, q, r, s = rows[k], rows[k + 1], rows[k + 2], rows[k + 3]
            for j in range(len(total)):
                total[j] += a * layer[p, j] + b * layer[q, j] + c * layer[r, j] + d * layer[s, j]
        for output in range(len(total)):
            total[output] = max(total[output], floor)
    return sums
