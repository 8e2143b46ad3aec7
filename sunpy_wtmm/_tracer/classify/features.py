"""
What can be seen at each sample of a candidate: the features to whether it is on a loop, and still on the same one.

A true loop is a crest in the image itself, not only in what is left after subtracting others. Its cross-section changes
slowly, it runs with the structure beside it, and its flux, width and curvature do not jump. All features are free of
the image's unit.
"""

import math

import numpy as np

from ..._wavelets.filter_bank import FLANK
from ..search.candidates import Tracer
from ..search.tubes import FLUX, SIGMA
from .artefacts import Landmarks
from .samples import (
    AFTER,
    BEFORE,
    CLUTTER,
    GRAIN_ALONG,
    GRAIN_STRENGTH,
    NEAR,
    PACE,
    PROFILE,
    WHOLE,
    WIDE,
    Samples,
    read_bands,
)
from .surroundings import neighbourhood_features, repetition_features

# In σ: where a cross-section is read. The outermost offset reaches past a dark lane beside it.
FAR = 4.0
CROSS_SECTION, RIDGE = np.array([-FAR, -FLANK, -1, 0, 1, FLANK, FAR]), np.array([-FLANK, 0, FLANK])
# The share of a Gaussian's peak by which it stands above its flanks.
ABOVE_FLANKS = 1 - math.exp(-(FLANK**2) / 2)
# Texture has a height, so it looks no flatter than it does where the squared distance from the centre is this.
MOST_FORESHORTENED = 0.95


def sample_features(samples: Samples, tracer: Tracer, landmarks: Landmarks) -> dict[str, np.ndarray]:
    """Describe every sample."""
    seen, levels, skews = _cross_sections(samples, tracer)
    levels["bend"] = np.arcsinh(20 * samples.turn)
    features = _candidate_features(samples, tracer) | repetition_features(samples)
    [features["foreshortening"]] = samples.means(_foreshortening(samples, tracer, landmarks), WIDE)

    near, wide = samples.means(np.array(list(seen.values())), NEAR, WIDE)
    for name, near_mean, wide_mean in zip(seen, near, wide, strict=True):
        features[f"{name}, near"], features[f"{name}, wide"] = near_mean, wide_mean

    decisive = ("contrast", "own contrast", "unsteadiness")
    stretches = samples.means(np.array([seen[name] for name in decisive]), BEFORE, AFTER, WHOLE)
    for name, before, after, whole in zip(decisive, *stretches, strict=True):
        features[f"{name}, lower side"], features[f"{name}, whole"] = np.minimum(before, after), whole

    stretches = samples.means(np.array(list(levels.values())), NEAR, BEFORE, AFTER, WHOLE)
    for name, here, before, after, whole in zip(levels, *stretches, strict=True):
        sign = np.sign(whole) if name == "bend" else 1
        features[f"{name}, jump"] = np.abs(after - before)
        features[f"{name}, peak"] = sign * (here - (before + after) / 2)
        features[f"{name}, excess"] = sign * (here - whole)
    features["bend, whole"] = np.abs(stretches[-1][-1])

    near, wide = samples.means(np.array(list(skews.values())), (-2, 2), (-12, 12))
    for name, near_mean, wide_mean in zip(skews, near, wide, strict=True):
        features[f"{name}, near"], features[f"{name}, wide"] = np.abs(near_mean), np.abs(wide_mean)
    return features | neighbourhood_features(samples, features, tracer.grid.unit)


def _candidate_features(samples: Samples, tracer: Tracer) -> dict[str, np.ndarray]:
    scale = samples.inherited("scale")
    to_end = np.minimum(samples.index - samples.first, samples.last - samples.index)
    return {
        "length": np.log(samples.last - samples.first),
        "distance from the end": np.log1p(to_end),
        "score": np.log(samples.inherited("score")),
        "scale": np.log(scale / tracer.grid.unit),
        "width": np.log(samples.tube[SIGMA] / tracer.grid.unit),
        "coarseness": np.full(len(scale), math.log(tracer.grid.pixel)),
        "fineness": np.full(len(scale), math.log(tracer.grid.unit)),
    }


def _foreshortening(samples: Samples, tracer: Tracer, landmarks: Landmarks) -> np.ndarray:
    """Near the limb, round texture looks drawn out along it. Give the logarithm of that stretch along the curve."""
    position = np.nan_to_num(landmarks.in_solar_radii(samples, tracer.grid))
    radius = np.abs(position)
    sideways = (samples.direction * position.conj()).imag
    return -np.log(1 - np.where(radius < 1, sideways**2, 0).clip(max=MOST_FORESHORTENED)) / 2


def _cross_sections(samples: Samples, tracer: Tracer) -> tuple[dict[str, np.ndarray], ...]:
    """Give what is seen at each sample, the logarithms that should change slowly, and what has a side."""
    band = samples.inherited("band")
    fitted_in = np.array([tracer.fitting_band(index) for index in range(len(tracer.bands))])[band]
    blurs = np.array([each.sigma * each.step for each in tracer.bands])
    sigma = np.hypot(samples.tube[SIGMA], blurs[fitted_in])
    normal = 1j * samples.direction

    image = read_bands(tracer.originals, fitted_in, samples.position, normal * sigma, CROSS_SECTION)
    remainder = read_bands(tracer.bands, fitted_in, samples.position, normal * sigma, RIDGE)
    far_left, left, near_left, middle, near_right, right, far_right = image[PROFILE:]
    clutter = image[CLUTTER]
    peak = (samples.tube[FLUX] / sigma).astype(np.float32)
    yardstick = peak + clutter
    leftover = _ridge(remainder)
    own_ridge = leftover + ABOVE_FLANKS * peak

    section = image[PROFILE + 1 : -1] - image[PROFILE + 1 : -1].mean(axis=0)
    change_along = section[:, samples.shifted(1)] - section[:, samples.shifted(-1)]
    change_across = (image[PROFILE + 2 :] - image[PROFILE:-2]) / (CROSS_SECTION[2:] - CROSS_SECTION[:-2])[:, None]
    change_across -= change_across.mean(axis=0)
    drift = (change_along * change_across).sum(axis=0) / ((change_across**2).sum(axis=0) + clutter**2)

    thin, wide = (
        read_bands(tracer.originals, index, samples.position, normal * blurs[index], RIDGE)
        for index in (np.maximum(fitted_in - 1, 0), np.minimum(fitted_in + 1, len(blurs) - 1))
    )
    seen = {
        "contrast": np.arcsinh((middle - (left + right) / 2) / clutter),
        "own contrast": np.arcsinh(own_ridge / remainder[CLUTTER]),
        "crest": np.arcsinh(2 * (middle - (near_left + near_right) / 2) / clutter),
        "above the higher flank": np.arcsinh((middle - np.maximum(left, right)) / yardstick),
        "above the far side": np.arcsinh((middle - np.maximum(far_left, far_right)) / yardstick),
        "thinner contrast": np.arcsinh(_ridge(thin) / thin[CLUTTER]),
        "wider contrast": np.arcsinh(_ridge(wide) / wide[CLUTTER]),
        "misfit": np.arcsinh(3 * np.abs(leftover) / yardstick),
        "light of others": np.arcsinh((middle - remainder[PROFILE + 1] - peak) / yardstick),
        "unsteadiness": np.arcsinh(np.abs(change_along).sum(axis=0) / yardstick),
        "with the grain": image[GRAIN_ALONG],
        "with the wider grain": wide[GRAIN_ALONG],
        "grain": image[GRAIN_STRENGTH],
        "texture": np.log(wide[CLUTTER] / thin[CLUTTER]),
        "clutter explained": np.log(clutter / remainder[CLUTTER]),
    }
    levels = {
        "flux": np.log((np.maximum(own_ridge, 0) + clutter) * sigma),
        "width": np.log(sigma),
        "clutter": np.log(clutter),
    }
    skews = {
        "slant": np.arcsinh(5 * drift * sigma / (PACE * samples.inherited("scale"))),
        "off the crest": np.arcsinh((near_left - near_right) / yardstick),
        "lopsidedness": np.arcsinh((far_left - far_right - FAR / FLANK * (left - right)) / yardstick),
    }
    return seen, levels, skews


def _ridge(readings: np.ndarray) -> np.ndarray:
    left, middle, right = readings[PROFILE:]
    return middle - (left + right) / 2
