"""Fits the three networks of `reconstruct_loops`. Start at ``__main__``."""
