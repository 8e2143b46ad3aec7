"""Wavelet responses of plain arrays."""
