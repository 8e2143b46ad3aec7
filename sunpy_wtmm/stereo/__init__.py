"""From two simultaneous views to loops in three dimensions."""

from ._loopset3d import LoopSet3D
from ._reconstruction import match_loops, reconstruct_loops, triangulate

__all__ = ["LoopSet3D", "match_loops", "reconstruct_loops", "triangulate"]
