"""Arrays only: one loop's axis from a few rough points."""
