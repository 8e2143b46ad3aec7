"""Arrays only: the published method's maxima, their chains, and their lines across scales."""
