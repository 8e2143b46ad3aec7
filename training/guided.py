"""
Fit the network by which `trace_loop` recognises an axis, to windows cut from drawn loops.

    python -m training.guided
"""

import numpy as np
from scipy import ndimage
from scipy.special import expit

from sunpy_wtmm._curves import directions, evenly_spaced, starts_from_sizes
from sunpy_wtmm._guided import evidence
from sunpy_wtmm._network import Network
from sunpy_wtmm._photometry.tubes import Axes
from sunpy_wtmm._sampling.strips import Patch
from sunpy_wtmm.data._model import random_field

from .trainer import fit_network

SIDE, SCENES, WINDOWS = 256, 2400, 500
HIDDEN, EPOCHS, BATCH, LEARNING_RATE = (224, 128, 64), 16, 1024, 3e-3
# In pixels: the lengths of a window's rows, and how far from an axis its counter-examples lie.
ROW_LENGTHS, FURTHEST = (2, 11), 6
# How much a loop's width and peak count in the fit, beside its position.
TRAIT_WEIGHT = 0.15


def log_uniform(rng: np.random.Generator, low: float, high: float, size: int | None = None) -> np.ndarray:
    """Draw numbers whose logarithms are evenly spread."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def arcade(rng: np.random.Generator, count: int) -> list[np.ndarray]:
    """Give Bézier curves between two patches of footpoints, which fan out, run side by side and cross."""
    span, spread = rng.uniform(40, 220), log_uniform(rng, 6, 30)
    heights = rng.uniform(-0.5, 1, count) * span * rng.uniform(0.3, 1.2)
    corners = np.array([-0.5, -0.3, 0.3, 0.5]) * span + 1j * np.outer(heights, [0, 1, 1, 0]) - 0.2j * span
    corners += np.outer(np.abs(heights), [0, -1, 1, 0]) * rng.uniform(0, 0.8)
    corners += rng.normal(0, spread, (count, 4, 2)) @ [1, 1j]
    corners = corners * np.exp(2j * np.pi * rng.random()) + SIDE * (0.5 + 0.5j)
    t = np.linspace(0, 1, 300)
    curves = corners @ np.array([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    return [evenly_spaced(np.column_stack([curve.real, curve.imag]), 1.0) for curve in curves]


def scene(rng: np.random.Generator) -> tuple[Patch, Axes, np.ndarray, np.ndarray]:
    """Give an image, its loops' axes, at each of their points σ and the peak, and whether anyone could see the loop."""
    curves = arcade(rng, int(log_uniform(rng, 10, 80)))
    normals = np.concatenate([directions(curve)[:, ::-1] * [-1, 1] for curve in curves])
    axes = Axes(np.concatenate(curves), normals, starts_from_sizes([len(curve) for curve in curves]), (1.0, 1.0))
    sigma = axes.per_point(np.hypot(0.55, rng.uniform(0.5, 2.7) * log_uniform(rng, 0.6, 1.45, len(curves))))
    phase = np.concatenate([np.linspace(0, np.pi, len(curve)) for curve in curves])
    peak = axes.per_point(log_uniform(rng, 0.3, 3, len(curves)))
    peak *= np.exp(-axes.per_point(rng.uniform(-0.3, 1.3, len(curves))) * np.sin(phase))
    peak *= np.exp(log_uniform(rng, 0.01, 0.3) * 6 * ndimage.gaussian_filter1d(rng.normal(size=len(peak)), 10))

    image = axes.painted((SIDE, SIDE), peak, sigma)
    # Telescopes scatter light into wings, and loops lie in a glow of unresolved ones.
    image += rng.uniform(0, 1) ** 3 * ndimage.gaussian_filter(image, 3)
    image += rng.uniform(0, 4) * ndimage.gaussian_filter(image, rng.uniform(8, 25))
    image += log_uniform(rng, 0.003, 0.15) * sum(
        size ** rng.uniform(0.3, 1) * random_field(rng, SIDE, size) for size in (1, 3, 9)
    )
    moss = np.clip(random_field(rng, SIDE, 20) - 0.3, 0, 1) * log_uniform(rng, 0.1, 2)
    image += moss * np.exp(0.6 * random_field(rng, SIDE, rng.uniform(1, 3)))
    noise = log_uniform(rng, 0.04, 0.9)
    grain = ndimage.gaussian_filter(rng.normal(size=image.shape), rng.uniform(0, 0.6))
    image += noise * np.sqrt(1 + image.clip(0) / 8) * grain / grain.std()
    for blur in (0, 1, 3):
        points = np.zeros(image.shape)
        points[tuple(rng.integers(SIDE, size=(2, 8)))] = log_uniform(rng, 1, 20, 8) * (1 + blur**2)
        image += ndimage.gaussian_filter(points, blur)
    inside = ((axes.points > 0) & (axes.points < SIDE - 1)).all(axis=1)
    return (
        Patch.of(image, np.zeros(image.shape, bool), np.zeros(2)),
        axes,
        np.column_stack([sigma, peak]),
        inside & (peak * np.sqrt(sigma) > 0.7 * noise),
    )


def windows(rng: np.random.Generator, patch: Patch, axes: Axes, samples: np.ndarray, on_axis: bool) -> np.ndarray:
    """Cut windows along the loops at these samples, either on the axis or off it."""
    count = len(samples)
    along = np.linspace(-0.5, 0.5, 6 * evidence.ROWS + 1)
    along = (along[1:] + along[:-1]) / 2 * evidence.ROWS * rng.uniform(*ROW_LENGTHS, (count, 1))
    first, last = (axes.per_point(ends)[samples, None] for ends in (axes.starts[:-1], axes.starts[1:] - 1))
    wanted = samples[:, None] + along
    rows = np.clip(np.rint(wanted), first, last).astype(int)
    normals = axes.normals[rows]
    centres = axes.points[rows] + (wanted - rows)[..., None] * normals[..., ::-1] * [1, -1]
    # The curve along which a window is cut never has quite the loop's direction and curvature.
    aside = rng.normal(0, 0.015, (count, 1)) * along
    aside += rng.normal(size=(count, 1)) * log_uniform(rng, 1e-4, 5e-3, count)[:, None] * along**2 / 2
    if not on_axis:
        aside += rng.uniform(-1, 1, (count, 1)) * rng.choice([FURTHEST, FURTHEST / 3], (count, 1), p=[0.7, 0.3])
        aside += rng.normal(size=(count, 1)) * rng.choice([0, 0.05, 0.25], (count, 1), p=[0.6, 0.25, 0.15]) * along
    centres += aside[..., None] * normals
    offsets = np.arange(evidence.COLUMNS) - evidence.COLUMNS // 2
    values = patch.strips(centres.reshape(-1, 2), normals.reshape(-1, 2), offsets)
    values = values.reshape(count, evidence.ROWS, -1, evidence.COLUMNS).mean(axis=2)
    values[np.isnan(values).any(axis=2)] = 0
    return values.astype(np.float32)


def examples(rng: np.random.Generator, scenes: int) -> tuple[np.ndarray, np.ndarray]:
    """Give windows from many scenes, and for each whether it is on an axis, and that loop's ln σ and ln peak."""
    inputs, labels = [], []
    for _ in range(scenes):
        patch, axes, tubes, visible = scene(rng)
        for on_axis in (True, False) if visible.any() else ():
            samples = rng.choice(np.flatnonzero(visible), WINDOWS)
            features, contrast = evidence.features(windows(rng, patch, axes, samples, on_axis))
            sigma, peak = tubes[samples].T
            inputs.append(features.astype(np.float16))
            labels.append(np.column_stack([np.full(WINDOWS, on_axis), np.log(sigma), np.log(peak / (contrast + 0.01))]))
    return np.concatenate(inputs), np.concatenate(labels).astype(np.float32)


def slope_of_loss(outputs: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Give the gradient of the cross-entropy plus, on an axis, the misfit of the loop's traits."""
    odds, on_axis = outputs[:, :1], labels[:, :1]
    misses, precisions = outputs[:, 1:3] - labels[:, 1:], np.exp(outputs[:, 3:].clip(max=6))
    of_traits = np.hstack([misses * precisions, (misses**2 * precisions - 1) / 2]).clip(-20, 20)
    return np.hstack([expit(odds) - on_axis, TRAIT_WEIGHT * on_axis * of_traits])


def mirrored(inputs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Turn windows over at random, along the loop and across it."""
    along, across = rng.choice([1, -1], 2)
    return inputs.reshape(len(inputs), evidence.ROWS, -1)[:, ::along, ::across].reshape(inputs.shape)


def fit(scenes: int = SCENES) -> Network:
    """Fit the log odds of an axis, the loop's two traits, and the logarithms of their precisions."""
    inputs, labels = examples(np.random.default_rng(0), scenes)
    return fit_network(
        inputs,
        lambda outputs, rows: slope_of_loss(outputs, labels[rows]),
        [*HIDDEN, 5],
        steps=EPOCHS * len(inputs) // BATCH,
        batch=BATCH,
        rate=LEARNING_RATE,
        vary=mirrored,
    )


if __name__ == "__main__":
    fit().write(evidence.WEIGHTS_FILE)
