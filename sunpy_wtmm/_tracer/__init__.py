"""Arrays only: from wavelet responses to the axes of loops."""
