"""
The features that tell whether two pieces continue each other.

One loop keeps its curvature and its width across a gap, runs with the grain, and does not turn back.
"""

import numpy as np

from ..search.candidates import Tracer
from ..search.tubes import FLUX, SIGMA
from .features import RIDGE, ridge_height
from .pieces import BRIDGE, Ends
from .samples import CLUTTER, GRAIN_ALONG, Samples, read_bands

# In samples: a second, longer look at an end reaches past the place where two loops run together.
LONG_SETBACK, LONG_BASELINE = 6, 10


def join_features(
    samples: Samples, tracer: Tracer, pieces: np.ndarray, ends: Ends, a: np.ndarray, b: np.ndarray, odds: np.ndarray
) -> dict[str, np.ndarray]:
    """Describe each possible join of end ``a`` with end ``b``. The order of the two does not matter."""
    unit, long_ends = tracer.grid.unit, Ends.of(samples, pieces, LONG_SETBACK, LONG_BASELINE)
    on_loop, changes = odds
    features = _turning_features(ends, a, b) | _bridge_features(samples, tracer, ends, a, b)
    for reach, each in (("near", ends), ("far", long_ends)):
        features |= {f"{name}, {reach}": value for name, value in _shape_features(each, a, b, unit).items()}
    for name, values in _traits(samples, ends, long_ends, on_loop, unit).items():
        features[f"{name}, mean"] = (values[a] + values[b]) / 2
        features[f"{name}, difference"] = np.abs(values[a] - values[b])
    features["one candidate"] = samples.owner[ends.tip[a]] == samples.owner[ends.tip[b]]
    features["odds of a change"] = features["one candidate"] * samples.mean_between(changes, ends.tip[a], ends.tip[b])
    features["coarseness"] = np.full(len(a), np.log(tracer.grid.pixel))
    return features


def _traits(samples: Samples, ends: Ends, long_ends: Ends, on_loop: np.ndarray, unit: float) -> dict[str, np.ndarray]:
    """Describe each end by itself."""
    other_tip = ends.tip[np.arange(len(ends.tip)) ^ 1]
    flux_at_end = samples.mean_between(samples.tube[FLUX], ends.sample, ends.inmost) + 1e-9
    flux_of_piece = samples.mean_between(samples.tube[FLUX], ends.tip, other_tip) + 1e-9
    return {
        "width": np.log(samples.mean_between(samples.tube[SIGMA], long_ends.sample, long_ends.inmost) / unit),
        "brightening": np.log(flux_at_end / flux_of_piece),
        "length": np.log(np.abs(other_tip - ends.tip)),
        "scale": np.log(samples.inherited("scale")[ends.tip] / unit),
        "sureness": samples.mean_between(on_loop, ends.sample, ends.inmost),
    }


def _turning_features(ends: Ends, a: np.ndarray, b: np.ndarray) -> dict[str, np.ndarray]:
    """Add up the turns of the first piece, the bridge and the second piece."""
    turns = np.array([ends.turning[a], np.angle(-ends.direction[b] / ends.direction[a]), -ends.turning[b]])
    turning = np.abs(turns.sum(axis=0))
    return {"turning": turning, "turning back": np.abs(turns).sum(axis=0) - turning}


def _shape_features(ends: Ends, a: np.ndarray, b: np.ndarray, unit: float) -> dict[str, np.ndarray]:
    gap, leaving, arriving = ends.angles(a, b)
    curvature = (ends.curvature[a] - ends.curvature[b]) / 2
    mismatches = {
        "aside": (leaving - arriving) * gap / (2 * unit),
        "turn": 10 * (leaving + arriving),
        "unforeseen turn": 10 * (leaving + arriving - curvature * gap),
        "curvature": 100 * unit * curvature,
        "change of curvature": 100 * unit * (ends.curvature[a] + ends.curvature[b]),
        "gap": gap / (10 * unit),
    }
    features = {name: np.arcsinh(np.abs(value)) for name, value in mismatches.items()}
    features["turn with the curvature"] = np.arcsinh(10 * (leaving + arriving) * np.sign(curvature))
    return features


def _bridge_features(
    samples: Samples, tracer: Tracer, ends: Ends, a: np.ndarray, b: np.ndarray
) -> dict[str, np.ndarray]:
    """Look at what lies between two ends."""
    one, other = ends.sample[a], ends.sample[b]
    band = samples.inherited("band")
    band = np.minimum(band[one], band[other])
    sigma = np.hypot((samples.tube[SIGMA, one] + samples.tube[SIGMA, other]) / 2, tracer.blurs[band])
    peak = (samples.tube[FLUX, one] + samples.tube[FLUX, other]) / (2 * sigma)

    positions = ends.bridges(a, b)
    across = np.exp(1j * np.angle(np.gradient(positions, axis=1))) * 1j * sigma[:, None]
    readings = read_bands(tracer.originals, np.repeat(band, len(BRIDGE)), positions.ravel(), across.ravel(), RIDGE)
    readings = readings.reshape(len(readings), *positions.shape)
    clutter = readings[CLUTTER]
    return {
        "bridge's contrast": np.arcsinh(ridge_height(readings) / clutter).mean(axis=1),
        "bridge's clutter": np.log(clutter.max(axis=1) / np.sqrt(clutter[:, 0] * clutter[:, -1])),
        "bridge with the grain": readings[GRAIN_ALONG].mean(axis=1),
        "ends' contrast": np.arcsinh(peak / clutter.mean(axis=1)),
    }
