"""
The features that tell whether a sample of a candidate is on a loop, and still on the same one.

A true loop is a crest in the image itself, not only in what is left after subtracting others. Its cross-section changes
slowly, it runs with the structure beside it, and its flux, width and curvature do not jump. All features are free of
the image's unit.
"""

import math
from functools import partial
from operator import call

import numpy as np

from ..._runtime.threads import map_on_threads
from ..._wavelets.filter_bank import FLANK
from ..search.candidates import Tracer
from ..search.tubes import ERROR, FLUX, SIGMA
from .artefacts import Landmarks
from .samples import (
    AFTER,
    BEFORE,
    CLUTTER,
    GRAIN_ALONG,
    GRAIN_STRENGTH,
    NEAR,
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
    # The search for repetitions is one long call, so it leaves Python free for the others meanwhile.
    jobs = partial(repetition_features, samples), partial(_own_features, samples, tracer, landmarks)
    repetitions, features = map_on_threads(call, jobs, tracer.threads)
    return features | repetitions


def _own_features(samples: Samples, tracer: Tracer, landmarks: Landmarks) -> dict[str, np.ndarray]:
    sections = _Sections(samples, tracer)
    seen, levels, skews = _appearance(sections, samples), _levels(sections, samples), _skews(sections)
    features = _candidate_features(samples, tracer)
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
    return features | neighbourhood_features(samples, features, tracer.grid)


def _candidate_features(samples: Samples, tracer: Tracer) -> dict[str, np.ndarray]:
    scale = samples.inherited("scale")
    to_end = np.minimum(samples.index - samples.first, samples.last - samples.index)
    # So far, only what was inferred has an error.
    doubt = samples.tube[ERROR] / samples.tube[SIGMA]
    return {
        "length": np.log(samples.last - samples.first),
        "distance from the end": np.log1p(to_end),
        "score": np.log(samples.inherited("score")),
        "kept before": samples.inherited("was_kept").astype(float),
        "doubt": np.log1p(doubt),
        "doubt, wide": np.log1p(samples.means(doubt, WIDE)[0]),
        "inferred, whole": samples.means(doubt > 0, WHOLE)[0],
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


class _Sections:
    """The cross-section at each sample: in the image, in its remainder, and in the next wider band."""

    def __init__(self, samples: Samples, tracer: Tracer) -> None:
        band = np.array([tracer.fitting_band(index) for index in range(len(tracer.bands))])[samples.inherited("band")]
        wider_band = np.minimum(band + 1, len(tracer.bands) - 1)
        normal = 1j * samples.direction
        self.sigma = np.hypot(samples.tube[SIGMA], tracer.blurs[band])
        self.image = read_bands(tracer.originals, band, samples.position, normal * self.sigma, CROSS_SECTION)
        self.remainder = read_bands(tracer.bands, band, samples.position, normal * self.sigma, RIDGE)
        self.wider = read_bands(
            tracer.originals, wider_band, samples.position, normal * tracer.blurs[wider_band], RIDGE
        )
        self.peak = (samples.tube[FLUX] / self.sigma).astype(np.float32)
        self.clutter = self.image[CLUTTER]
        # The ridge as it would be without the other candidates.
        self.own_ridge = ridge_height(self.remainder) + ABOVE_FLANKS * self.peak

    def relative(self, light: np.ndarray) -> np.ndarray:
        """Compare some light with the candidate's own."""
        return np.arcsinh(light / (self.peak + self.clutter))


def _appearance(sections: _Sections, samples: Samples) -> dict[str, np.ndarray]:
    """Tell how much each cross-section is like a loop's."""
    image, remainder, wider, clutter = sections.image, sections.remainder, sections.wider, sections.clutter
    far_left, left, near_left, middle, near_right, right, far_right = image[PROFILE:]
    shape = image[PROFILE + 1 : -1] - image[PROFILE + 1 : -1].mean(axis=0)
    change_of_shape = np.abs(shape[:, samples.shifted(1)] - shape[:, samples.shifted(-1)]).sum(axis=0)
    return {
        "contrast": np.arcsinh((middle - (left + right) / 2) / clutter),
        "own contrast": np.arcsinh(sections.own_ridge / remainder[CLUTTER]),
        "wider contrast": np.arcsinh(ridge_height(wider) / wider[CLUTTER]),
        "crest": np.arcsinh((2 * middle - near_left - near_right) / clutter),
        "above the far side": sections.relative(middle - np.maximum(far_left, far_right)),
        "misfit": sections.relative(3 * np.abs(ridge_height(remainder))),
        "light of others": sections.relative(middle - remainder[PROFILE + 1] - sections.peak),
        "unsteadiness": sections.relative(change_of_shape),
        "with the grain": image[GRAIN_ALONG],
        "with the wider grain": wider[GRAIN_ALONG],
        "grain": image[GRAIN_STRENGTH],
        "texture": np.log(wider[CLUTTER] / clutter),
        "clutter explained": np.log(clutter / remainder[CLUTTER]),
    }


def _levels(sections: _Sections, samples: Samples) -> dict[str, np.ndarray]:
    """Give what changes slowly along one loop."""
    return {
        "flux": np.log((np.maximum(sections.own_ridge, 0) + sections.clutter) * sections.sigma),
        "width": np.log(sections.sigma),
        "clutter": np.log(sections.clutter),
        "bend": np.arcsinh(20 * samples.turn),
    }


def _skews(sections: _Sections) -> dict[str, np.ndarray]:
    """Give what has a side, and would be zero for a lone loop on any slope."""
    far_left, left, near_left, _, near_right, right, far_right = sections.image[PROFILE:]
    return {
        "off the crest": sections.relative(near_left - near_right),
        "lopsidedness": sections.relative(far_left - far_right - FAR / FLANK * (left - right)),
    }


def ridge_height(readings: np.ndarray) -> np.ndarray:
    """Tell how far the middle of what was read at RIDGE stands above its flanks."""
    left, middle, right = readings[PROFILE:]
    return middle - (left + right) / 2
