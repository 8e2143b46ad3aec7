"""Loops in 3D from a single image, as circular arcs."""
