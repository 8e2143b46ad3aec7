"""
Weighing features with fitted weights.

Each judge is a logistic regression on one layer of rectified sums. ``benchmarks/tracer_weights.py`` fits the weights.
"""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

WEIGHTS_FILE = Path(__file__).parent / "_tracer/classify/weights.json"
# Cases are judged so many at a time, which bounds the memory and keeps them in the processor's cache.
BATCH = 4096

Features = Mapping[str, np.ndarray]


@cache
def fitted_weights() -> dict[str, dict]:
    """Read the weights of all judges."""
    return json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))


def log_odds(judge: str, features: Features) -> np.ndarray:
    """Ask one of the tracer's judges."""
    count = len(next(iter(features.values())))
    batches = (
        {name: each[start : start + BATCH] for name, each in features.items()} for start in range(0, count or 1, BATCH)
    )
    return np.concatenate([answer(fitted_weights()[judge], batch) for batch in batches], axis=1)


def answer(weights: dict, features: Features) -> np.ndarray:
    """Give the log odds for a judge's questions, one to a row, for each case that the features describe."""
    values = np.array([features[name] for name in weights["features"]], np.float32)
    least, most, *first = np.array(list(weights["features"].values()), np.float32).T
    # Beyond the range that was seen in fitting, the weights mean nothing.
    np.clip(values, least[:, None], most[:, None], out=values)
    # einsum, because a threaded BLAS would make the result depend on the number of cores.
    sums = np.einsum("hc,cn->hn", first, values) + np.array(weights["levels"], np.float32)[:, None]
    answers = np.array(weights["answers"], np.float32)
    return np.einsum("qh,hn->qn", answers[:, 1:], np.maximum(sums, 0)) + answers[:, :1]
