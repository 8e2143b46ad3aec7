"""Fits the networks of sunpy_wtmm. It is not installed with the package."""
