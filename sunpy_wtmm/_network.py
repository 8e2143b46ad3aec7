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

from ._runtime.threads import one_blas_thread

# Cases go through so many at a time, which bounds the memory and keeps them in the processor's cache.
BATCH = 512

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
        with one_blas_thread():
            for start in range(0, len(inputs), BATCH):
                values = self.standardised(inputs[start : start + BATCH])
                for layer in self.layers[:-1]:
                    values = np.maximum(values @ layer[:-1] + layer[-1], 0)
                outputs[start : start + BATCH] = values @ self.layers[-1][:-1] + self.layers[-1][-1]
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
