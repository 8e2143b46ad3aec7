"""A region's magnetic field, and tracing its lines. Start at `force_free`."""
