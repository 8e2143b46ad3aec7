"""Matching two sets of curves."""
