"""Arrays only: the stretch of a loop on which a running wave is clearest. Lengths are in samples, times in seconds."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .bins import Bins
from .detrending import Band
from .evidence import BINS, WaveTest

# On a shorter stretch, a few patches of moss would pass for a wave.
SHORTEST_STRETCH = 20
# Each length of stretch is this share of the last, and those of one length begin this share of it apart.
SHRINKING, HOP = 0.7, 1 / 3
# Every bin of a stretch must have data in this share of the frames in which any has.
LEAST_COVER = 0.7
# A wave must be a hundred times likelier than noise, since every loop has many stretches to try.
LEAST_EVIDENCE = np.log(100)
# Ridges are plain if distant bins correlate so well along them. Noise that wins the odds by chance seldom does.
LEAST_CORRELATION = 0.25
# A wave lasts from frame to frame, by at least this share of that correlation. Shuffled frames and jitter do not.
LEAST_PERSISTENCE = 0.65


class Candidate(NamedTuple):
    """A wave that shows as plain ridges."""

    evidence: float
    """The log of the odds for it on its best stretch, averaged over the speeds that were tried."""
    edges: np.ndarray
    """Of the bins of its stretch."""
    slowness: float
    """Its delay per sample; negative if it runs towards the first point."""
    flickers: bool
    """Whether it shows only once a flicker in step is taken out."""


def stretches_of(relative: np.ndarray) -> list[np.ndarray]:
    """Give the edges of the bins of each stretch of a diagram that has enough data, the longest first."""
    usable = []
    for edges in _all_stretches(relative.shape[1]):
        known = np.logical_or.reduceat(np.isfinite(relative[:, : edges[-1]]), edges[:-1], axis=1)
        if known.sum(axis=0).min() > LEAST_COVER * known.any(axis=1).sum():
            usable.append(edges)
    return usable


def _all_stretches(size: int) -> Iterator[np.ndarray]:
    length = float(size)
    while length >= SHORTEST_STRETCH:
        for start in np.linspace(0, size - length, int(np.ceil((size / length - 1) / HOP)) + 1):
            yield np.rint(np.linspace(start, start + length, BINS + 1)).astype(int)
        length *= SHRINKING


def clearest_wave(
    test: WaveTest, relative: np.ndarray, stretches: list[np.ndarray], speeds: np.ndarray
) -> Candidate | None:
    """Search a detrended diagram, with a row per frame, for a wave that is far likelier than noise."""
    band, found = test.band, []
    for edges in stretches:
        bins = Bins.of(test.t, relative, edges)
        evidence, slowness = test.evidence(np.nan_to_num(bins.levelled().values)), test.crossings / np.ptp(edges)
        is_sought = (np.abs(1 / slowness) >= speeds[0]) & (np.abs(1 / slowness) <= speeds[1])
        best = evidence.argmax()
        # Strands that drift across the loop make slow ridges, which must not pass as a poor fit to faster ones.
        if not is_sought[best]:
            continue
        total = np.logaddexp.reduce(evidence[is_sought]) - np.log(is_sought.sum())
        if total > LEAST_EVIDENCE:
            along, in_step = bins.smoothed(band).correlations(np.array([slowness[best], 0]))
            flickers = bool(in_step > along)
            if clarity := _clarity(bins.differenced() if flickers else bins, band, slowness[best]):
                # The odds level off for a strong wave, so they cannot tell how far it reaches.
                found.append((clarity * np.sqrt(np.ptp(edges)), Candidate(total, edges, slowness[best], flickers)))
    if not found:
        return None
    _, clearest = max(found, key=lambda pair: pair[0])
    return clearest._replace(evidence=max(each.evidence for _, each in found))


def _clarity(bins: Bins, band: Band, slowness: float) -> float:
    """Give the correlation along the ridges, or 0 if they are not plain."""
    [along] = bins.smoothed(band).correlations(np.array([slowness]))
    lasts = bins.persistence() > LEAST_PERSISTENCE * bins.correlations(np.array([slowness]))[0]
    return along if along > LEAST_CORRELATION and lasts else 0.0
