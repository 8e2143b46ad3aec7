"""
Making one loop of pieces whose ends have grown over each other, or face each other across a gap.

End ``2 i`` is the start of piece ``i``, and end ``2 i + 1`` its finish, so ``end ^ 1`` is the piece's other end.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..classify.samples import Samples
from ..search.candidates import Candidate
from ..search.following import MOST_TURNING
from ..search.tubes import ERROR
from .bridges import bridge, facing_ends
from .overlaps import SPACING, Overlaps

# Two ends are spliced if this share of the way from either's tip to where they part lies on the other.
AGREEMENT = 0.7
# In samples: the least overlap, and the least that each piece must have beyond it.
LEAST_OVERLAP, LEAST_REST = 2, 2


class Splice(NamedTuple):
    """Two ends that are one loop, and the sample of each at which it gives way to the other."""

    merit: float
    ends: tuple[int, int]
    cuts: tuple[int, int]


def bridged(pieces: Sequence[Candidate], unit: float) -> list[Candidate]:
    """Join the ends that continue each other across a gap, the shortest gap first."""
    samples = Samples.along(pieces, [SPACING * unit] * len(pieces))
    pairs = zip(*facing_ends(samples, unit), strict=True)
    return _chained([Splice(-gap, tuple(ends), tuple(rests)) for ends, rests, gap in pairs], samples)


def spliced(pieces: Sequence[Candidate], unit: float) -> list[Candidate]:
    """Join the ends that lie on each other, those that agree best first."""
    overlaps = Overlaps.of(pieces, unit)
    return _chained(_possible_splices(overlaps), overlaps.samples)


def _chained(splices: Iterable[Splice], samples: Samples) -> list[Candidate]:
    """Make the splices in the order of their merit, unless a loop would close or wind round."""
    partner: dict[int, int] = {}
    cuts, far_end = samples.tips.tolist(), [end ^ 1 for end in range(len(samples.tips))]
    for _, (one, other), its_cuts in sorted(splices, reverse=True):
        if one in partner or other in partner or far_end[one] == other:
            continue
        entries = [*_entries(far_end[one], partner), *_entries(other, partner)]
        trial = {end: cuts[end] for entry in entries for end in (entry, entry ^ 1)}
        trial[one], trial[other] = its_cuts
        keeps_some = all(trial[entry & ~1] < trial[entry | 1] for entry in entries)
        if keeps_some and abs(_turning(entries, trial, samples)) < MOST_TURNING:
            cuts[one], cuts[other] = its_cuts
            partner[one], partner[other] = other, one
            start, finish = far_end[one], far_end[other]
            far_end[start], far_end[finish] = finish, start
    starts = [end for end in range(len(cuts)) if end not in partner and end < far_end[end]]
    return [_as_one(list(_entries(start, partner)), cuts, samples) for start in starts]


def _turning(entries: list[int], cuts: dict[int, int], samples: Samples) -> float:
    """Add up the turns of a chain, along its pieces and across the gaps between them."""
    entering, leaving = [cuts[entry] for entry in entries], [cuts[entry ^ 1] for entry in entries]
    along = samples.heading[leaving] - samples.heading[entering]
    ways = np.where(np.array(entries) % 2, -1, 1)
    across = np.angle((ways * samples.direction[entering])[1:] / (ways * samples.direction[leaving])[:-1])
    return float(along.sum() + across.sum())


def _possible_splices(overlaps: Overlaps) -> Iterator[Splice]:
    """List the pairs of ends that run towards each other along one axis."""
    samples, here, there, is_opposed = overlaps
    # Each overlap is tried with the earlier piece's start, and with its finish.
    here, there, is_opposed = (np.tile(each[here < there], 2) for each in (here, there, is_opposed))
    is_finish = np.arange(len(here)) >= len(here) / 2
    ends = 2 * samples.owner[[here, there]] + [is_finish, is_finish == is_opposed]
    # One number for each pair of ends is much faster to sort than columns.
    codes, pair_of, counts = np.unique(ends[0] * len(samples.tips) + ends[1], return_inverse=True, return_counts=True)
    pairs = np.array(np.divmod(codes, len(samples.tips)))

    # In samples from each tip: where the two part.
    partings = np.zeros(pairs.shape[::-1], int)
    np.maximum.at(partings, pair_of, np.abs([here, there] - samples.tips[ends]).T + 1)
    agreement = counts / partings.max(axis=1)
    rest = (np.diff(samples.starts)[pairs.T // 2] - partings).min(axis=1)
    # The cut is made where both are equally sure.
    doubt = np.abs(samples.tube[ERROR, here] - samples.tube[ERROR, there])
    by_pair_and_doubt = np.lexsort([doubt, pair_of])
    meetings = by_pair_and_doubt[np.cumsum(counts) - counts]
    for pair in np.flatnonzero((agreement > AGREEMENT) & (counts >= LEAST_OVERLAP) & (rest >= LEAST_REST)):
        best = meetings[pair]
        yield Splice(counts[pair] * agreement[pair], tuple(pairs[:, pair].tolist()), (here[best], there[best]))


def _entries(entry: int, partner: dict[int, int]) -> Iterator[int]:
    """Follow a chain of pieces, and give the end by which it enters each."""
    yield entry
    while entry ^ 1 in partner:
        entry = partner[entry ^ 1]
        yield entry


def _as_one(entries: list[int], cuts: list[int], samples: Samples) -> Candidate:
    members = [samples.candidates[entry // 2] for entry in entries]
    if len(members) == 1:
        return members[0]
    parts = [samples.tube[:, cuts[entry & ~1] : cuts[entry | 1] + 1][:, :: -1 if entry % 2 else 1] for entry in entries]
    tube = parts[0]
    for before, after in pairwise(parts):
        # Where pieces overlap, the first sample of one part is abreast of the last of the part before.
        tube = np.hstack([tube, bridge(before, after[:, 1:]), after[:, 1:]])
    main = max(members, key=lambda piece: piece.score)
    return replace(main, tube=np.ascontiguousarray(tube), score=sum(piece.score for piece in members))
