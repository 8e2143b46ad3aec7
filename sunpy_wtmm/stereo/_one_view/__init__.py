"""Loops in 3D from a single image, as arcs between their feet."""
