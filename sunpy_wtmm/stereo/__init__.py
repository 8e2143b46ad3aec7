"""Loops in three dimensions, from two simultaneous views or from one."""

from ..loopset3d import LoopSet3D
from ._one_view.deprojection import deproject_loops
from ._reconstruction import match_loops, reconstruct_loops, triangulate

__all__ = ["LoopSet3D", "deproject_loops", "match_loops", "reconstruct_loops", "triangulate"]
