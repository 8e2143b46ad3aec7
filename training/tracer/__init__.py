"""Fits the networks of `detect_loops`. Start at ``__main__``."""
