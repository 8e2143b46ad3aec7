"""From wavelet responses to curves in pixels, on plain arrays."""
