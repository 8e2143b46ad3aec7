"""Optional clean-up of maxima chains: splitting at sharp turns, and smoothing."""

import numpy as np
from scipy import ndimage

from .._curves import Curves, arc_lengths, starts_from_sizes


def split_at_turns(chains: Curves, max_turn: float, reach: float) -> Curves:
    """Cut chains where the direction over the next ``reach`` pixels differs by ``max_turn`` from that over the last."""
    pieces, closed = [], []
    for index in range(len(chains)):
        rows = np.arange(chains.starts[index], chains.starts[index + 1])
        is_ring = bool(chains.per_curve["closed"][index])
        corners = find_corners(chains.xy(index), is_ring, max_turn, reach)
        if is_ring and len(corners):
            rows, corners, is_ring = np.roll(rows[:-1], -corners[0]), corners[1:] - corners[0], False
        parts = [part for part in np.split(rows, corners) if len(part) > 1]
        pieces += parts
        closed += [is_ring] * len(parts)
    rows = np.concatenate([np.empty(0, int), *pieces])
    points = {name: column[rows] for name, column in chains.per_point.items()}
    return Curves(starts_from_sizes([len(piece) for piece in pieces]), points, {"closed": np.array(closed, bool)})


def find_corners(points: np.ndarray, closed: bool, max_turn: float, reach: float) -> np.ndarray:
    """Give the indices at which a curve turns most sharply, as `split_at_turns` measures it."""
    arc, z = arc_lengths(points), points @ [1, 1j]
    if arc[-1] < 2 * reach:
        return np.empty(0, int)
    behind, ahead = (np.interp(arc + shift, arc, z, period=arc[-1] if closed else None) for shift in (-reach, reach))
    turn = np.abs(np.angle((ahead - z) * np.conj(z - behind)))
    turn = turn[:-1] if closed else np.where((arc > reach) & (arc < arc[-1] - reach), turn, 0)
    sharpest = ndimage.maximum_filter1d(turn, 2 * round(reach * len(z) / arc[-1]) + 1, mode="wrap")
    return np.flatnonzero((turn > max_turn) & (turn == sharpest))


def smooth_chains(chains: Curves, sigma: float) -> Curves:
    """Smooth positions with a Gaussian of ``sigma`` pixels along each chain. Open chains keep their ends."""
    x, y = chains.per_point["x"].copy(), chains.per_point["y"].copy()
    for index in range(len(chains)):
        rows = chains.rows(index)
        arc, z = arc_lengths(chains.xy(index)), x[rows] + 1j * y[rows]
        if not arc[-1]:
            continue
        even, spacing = np.linspace(0, arc[-1], 2 * len(arc), retstep=True)
        sampled = np.interp(even, arc, z)
        # With the chord taken out, the curve followed by its own inversion is periodic.
        chord = np.linspace(z[0], z[-1], len(even))
        bulge = sampled - chord
        period = bulge[:-1] if chains.per_curve["closed"][index] else np.concatenate([bulge, -bulge[-2:0:-1]])
        smoothed = np.fft.ifft(ndimage.fourier_gaussian(np.fft.fft(period), sigma / spacing))
        z = np.interp(arc, even, np.resize(smoothed, len(even)) + chord)
        x[rows], y[rows] = z.real, z.imag
    return Curves(chains.starts, {**chains.per_point, "x": x, "y": y}, chains.per_curve)
