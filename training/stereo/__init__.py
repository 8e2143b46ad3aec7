"""Fits the two networks of `reconstruct_loops`. Start at ``__main__``."""
